"""The static functions of portable C: a kernel's searches and loops."""

from __future__ import annotations

from ....derivations.graph.arrays import length
from ....derivations.graph.closures import Equation
from ...interface.names import Namespace
from ...schedule.blocks import Assign, Routine
from ...schedule.checks import Check
from .. import layout
from ..printer import leaf_sources, stores
from .constants import Constants
from .dialect import Dialect
from .printer import CPrinter

#: What the written-out search declares, beside the residual's operands.
_SEARCH_NAMES = """
    x f size starting sloped correction newton trusted quiet polished best best_size
    start_size step below above has_below has_above checking wall first second middle
    had_sign bracketed trial count search guess low high is_inside is_quick
""".split()


def bound_macro(routine: Routine, dialect: Dialect) -> str:
    own = routine.name.removeprefix("osm")
    return f"{dialect.prefix}{own}_{'MAX_ITERATIONS' if routine.is_search else 'TURNS'}".upper()


def describe(routine: Routine, constants: Constants) -> dict[str, object]:
    """What the template needs for one routine."""
    closure, real = routine.closure, constants.dialect.real
    block = routine.residual.block if routine.residual else routine.block
    printer, sources = CPrinter(block, constants), leaf_sources(
        routine, f"({real})turn"
    )
    operands = routine.parameters[3 * (closure.first_operand > closure.size) :]

    def declared(parameter: Assign, name: str) -> str:
        if printer.is_array(parameter.ref):
            return f"const {real} {name}[{length(block.graph, parameter.ref)}]"
        return f"{real} {name}"

    lines = [f"(void){p.name};" for p in operands if abs(p.ref) not in block.variables]
    sources |= {routine.state[1]: None} if routine.residual else {}
    if not routine.residual:
        # An entry that a turn neither reads nor changes is left where it is.
        read = {abs(arg) for node in block.held for arg in block.graph.args[node]}
        read.update(abs(ref) for _, ref in stores(routine))
        sources |= {leaf: None for leaf in routine.state if leaf not in read}
        lines += ["(void)state;"] * (not stores(routine))
    for statement in block.statements:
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
    values: dict[str, object] = {
        "routine": routine,
        "bound": bound_macro(routine, constants.dialect),
        "equations": [
            line
            for text in (closure.text if isinstance(closure, Equation) else ())
            for line in layout.wrapped(f"0 = {text}", "    ", "    ")
        ],
        "parameters": [declared(p, p.name) for p in operands],
        "lines": lines,
    }
    if not routine.residual:
        lines += ["", *(f"state[{k}] = {printer(ref)};" for k, ref in stores(routine))]
        return values
    scope = Namespace(
        [*_SEARCH_NAMES, *(p.name for p in operands if p.name not in _SEARCH_NAMES)]
    )
    passed = [
        scope.claim(p.name) if p.name in _SEARCH_NAMES else p.name for p in operands
    ]
    return values | {
        "unknown": block.variables.get(routine.state[1], ("unknown",))[0],
        "results": [
            printer(r) for r in (routine.residual.is_defined, *routine.residual.results)
        ],
        "passed": passed,
        "received": [*map(declared, operands, passed)],
    }
