"""`orbitsmith list` and `orbitsmith show`."""

from __future__ import annotations

from typing import Annotated

import typer

from ..codegen.manifest import BUILT_IN_FOLDER, read_manifest
from ..library import Library


def list_kernels() -> None:
    """List the built-in kernels."""
    library = Library(BUILT_IN_FOLDER)
    width = max(map(len, library))
    for name, kernel in library.items():
        print(f"{name:<{width}}  {kernel.description.split('. ')[0].rstrip('.')}.")


def show(kernel: Annotated[str, typer.Argument(help="A name from the list.")]) -> None:
    """Show a kernel's arguments, equations, statuses, sparsity and cost."""
    interface = Library(BUILT_IN_FOLDER)[kernel]._interface

    from ..codegen.targets.layout import summary
    from ..derivations.display import as_text
    from ..derivations.models import CATALOGUE

    manifest = read_manifest(BUILT_IN_FOLDER)
    assert manifest is not None
    print(*summary(interface), "", "Equations", sep="\n")
    print(*(f"  {line}" for line in as_text(CATALOGUE[kernel]())), sep="\n")
    print("\nSparsity: x where an entry can be other than zero")
    width = max(map(len, interface.rows))
    for label, marks in zip(interface.rows, interface.sparsity, strict=True):
        print(f"  {label:<{width}} ", *(".x"[mark == "1"] for mark in marks))
    print("\nCost in operations")
    for function, counts in manifest.kernels[kernel].operations.items():
        arithmetic, logic, *kinds = (
            f"{count} {kind}" for kind, count in counts.items()
        )
        print(f"  {function}: {arithmetic}, {logic} ({', '.join(kinds)})")
