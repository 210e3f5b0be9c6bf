"""Read the input of `bplane`: one state in km and s, its covariance, and its body."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import kernels
from ..kernel import Array
from ..navigation.covariance import LOCAL_FRAMES, check_covariance, inertial_covariance
from . import conversion, frames
from .choice import Row, RowSelector
from .frames import Motion
from .recognition import read_records
from .records import (
    COVARIANCE_KEYS,
    ELEMENTS,
    STATE,
    Column,
    Covariance,
    FileOptions,
    Request,
    from_triangle,
)
from .suitability import check_frame, constant
from .tables.naming import listing
from .text import DataError, DataFile

_COVARIANCE = [
    Column(name, "length^2" + ("", "/time", "/time^2")[name.count("DOT")], False, 1)
    for name in COVARIANCE_KEYS
]
_MU = Column("mu", "length^3/time^2", False, None)
_RADIUS = Column("radius", "length", False, None)


@dataclass(frozen=True)
class Encounter:
    title: str
    state: Array
    #: In the state's own frame. A fault is kept, since a bound orbit is worse and is said first.
    covariance: Array | DataError | None
    #: Each with where it is from.
    mu: tuple[float, str]
    radius: tuple[float | None, str]
    facts: dict[str, str] = field(default_factory=dict)


def read_encounter(
    source: DataFile,
    options: FileOptions,
    selector: RowSelector,
    body: str | None,
    mu: float | None,
    radius: float | None,
) -> Encounter:
    wanted = [*STATE, *_COVARIANCE, _MU, _RADIUS]
    request = Request(wanted, options, Motion.INERTIAL, ELEMENTS, with_text=True)
    row = selector.choose(read_records(source, request))
    segment = row.segment
    check_frame(source, segment, request)
    factors = conversion.factors(source, segment, conversion.KM_AND_S)
    values = {c: v * f for (c, v), f in zip(row.values.items(), factors, strict=True)}
    if segment.unused:
        source.note(f"columns not used: {listing(segment.unused)}")
    covariances = row.covariances or _in_columns(source, row, values)
    bodies = frames.bodies_in(segment.centre)
    if body and bodies and body.lower() not in bodies:
        raise source.error(
            f"the state is about {segment.centre.title()}, but --body is {body}; a B-plane needs"
            " a state about the body that is passed"
        )
    centre = body or segment.centre
    mu, mu_origin = constant("mu", mu, values.get(_MU, segment.mu), centre)
    if mu is None:
        raise source.error(f"mu is not known: {mu_origin}")
    state = _state(source, row, values, mu)
    covariance: Array | DataError | None
    try:
        covariance = _covariance(source, row, covariances, state)
    except DataError as fault:
        covariance = fault
    if covariance is None and selector.covariance_elsewhere:
        source.note(
            f"this state has no covariance, but there is one at {selector.covariance_elsewhere}"
        )
    elif covariance is None:
        source.note("the file has no covariance")
    facts = {
        "Epoch": row.epoch,
        "Frame": (
            segment.frame.name if segment.frame else "the table's, taken as inertial"
        ),
        "Units": (
            ""
            if any(segment.units.values())
            else "the table gives none; taken as km and s"
        ),
    }
    name = segment.name or source.name
    return Encounter(
        f"{name} at {segment.centre.title()}" if segment.centre else name,
        state,
        covariance,
        (mu, mu_origin),
        constant("radius", radius, values.get(_RADIUS), centre),
        {label: text for label, text in facts.items() if text},
    )


def _state(source: DataFile, row: Row, values: dict[Column, float], mu: float) -> Array:
    if STATE[0] in values:
        return np.array([values[column] for column in STATE])
    if not all(row.segment.units[column] for column in ELEMENTS[2:]):
        raise source.error(
            "these are orbital elements, whose angles have no unit; give --units deg or --units rad",
            row.segment.line,
        )
    source.note("the state is from the file's orbital elements")
    try:
        return kernels.coe_to_cartesian([values[column] for column in ELEMENTS], mu)
    except ValueError as error:
        raise source.error(
            str(error).removeprefix("coe_to_cartesian: "), row.line
        ) from None


def _in_columns(
    source: DataFile, row: Row, values: dict[Column, float]
) -> list[Covariance]:
    missing = [column.label for column in _COVARIANCE if column not in values]
    if len(missing) == len(_COVARIANCE):
        return []
    if missing:
        raise source.error(
            f"the covariance has no column {', '.join(missing)}", row.segment.line
        )
    matrix = from_triangle([values[column] for column in _COVARIANCE])
    return [Covariance("", matrix, row.segment.covariance_frame, row.line)]


def _covariance(
    source: DataFile, row: Row, found: list[Covariance], state: Array
) -> Array | None:
    if not found:
        return None
    matrices = []
    for each in found:
        if isinstance(each.matrix, DataError):
            raise each.matrix
        matrices.append(each.matrix)
        if (each.frame, each.matrix.tobytes()) != (
            found[0].frame,
            matrices[0].tobytes(),
        ):
            raise source.error(
                "this is a second covariance for the state; keep one", each.line
            )
    matrix, name, line = matrices[0], found[0].frame, found[0].line
    own = row.segment.frame.name if row.segment.frame else "the table's frame"
    axes = {frames.axes(name), frames.axes(own)} if name else set()
    try:
        if frames.axes(name) in LOCAL_FRAMES:
            source.note(f"the covariance is rotated from {name} to {own}")
            return inertial_covariance(matrix, state, frames.axes(name))
        matrix = check_covariance(matrix, 6)
    except ValueError as error:
        raise source.error(str(error), line) from None
    if axes == {"EME2000", "ICRF"}:
        source.note(
            f"the covariance is in {name}, whose axes are within 1.2e-7 rad of {own}'s, and is not rotated"
        )
    elif row.segment.frame is None and frames.motion_of(name) is Motion.INERTIAL:
        source.note(f"the state is taken to be in {name}, as its covariance is")
    elif len(axes) > 1:
        raise source.error(
            f"COV_REF_FRAME {name[:40]} cannot be rotated to {own}; it must be the state's own frame, RTN or TNW",
            line,
        )
    return matrix
