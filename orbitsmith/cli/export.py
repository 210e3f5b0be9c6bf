"""`orbitsmith export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..kernel.library import unknown_name
from ..reading.python_files import objects_in
from .console import BadInput, announcing, say


def export(
    out: Annotated[
        Path, typer.Option(help="A new or empty folder, or an earlier export.")
    ],
    kernels: Annotated[
        list[str] | None,
        typer.Argument(
            help="Built-in kernels, or Python files with models. Default: all built-in."
        ),
    ] = None,
    float32: Annotated[
        bool, typer.Option("--float32", help="Single precision throughout.")
    ] = False,
    prefix: Annotated[
        str, typer.Option(help="What every external name starts with.")
    ] = "osm",
) -> None:
    """Write a flight package: C99 kernels, a self-test, build files and a report."""
    from ..codegen.flight import package
    from ..codegen.flight.precision import DOUBLE, SINGLE
    from ..derivations.language.builder import ModelBuilder
    from ..derivations.models import CATALOGUE

    if (clean := package.clean_prefix(prefix)) is None:
        raise BadInput(
            f"the prefix {prefix!r} must start with a letter, and hold at most 24 ASCII"
            " letters, digits and single underscores"
        )
    models: list[ModelBuilder] = []
    for name in dict.fromkeys(kernels or CATALOGUE):
        if name in CATALOGUE:
            models.append(CATALOGUE[name]())
        elif name.lower().endswith(".py") or Path(name).is_file():
            models += objects_in(Path(name), ModelBuilder)
        else:
            raise BadInput(unknown_name(name, list(CATALOGUE)))
    options = package.Options(SINGLE if float32 else DOUBLE, clean)
    records = [model.freeze() for model in models]
    with announcing("export") as announce:
        warnings = package.export(records, out, options, progress=announce)
    for warning in warnings:
        say(f"warning: {warning}")
    say(f"Exported to {out}. Run its self-test with: make -C {out} test")
