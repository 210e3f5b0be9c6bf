"""One state about a body, with what else its file says: an OPM, or a one-row table."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..kernel import Array
from ..navigation.bodies import BODIES
from ..navigation.covariance import LOCAL_FRAMES, check_covariance, inertial_covariance
from . import opm, units
from .headings import Column
from .table import Table
from .text import DataError, Source

_STATE = [
    Column(name, "length" + "/time" * (k > 2))
    for k, name in enumerate(("x", "y", "z", "vx", "vy", "vz"))
]
_COVARIANCE = [
    Column(key, "length^2" + ("", "/time", "/time^2")[key.count("DOT")], False, 1)
    for key in opm.COVARIANCE_KEYS
]
_MU, _RADIUS = Column("mu", "length^3/time^2", False, None), Column(
    "radius", "length", False, None
)
_SAME_FRAME = {"J2000": "EME2000"}


@dataclass(frozen=True)
class Encounter:
    """In km and s. The covariance is in the state's own frame."""

    title: str
    state: Array
    covariance: Array | None = None
    centre: str = ""
    mu: float | None = None
    radius: float | None = None
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Why the file's covariance cannot be used. A bound orbit is worse, and is said first.
    covariance_problem: str = ""


def constant(
    name: str, option: float | None, in_file: float | None, centre: str
) -> tuple[float | None, str]:
    """mu or the radius, and where it is from: the option, else the file, else the body."""
    if option is not None:
        return option, f"from --{name}" + f", in place of the file's {in_file}" * (
            in_file not in (None, option)
        )
    if in_file is not None:
        return in_file, "from the file"
    if body := BODIES.get(centre.lower()):
        return getattr(body, name), f"built in for {centre.title()}"
    return None, (
        f"{centre} is not a body that we know; give --{name}"
        if centre
        else f"give --{name}"
    )


def read_encounter(source: Source) -> Encounter:
    try:
        return _from_message(source) if opm.is_message(source) else _from_table(source)
    except DataError:
        raise
    except ValueError as error:
        raise source.error(str(error)) from None


def _from_message(source: Source) -> Encounter:
    message = opm.read_message(source)
    if problem := message.frame_problem(rotating=False):
        raise source.error(problem)
    covariance, frame, notes = (
        message.covariance,
        message.covariance_frame,
        list(message.notes),
    )
    if covariance is not None:
        if frame in LOCAL_FRAMES:
            covariance = inertial_covariance(covariance, message.state, frame)
            notes.append(f"the covariance is rotated from {frame} to {message.frame}")
        elif _SAME_FRAME.get(frame, frame) != _SAME_FRAME.get(
            message.frame, message.frame
        ):
            covariance, problem = None, (
                f"COV_REF_FRAME {frame} cannot be rotated to {message.frame}; it must be"
                " the state's own frame, RTN or TNW"
            )
    facts = {"Epoch": message.epoch, "Frame": message.frame}
    title = f"{message.name} at {message.centre.title()}"
    return Encounter(
        title,
        message.state,
        covariance,
        message.centre,
        message.mu,
        None,
        facts,
        notes,
        problem or "",
    )


def _from_table(source: Source) -> Encounter:
    table = Table(source, [*_STATE, *_COVARIANCE, _MU, _RADIUS])
    rows: list[Array] = []
    for block in table.blocks():
        if len(rows) + len(block.lines) > 1:
            second = block.lines[1 - len(rows)]
            raise source.error(
                "there is a second row; for many states, use orbitsmith eval bplane_targeting",
                second,
            )
        rows += list(block.numbers)
    row = dict(
        zip(
            table.columns,
            (rows[0] * units.to_km_and_s(source, table.columns)).tolist(),
            strict=True,
        )
    )
    covariance = None
    if any(column in row for column in _COVARIANCE):
        if missing := [column.label for column in _COVARIANCE if column not in row]:
            raise source.error(f"the covariance has no column {', '.join(missing)}")
        covariance = check_covariance(
            opm.from_triangle([row[column] for column in _COVARIANCE]), 6
        )
    state = np.array([row[column] for column in _STATE])
    facts = {"Frame": "the table's, taken as inertial"}
    return Encounter(
        source.name,
        state,
        covariance,
        "",
        row.get(_MU),
        row.get(_RADIUS),
        facts,
        table.notes,
    )
