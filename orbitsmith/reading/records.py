"""The readers' interface: a command passes a `Request`, and gets back `Record`s."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

import numpy as np

from ..kernel import Array
from .frames import Motion, NamedFrame
from .text import DataError


@dataclass(frozen=True)
class Column:
    """A column that a command looks for.

    `unit` is the model's, such as "rad" or "length/time".
    """

    label: str
    unit: str = ""
    required: bool = True
    #: Where it stands if the table has no names; columns in one group come together.
    group: int | None = 0
    #: The entry of a state that it is, where its label does not say so.
    meaning: str = ""


STATE: Final = tuple(
    Column(name, "length" if k < 3 else "length/time")
    for k, name in enumerate(("x", "y", "z", "vx", "vy", "vz"))
)
ELEMENTS: Final = (
    Column("a", "length", False, None),
    Column("e", "", False, None),
    *(Column(name, "rad", False, None) for name in ("i", "raan", "argp", "nu")),
)
STATE_KEYS: Final = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
#: The lower triangle, row by row, as CCSDS names it.
COVARIANCE_KEYS: Final = tuple(
    f"C{a}_{b}" for k, a in enumerate(STATE_KEYS) for b in STATE_KEYS[: k + 1]
)


@dataclass(frozen=True)
class FileOptions:
    """The user's options that supply what a file does not say."""

    units: str = ""
    columns: str = ""
    motion: Motion | None = None
    sheet: str = ""


@dataclass(frozen=True)
class Request:
    """The columns and the kind of frame that a command needs from a file."""

    wanted: Sequence[Column]
    options: FileOptions
    #: The kind of frame that the numbers must be in, if any.
    motion: Motion | None = None
    #: Columns that will do in place of the required ones.
    instead: Sequence[Column] = ()
    #: Columns that options give, so that a file's own are passed over.
    given: Collection[Column] = ()
    #: Whether the text of the epochs and of the other columns is wanted too.
    with_text: bool = False

    @property
    def required(self) -> list[Column]:
        return [column for column in self.wanted if column.required]

    @property
    def known(self) -> list[Column]:
        return [*self.wanted, *self.instead, *self.given]

    def usable(self, found: Collection[Column]) -> set[Column] | None:
        """Return the columns of `found` to read, or None if they are not enough."""
        present = set(found)
        if present.issuperset(self.required):
            return present.intersection(self.wanted)
        if self.instead and present.issuperset(self.instead):
            return present.difference(self.required, self.given)
        return None


@dataclass(frozen=True, eq=False)
class Segment:
    """The metadata that a run of rows shares: units, frame, centre and time scale."""

    #: Each column that was found, with its unit, or "" if the file does not say.
    units: Mapping[Column, str]
    frame: NamedFrame | None = None
    centre: str = ""
    name: str = ""
    #: In km³/s². A fault in it stops only a command that needs it.
    mu: float | DataError | None = None
    time_system: str = ""
    #: The date that epochs in seconds count from.
    time_origin: str = ""
    #: That of a covariance in the columns, if it is not the state's.
    covariance_frame: str = ""
    #: The headings of a table's columns that nothing reads.
    unused: Sequence[str] = ()
    #: Why the units may not be converted, although they can be named.
    unit_doubt: DataError | None = None
    #: Whether a format's definition chose the units, and not a table's author.
    is_standard: bool = False
    #: Where the columns or their units are named.
    line: int = 0


@dataclass(frozen=True)
class Covariance:
    """A state's covariance in km and s, at an epoch of the same segment.

    A damaged one holds its error, which is raised only if the matrix is used.
    """

    #: Empty if it may be of any state.
    epoch: str
    matrix: Array | DataError
    #: Empty for the state's own.
    frame: str = ""
    line: int = 0


@dataclass(frozen=True)
class Record:
    """A block of rows from one segment of a file."""

    segment: Segment
    lines: Sequence[int]
    #: A row for each line, and a column for each of the segment's `units`.
    numbers: Array
    #: By heading, the text of each column of times, and of each other that is not used.
    epochs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    others: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: These may come after their states, in a record with no rows.
    covariances: Sequence[Covariance] = ()


def from_triangle(entries: Array | Sequence[float], upper: bool = False) -> Array:
    """Build a symmetric 6 × 6 matrix from the 21 entries of a triangle, row by row."""
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(6) if upper else np.tril_indices(6)] = entries
    return matrix + (matrix - np.diag(matrix.diagonal())).T
