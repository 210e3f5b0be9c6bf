"""`orbitsmith list` and `orbitsmith show`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

import typer

from ..codegen.interface.manifest import BUILT_IN_FOLDER, read_manifest
from ..kernel.library import KernelLibrary


def list_kernels(
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference page.")
    ] = False,
) -> None:
    """List the built-in kernels."""
    library = KernelLibrary(BUILT_IN_FOLDER)
    if markdown:
        print(*_reference(library), sep="\n")
        return
    width = max(map(len, library))
    for name, kernel in library.items():
        print(f"{name:<{width}}  {kernel.description.split('. ')[0].rstrip('.')}.")


def _reference(library: KernelLibrary) -> Iterator[str]:
    from ..codegen.targets.layout import describe_port, sized_name

    yield "# Kernel reference\n"
    yield "`make` writes this page from the models: do not edit it. `orbitsmith show KERNEL` adds"
    yield "the equations, sparsity and cost. See [conventions](conventions.md) for what the outputs mean,"
    yield "and [calling kernels](calling.md) for the statuses that all kernels have."
    for name, kernel in library.items():
        interface = kernel.interface
        yield f"\n## `{name}`\n\n{interface.description}"
        if interface.source:
            yield f"\nSource: {interface.source}."
        yield "\n| | Name | Meaning |\n| --- | --- | --- |"
        for port in interface.arguments:
            kind = "input" if port.is_input else "parameter"
            yield f"| {kind} | `{sized_name(port)}` | {describe_port(port)} |"
        for port in interface.outputs:
            yield f"| output | `{sized_name(port)}` | {describe_port(port)} |"
        for status in interface.statuses:
            if not -10 < status.code < 1:
                yield f"| status {status.code} | `{status.identifier}` | {interface.explain(status)} |"


def show(kernel: Annotated[str, typer.Argument(help="A name from the list.")]) -> None:
    """Show a kernel's arguments, equations, statuses, sparsity and cost."""
    interface = KernelLibrary(BUILT_IN_FOLDER)[kernel].interface

    from ..codegen.targets.layout import summary
    from ..derivations.language.display import as_text
    from ..derivations.models import CATALOGUE

    manifest = read_manifest(BUILT_IN_FOLDER)
    assert manifest is not None
    print(*summary(interface), "", "Equations", sep="\n")
    print(*(f"  {line}" for line in as_text(CATALOGUE[kernel]().freeze())), sep="\n")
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
