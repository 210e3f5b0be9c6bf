"""`orbitsmith generate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..codegen.interface.manifest import BUILT_IN_FOLDER
from ..reading.python_files import objects_in
from .console import CHECK_FAILED, BadInput, announcing, say


def generate(
    models: Annotated[
        Path | None,
        typer.Argument(help="A Python file with models. Default: the built-in ones."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The output folder. Default: generated, beside the file."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 if output is stale.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Rebuild unchanged models too.")
    ] = False,
) -> None:
    """Write NumPy and C kernels, and a manifest, for the models that changed."""
    from ..codegen.output.regeneration import regenerate
    from ..derivations.language.builder import ModelBuilder
    from ..derivations.models import CATALOGUE

    if models is None:
        folder, found = out or BUILT_IN_FOLDER, [make() for make in CATALOGUE.values()]
    else:
        folder = out or models.parent / "generated"
        if folder.resolve() == BUILT_IN_FOLDER.resolve():
            raise BadInput(f"{folder} holds the built-in kernels; choose another --out")
        found = objects_in(models, ModelBuilder)

    records = [model.freeze() for model in found]
    with announcing("generate") as announce:
        changes = regenerate(
            records, folder, write=not check, force=force, progress=announce
        )
    for change in changes:
        say(f"{'stale' if check else change.action}: {change.name} ({change.reason})")
    if check and changes:
        say("Run orbitsmith generate, without --check, to bring the output up to date.")
        pins = {f"{t.package}=={t.recorded}" for c in changes for t in c.suspects}
        if pins:
            say(f"Or check with what wrote it: pip install {' '.join(sorted(pins))}")
        raise typer.Exit(CHECK_FAILED)
    say(f"{len(found)} kernel{'s' * (len(found) > 1)} up to date in {folder}")
