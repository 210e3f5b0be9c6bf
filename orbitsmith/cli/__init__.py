"""The command line. Results go to standard output and messages to standard error.

Exit status 1 means that a check failed, and 2 that the input was bad. Each command
imports what it needs when it runs, so that the light ones start quickly.
"""

from __future__ import annotations

import gc

import typer

from . import audit, bplane, catalogue, evaluate, evidence, export, generate
from .console import refusing_bad_input

app = typer.Typer(
    help="SymPy models in, fast NumPy and C kernels with Jacobians out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(catalogue.list_kernels)
app.command("show")(catalogue.show)
app.command("generate")(generate.generate)
app.command("audit")(audit.audit)
app.command("accuracy")(evidence.accuracy)
app.command("prove")(evidence.prove)
app.command("export")(export.export)
app.command("eval")(evaluate.evaluate)
app.command("bplane")(bplane.bplane)


def main() -> None:
    # SymPy and the searches make millions of small objects, and almost no cycles.
    gc.set_threshold(200_000)
    with refusing_bad_input():
        app(prog_name="orbitsmith")
