"""What a caller must know about a kernel. It is stored in the manifest.

Running a kernel reads this module, so it must not import SymPy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .targets.numpy_driver import _CallSignature
from .targets.numpy_labels import _ArgumentPort


@dataclass(frozen=True)
class Port:
    """An argument or an output, with a label and a unit for each entry."""

    name: str
    identifier: str
    shape: tuple[int, ...]
    labels: tuple[str, ...]
    units: tuple[str, ...]
    description: str = ""
    is_input: bool = False
    default: tuple[float, ...] | None = None
    eq: str = ""

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def axes(self) -> tuple[tuple[str, ...], ...]:
        """The labels of a matrix's rows and columns, if each entry's joins the two."""
        if len(self.shape) < 2 or min(self.shape) < 2:
            return ()
        width, first = self.shape[1], self.labels[0]
        for cut in range(1, len(first)):
            starts = [x.removesuffix(first[cut:]) for x in self.labels[::width]]
            ends = [x[cut:] for x in self.labels[:width]]
            axes = tuple(tuple(x.strip("_, ") for x in axis) for axis in (starts, ends))
            joined = tuple(start + end for start in starts for end in ends)
            if joined == self.labels and all(map(str.isidentifier, axes[0] + axes[1])):
                return axes
        return ()


@dataclass(frozen=True)
class StatusCode:
    code: int
    identifier: str
    message: str


@dataclass(frozen=True)
class Interface:
    name: str
    #: The name in files and code.
    identifier: str
    description: str
    source: str
    equations: tuple[str, ...]
    fingerprint: str
    arguments: tuple[Port, ...]
    outputs: tuple[Port, ...]
    columns: tuple[str, ...]
    #: The highest derivative that is built: 1 or 2.
    order: int
    statuses: tuple[StatusCode, ...]
    #: For each singular geometry, its status bit and the rows that it takes away.
    singular_rows: tuple[tuple[int, tuple[int, ...]], ...]
    #: For each row of the Jacobian, "1" where an entry can be other than zero.
    sparsity: tuple[str, ...] = ()

    @property
    def rows(self) -> tuple[str, ...]:
        return tuple(label for output in self.outputs for label in output.labels)

    @property
    def signature(self) -> _CallSignature:
        """The part that checks a call's arguments and explains its statuses."""
        return _CallSignature(
            self.name,
            tuple(
                _ArgumentPort(p.name, p.shape, p.labels, p.units, p.axes)
                for p in self.arguments
            ),
            len(self.rows),
            len(self.columns),
            {status.code: status.message for status in self.statuses},
            self.singular_rows,
        )

    def explain(self, status: StatusCode) -> str:
        """Its message, and any rows of the Jacobian that it takes away."""
        lost = {
            row
            for bit, rows in self.singular_rows
            if bit == status.code
            for row in rows
        }
        labels = ", ".join(self.rows[row] for row in sorted(lost))
        return status.message + (f" (NaN rows: {labels})" if labels else "")

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Interface:
        fields = _frozen(record)
        for key in ("arguments", "outputs"):
            fields[key] = tuple(Port(**port) for port in fields[key])
        fields["statuses"] = tuple(StatusCode(**item) for item in fields["statuses"])
        return cls(**fields)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


#: What the functions of each order are called after.
ORDER_NAMES = ("value", "jacobian", "hessian")
