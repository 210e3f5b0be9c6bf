"""The static functions of portable C: a kernel's searches and loops."""

from __future__ import annotations

from ....derivations.graph.arrays import length
from ....derivations.graph.closures import Equation
from ...schedule.blocks import Assign, Routine
from ...schedule.checks import Check
from .. import layout
from ..printer import leaf_sources, stores
from .constants import Constants
from .dialect import Dialect
from .printer import CPrinter


def bound_macro(routine: Routine, dialect: Dialect) -> str:
    own = routine.name.removeprefix("osm")
    return f"{dialect.prefix}{own}_{'TURNS' if routine.flag is None else 'MAX_ITERATIONS'}".upper()


def describe(routine: Routine, constants: Constants) -> dict[str, object]:
    """Give what the template needs for one routine."""
    closure, block, real = routine.closure, routine.block, constants.dialect.real
    printer = CPrinter(block, constants)
    sources = leaf_sources(routine, f"({real})turn", f"&state[{len(routine.state)}]")

    def declared(parameter: Assign) -> str:
        if printer.is_array(parameter.ref):
            size = length(block.graph, parameter.ref)
            return f"const {real} {parameter.name}[{size}]"
        return f"{real} {parameter.name}"

    unused = (p for p in routine.parameters if abs(p.ref) not in block.variables)
    lines = [f"(void){parameter.name};" for parameter in unused]
    # An entry that an iteration neither reads nor changes is left where it is.
    read = {abs(arg) for node in block.held for arg in block.graph.args[node]}
    read.update(abs(ref) for _, ref in stores(routine))
    read.update(map(abs, routine.row))
    sources |= {leaf: None for leaf in routine.state if leaf not in read}
    lines += ["(void)state;"] * (not stores(routine) and not routine.row)
    exit_place = routine.exit_place
    for place, statement in enumerate(block.statements, start=1):
        if isinstance(statement, Check):
            fault = constants.dialect.literal(routine.fault(statement.status))
            failure = printer.failure(statement.condition)[0]
            lines += [
                f"if ({failure}) {{",
                f"    state[0] = {fault};",
                "    return;",
                "}",
            ]
        elif (source := sources.get(abs(statement.ref), "")) is not None:
            lines += printer.lines(statement, source)
        if routine.early_exit and place == exit_place:
            is_done, ending = routine.early_exit
            stored = (f"    state[{k}] = {printer(x)};" for k, x in enumerate(ending))
            lines += [f"if ({printer(is_done)}) {{", *stored, "    return;", "}"]
    lines += ["", *(f"state[{k}] = {printer(ref)};" for k, ref in stores(routine))]
    row = f"{routine.first_row} + (turn * {len(routine.row)})"
    lines += [f"state[{row} + {k}] = {printer(x)};" for k, x in enumerate(routine.row)]
    return {
        "routine": routine,
        "bound": bound_macro(routine, constants.dialect),
        "equations": [
            line
            for text in (closure.text if isinstance(closure, Equation) else ())
            for line in layout.wrapped(f"0 = {text}", "    ", "    ")
        ],
        "parameters": [*map(declared, routine.parameters)],
        "lines": lines,
    }
