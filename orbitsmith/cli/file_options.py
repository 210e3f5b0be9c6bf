"""The options of `eval` and `bplane` that supply what a file does not say."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..reading.records import FileOptions

FORMATS = "A table, .xlsx, .npy, CCSDS OPM or OEM, or the output of Horizons, GMAT or STK; - reads standard input."
Units = Annotated[
    str,
    typer.Option(
        help="The file's units, where it does not say: m,m/s or km,deg.",
        show_default=False,
    ),
]
Columns = Annotated[
    str,
    typer.Option(
        help="Every column in order, as in t,x,y,z,vx,vy,vz with _ for one not used; or some by their headings, as in x=east,y=north.",
        show_default=False,
    ),
]
Inertial = Annotated[
    bool, typer.Option("--inertial", help="A frame that is not known is inertial.")
]
Sheet = Annotated[
    str, typer.Option(help="The sheet of a workbook.", show_default=False)
]


def settled(
    units: str, columns: str, sheet: str, inertial: bool, body_fixed: bool = False
) -> FileOptions:
    from ..reading.frames import Motion
    from ..reading.records import FileOptions
    from .console import BadInput

    if inertial and body_fixed:
        raise BadInput("give --inertial or --body-fixed, not both")
    motion = Motion.INERTIAL if inertial else Motion.BODY_FIXED if body_fixed else None
    return FileOptions(units, columns, motion, sheet)
