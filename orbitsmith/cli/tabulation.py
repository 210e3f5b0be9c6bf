"""A kernel over a file's rows, a block at a time, as comma-separated text."""

from __future__ import annotations

import csv
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..codegen.interface.errors import DomainError, SingularityWarning
from ..codegen.interface.ports import Port
from ..kernel import Array, Kernel
from ..reading import opm, units
from ..reading.headings import Column
from ..reading.table import Block, Table
from ..reading.text import DataError, Source

_STATE = ("x", "y", "z", "vx", "vy", "vz")


def _angle_factors(unit_names: Iterable[str], degrees: bool) -> Array:
    """Radians for each of the user's units."""
    angles = [units.dimension(name).startswith("rad") for name in unit_names]
    return np.where(angles, math.pi / 180 if degrees else 1.0, 1.0)


class Evaluation:
    """`fixed` gives arguments that are the same for every row, and overrides the file."""

    def __init__(
        self,
        kernel: Kernel,
        source: Source,
        fixed: Mapping[str, Sequence[float]],
        *,
        jacobian: bool,
        degrees: bool,
        keep_going: bool,
    ) -> None:
        self._kernel, self._source, self._ports = (
            kernel,
            source,
            kernel.interface.arguments,
        )
        if jacobian and not kernel.input_names:
            raise DataError(f"{kernel.name} gives values only; leave out --jacobian")
        self._jacobian, self._degrees, self._keep_going = jacobian, degrees, keep_going
        self._units = {
            label: unit
            for port in self._ports
            for label, unit in zip(port.labels, port.units, strict=True)
        }
        self.notes: list[str] = []
        self.rows = self.characters = 0
        #: For each status that came up, how often, and the first line that had it.
        self._troubles: dict[int, tuple[int, int]] = {}
        self._constants: dict[str, Array] = {}
        for name, entries in fixed.items():
            port = next((port for port in self._ports if port.name == name), None)
            if port is None:
                raise DataError(
                    f"{kernel.name} has no argument {name!r}, only {', '.join(kernel.argument_names)}"
                )
            if len(entries) != port.size:
                raise DataError(
                    f"{name} needs {port.size} numbers, but got {len(entries)}"
                )
            self._constants[name] = np.reshape(
                _angle_factors(port.units, degrees) * entries, port.shape
            )
        self._labels: list[str] = []
        self._blocks = (
            self._from_message() if opm.is_message(source) else self._from_table()
        )
        for port in self._ports:
            missing = [label for label in port.labels if label not in self._labels]
            if port.name in self._constants:
                if len(missing) < port.size:
                    self.notes.append(
                        f"{port.name} is from the option, not from the file"
                    )
            elif missing and len(missing) < port.size:
                raise source.error(f"no column is named {', '.join(missing)}")
            elif missing and port.default is None:
                option = "--mu" if port.name == "mu" else f"--set {port.name}=..."
                raise source.error(f"it does not give {port.name}; add {option}")

    def _from_table(self) -> Iterator[Block]:
        wanted: list[Column] = []
        for group, port in enumerate(self._ports):
            is_free = port.name not in self._constants
            required = is_free and port.is_input
            # Only the inputs go by position: a seventh column is more often a time than mu.
            wanted += [
                Column(
                    label, units.dimension(unit), required, group if required else None
                )
                for label, unit in zip(port.labels, port.units, strict=True)
            ]
        if not any(column.required for column in wanted):
            raise DataError(
                "the options give every input, so the table has nothing to add"
            )
        table = Table(self._source, wanted)
        for column, given in table.columns.items():
            declared = self._units[column.label]
            units.check_as_declared(self._source, column.label, given, declared)
        factors, used = units.to_radians(self._source, table.columns, self._degrees)
        self.notes += table.notes
        if set(used) - {"km", "s"}:
            self.notes.append(
                f"the table is in {' and '.join(used)}, so the options and results are too"
            )
        self._labels = [column.label for column in table.columns]
        return (
            Block(b.lines, b.numbers * factors, b.characters) for b in table.blocks()
        )

    def _from_message(self) -> Iterator[Block]:
        from ..reading.encounter import constant

        source, message = self._source, opm.read_message(self._source)
        first = self._ports[0]
        if not (
            first.labels in (_STATE, _STATE[:3])
            or (first.name == "state" and first.size == 6)
        ):
            raise source.error(
                f"an OPM gives a Cartesian state, but {self._kernel.name} takes {first.name}"
            )
        if problem := message.frame_problem(
            rotating=first.description.startswith("body-fixed")
        ):
            raise source.error(problem)
        self.notes += message.notes + ["the covariance is not used"] * (
            message.covariance is not None
        )
        if "mu" in self._kernel.argument_names:
            option = float(self._constants["mu"]) if "mu" in self._constants else None
            mu, origin = constant("mu", option, message.mu, message.centre)
            if mu is None:
                raise source.error(f"mu is not known: {origin}")
            self._constants["mu"] = np.array(mu)
            self.notes.append(f"mu = {mu:.12g} km³/s², {origin}")
        self._labels = list(first.labels)
        return iter([Block([0], message.state[None, : first.size], 0)])

    def run(self) -> Iterator[str]:
        """The header comes with the first rows, so an early error prints nothing."""
        interface = self._kernel.interface
        names = list(interface.rows)
        names += [
            f"d_{row}/d_{column}"
            for row in interface.rows
            for column in interface.columns
        ] * self._jacobian
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(names)
        out = _angle_factors(
            (unit for port in interface.outputs for unit in port.units), self._degrees
        )
        into = _angle_factors(
            map(self._units.__getitem__, interface.columns), self._degrees
        )
        factors = np.concatenate([out, np.outer(out, 1 / into).ravel()])[: len(names)]
        pending = header.getvalue()
        for block in self._blocks:
            rows = (self._results(block) / factors + 0.0).tolist()
            self.rows += len(rows)
            self.characters += block.characters
            yield pending + "".join([",".join(map(repr, row)) + "\n" for row in rows])
            pending = ""

    def _results(self, block: Block) -> Array:
        kernel, count = self._kernel, len(block.lines)
        arguments = [self._argument(port, block) for port in self._ports]
        status = (kernel.jacobian_status if self._jacobian else kernel.status)(
            *arguments
        )
        method = kernel.jacobian if self._jacobian else kernel
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SingularityWarning)
            try:
                results = method(
                    *arguments, errors="nan" if self._keep_going else "raise"
                )
            except DomainError as error:
                cause = (
                    str(error)
                    .removeprefix(f"{kernel.name}: ")
                    .rpartition(f" ({error.count} of ")[0]
                )
                raise self._source.error(cause, block.lines[error.index[0]]) from None
        for code in np.unique(status[status != 0]).tolist():
            seen, first = self._troubles.get(
                code, (0, block.lines[int(np.argmax(status == code))])
            )
            self._troubles[code] = seen + int((status == code).sum()), first
        parts = results if isinstance(results, tuple) else (results,)
        return np.hstack(
            [part.reshape(count, math.prod(part.shape[1:])) for part in parts]
        )

    def _argument(self, port: Port, block: Block) -> Array:
        if port.name in self._constants:
            return self._constants[port.name]
        if port.labels[0] not in self._labels:
            return np.reshape(port.default or (), port.shape)
        columns = block.numbers[:, [self._labels.index(label) for label in port.labels]]
        return np.ascontiguousarray(columns).reshape(len(columns), *port.shape)

    def warnings(self) -> Iterator[str]:
        for status, (count, line) in self._troubles.items():
            causes = self._kernel.statuses.items()
            texts = [
                text
                for code, text in causes
                if code == status or (code & status > 0 and min(code, status) > 0)
            ]
            place = (
                f" ({count:,} row{'s' * (count > 1)}, first at line {line})"
                if line
                else ""
            )
            yield "; ".join(texts) + place
