"""`orbitsmith audit`."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..reading.python_files import objects_in
from .console import CHECK_FAILED, BadInput, say

if TYPE_CHECKING:
    from ..derivations.audit.paper import Paper


def audit(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="bplane, coe, ellipsoid, jah, or a Python file with papers."
            " Default: the four built-in ones."
        ),
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print every verdict as JSON.")
    ] = False,
    html: Annotated[
        Path | None, typer.Option(help="Write one page with every equation typeset.")
    ] = None,
    markdown: Annotated[
        Path | None, typer.Option(help="Write the errata as Markdown.")
    ] = None,
) -> None:
    """Check each equation of a derivation; exit 1 on a fault with no good correction."""
    from ..reports.report import run

    _check_destinations(paper, [path for path in (html, markdown) if path])
    # A user's sampler may print, and standard output is for the result.
    with contextlib.redirect_stdout(sys.stderr):
        report = run(_papers(paper), progress=say)
    print(report.to_json() if json else report)
    for path, render in ((html, report.to_html), (markdown, report.to_markdown)):
        if path:
            path.write_bytes(render().encode("utf-8", "backslashreplace"))
            say(f"wrote {path}")
    if not report.passed:
        raise typer.Exit(CHECK_FAILED)


def _papers(choice: str | None) -> list[Paper]:
    from ..derivations.audit.paper import Paper
    from ..derivations.papers import PAPERS

    if choice is None or choice in PAPERS:
        return [make() for name, make in PAPERS.items() if choice in (None, name)]
    if not choice.endswith(".py") and not Path(choice).is_file():
        known = ", ".join(PAPERS)
        raise BadInput(f"{choice!r} is neither a Python file nor one of {known}")
    return objects_in(Path(choice), Paper)


def _check_destinations(source: str | None, paths: list[Path]) -> None:
    """Before the long part, and before anything is overwritten."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise BadInput("--html and --markdown name the same file")
    for path in paths:
        if path.is_dir():
            raise BadInput(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise BadInput(f"cannot write {path}: there is no folder {path.parent}")
        if path.suffix == ".py" or (
            source and path.resolve() == Path(source).resolve()
        ):
            raise BadInput(f"cannot write a report over the Python file {path}")
