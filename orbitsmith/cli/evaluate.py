"""`orbitsmith eval`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from .console import BadInput, say
from .file_options import FORMATS, Columns, Inertial, Sheet, Units, settled

_SECONDS_BETWEEN_REPORTS = 2.0


def evaluate(
    kernel: Annotated[str, typer.Argument(help="A name from the list.")],
    file: Annotated[Path, typer.Argument(help=FORMATS)],
    mu: Annotated[
        float | None,
        typer.Option(
            help="The gravitational parameter, in km³/s² or in the table's units."
        ),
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
    carry: Annotated[
        bool,
        typer.Option(
            "--carry", help="Start each row with the file's epoch and unused columns."
        ),
    ] = False,
    units: Units = "",
    columns: Columns = "",
    inertial: Inertial = False,
    body_fixed: Annotated[
        bool,
        typer.Option(
            "--body-fixed", help="A frame that is not known turns with the body."
        ),
    ] = False,
    sheet: Sheet = "",
) -> None:
    """Run a kernel over a file, and print comma-separated rows."""
    from ..codegen.interface.manifest import BUILT_IN_FOLDER
    from ..kernel.library import load
    from ..reading.text import open_source
    from .arguments import Arguments
    from .csv_output import row_writer, write_header
    from .tabulation import Evaluation

    _keep_freed_memory()
    chosen = load(folder or BUILT_IN_FOLDER)[kernel]
    fixed = dict(map(_setting, settings or ())) | ({} if mu is None else {"mu": [mu]})
    options = settled(units, columns, sheet, inertial, body_fixed)
    with open_source(file) as source, row_writer() as write_rows:
        arguments = Arguments(
            chosen, source, fixed, options, degrees=degrees, with_text=carry
        )
        job = Evaluation(
            chosen,
            source,
            arguments,
            jacobian=jacobian,
            degrees=degrees,
            keep_going=keep_going,
        )
        rows, due = 0, time.monotonic() + _SECONDS_BETWEEN_REPORTS
        for block in job.blocks():
            # Notes and the header wait for results, so that an early error is all that is said.
            for note in source.take_notes():
                say(f"note: {note}")
            if not rows:
                write_header(job.header)
            write_rows(*block)
            rows += len(block.results)
            if time.monotonic() > due:
                share = source.share_read()
                say(f"{rows:,} rows" + (f", about {share:.0%}" if share else ""))
                due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
    for note in source.take_notes():
        say(f"note: {note}")
    for warning in job.warnings():
        say(f"warning: {warning}")


def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's buffers to the system.

    It would have to fault them in again for the next block. It keeps twice the largest
    block that was ever freed, of up to 32 MiB: see M_MMAP_THRESHOLD in mallopt(3). This
    one is never touched, so it costs nothing.
    """
    bytes(30 * 2**20)


def _setting(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), [float(value) for value in values.split(",")]
    except ValueError:
        raise BadInput(
            f"--set {text!r} must be a name, =, and numbers with commas between"
        ) from None
