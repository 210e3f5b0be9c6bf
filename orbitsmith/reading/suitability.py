"""Check that a segment's frame suits a command, and find its body's constants."""

from __future__ import annotations

from .bodies import BODIES
from .frames import Motion
from .records import Request, Segment
from .text import DataError, DataFile

_FLAGS = {Motion.INERTIAL: "--inertial", Motion.BODY_FIXED: "--body-fixed"}
_CONVERTERS = {
    Motion.INERTIAL: "fixed_to_inertial",
    Motion.BODY_FIXED: "inertial_to_fixed",
}


def check_frame(source: DataFile, segment: Segment, request: Request) -> None:
    """Refuse a frame of the wrong kind. A file that names none is accepted."""
    frame, needed, said = segment.frame, request.motion, request.options.motion
    if needed is None:
        return
    if said not in (None, needed):
        raise source.error(f"{_FLAGS[said]} is given, but {needed.value} is needed")
    if frame is None or frame.motion is needed:
        return
    name = f"{frame.keyword} {frame.name}".strip()
    if frame.motion is Motion.UNKNOWN or frame.is_tentative:
        if said:
            source.note(f"{frame.name} is taken as {needed.value}, from {_FLAGS[said]}")
            return
        advice = f"if the numbers are in one, give {_FLAGS[needed]}"
    else:
        advice = "write the states in one"
        if frame.motion in _FLAGS:
            advice += f", or see {_CONVERTERS[needed]}"
    raise source.error(
        f"{name} is {frame.motion.value}, and {needed.value} is needed;"
        f" {frame.advice or advice}",
        frame.line,
    )


def constant(
    name: str, option: float | None, in_file: float | DataError | None, centre: str
) -> tuple[float | None, str]:
    """Return mu or the radius, with words that say where it came from.

    The option goes first, then the file, then the built-in value for the centre.
    """
    body = BODIES.get(centre.lower())
    if option is not None:
        origin = f"from --{name}"
        if isinstance(in_file, float) and in_file != option:
            origin += f", in place of the file's {in_file}"
        elif body and name == "mu" and abs(option / body.mu - 1) > 0.02:
            origin += f", although the centre is {centre.title()}, with {body.mu:.9g}"
        return option, origin
    if isinstance(in_file, DataError):
        raise in_file
    if in_file is not None:
        return in_file, "from the file"
    if body:
        return getattr(body, name), f"built in for {centre.title()}"
    return (
        None,
        (f"{centre} is not a body that we know; " if centre else "") + f"give --{name}",
    )
