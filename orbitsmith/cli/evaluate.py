"""`orbitsmith eval`."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from .console import BadInput, say

_SECONDS_BETWEEN_REPORTS = 2.0


def evaluate(
    kernel: Annotated[str, typer.Argument(help="A name from the list.")],
    file: Annotated[
        Path, typer.Argument(help="A table or a CCSDS OPM; - reads standard input.")
    ],
    mu: Annotated[
        float | None,
        typer.Option(help="The gravitational parameter, in the table's units."),
    ] = None,
    jacobian: Annotated[
        bool, typer.Option("--jacobian", help="Add the derivatives, row by row.")
    ] = False,
    degrees: Annotated[
        bool, typer.Option("--degrees", help="Angles in and out are in degrees.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", help="An argument for every row, as in radii=6378,6378,6357."
        ),
    ] = None,
    keep_going: Annotated[
        bool,
        typer.Option("--keep-going", help="Print nan for a row outside the domain."),
    ] = False,
    folder: Annotated[
        Path | None,
        typer.Option("--from", help="A folder of your own generated kernels."),
    ] = None,
) -> None:
    """Run a kernel over a table, and print comma-separated rows."""
    from ..codegen.interface.manifest import BUILT_IN_FOLDER
    from ..kernel.library import load
    from ..reading.text import open_source
    from .tabulation import Evaluation

    chosen = load(folder or BUILT_IN_FOLDER)[kernel]
    fixed = dict(map(_setting, settings or ())) | ({} if mu is None else {"mu": [mu]})
    with open_source(file) as source:
        job = Evaluation(
            chosen,
            source,
            fixed,
            jacobian=jacobian,
            degrees=degrees,
            keep_going=keep_going,
        )
        for note in job.notes:
            say(f"note: {note}")
        due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        for text in job.run():
            sys.stdout.write(text)
            if time.monotonic() > due:
                share = (
                    f", about {min(job.characters / source.size, 1):.0%}"
                    if source.size
                    else ""
                )
                say(f"{job.rows:,} rows{share}")
                due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
    for warning in job.warnings():
        say(f"warning: {warning}")


def _setting(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), [float(value) for value in values.split(",")]
    except ValueError:
        raise BadInput(
            f"--set {text!r} must be a name, =, and numbers with commas between"
        ) from None
