"""The NumPy back end: one module for each kernel, which needs nothing but NumPy."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

from ....derivations.graph.nodes import Ref
from ...interface.ports import ORDER_NAMES, Interface, Port
from ...schedule.blocks import Routine
from ...schedule.plan import Schedule
from ...schedule.routines import everything_in, operations_in
from .. import layout
from ..printer import (
    leaf_sources,
    port_sources,
    stores,
)
from .driver import arrays_source, driver_source
from .printer import NumPyPrinter, statement_lines

_TEMPLATE = Path(__file__).parent / "templates/module.py.j2"
_RESULT_NAMES = ("out", "jac", "hess")


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    blocks = [plan.block for plan in schedules]
    (routines, tables), used = everything_in(blocks), operations_in(blocks)
    return layout.fill(
        _TEMPLATE,
        name=interface.identifier,
        summary=_docstring(layout.summary(interface)),
        driver=driver_source(),
        special=sorted(used & {"erf", "erfc"}),
        signature=_signature(interface),
        parameters=_parameters(interface.arguments),
        arguments=", ".join(port.identifier for port in interface.arguments),
        arrays=arrays_source() if used & {"factor", "interval", "disorder"} else "",
        tables={name: _table(numbers) for name, numbers in tables.items()},
        routines=[*map(_routine, routines)],
        functions=[_function(interface, plan) for plan in schedules],
    )


def formatted(source: str) -> str:
    import black  # Slow to import, and not needed for a kernel that stays in memory.

    # The driver is formatted already, and is most of a typical module.
    head, driver, rest = source.partition(driver_source())
    mode = black.Mode(target_versions={black.mode.TargetVersion.PY311})
    head, rest = (black.format_str(part, mode=mode) for part in (head, rest))
    return f"{head}\n{driver}\n\n\n{rest}"


def _signature(interface: Interface) -> dict[str, str]:
    literals = {key: ascii(part) for key, part in interface.signature._asdict().items()}
    # In a module, the ports' class has an underscore before its name.
    ports = [f"_{port!a}" for port in interface.signature.arguments]
    return literals | {"arguments": f"({', '.join(ports)}{',' * (len(ports) == 1)})"}


def _docstring(lines: Sequence[str]) -> str:
    return "\n".join(lines).replace("\\", "\\\\").replace('"""', '\\"\\"\\"')


def _parameters(ports: Sequence[Port]) -> str:
    """After one default, Python needs one for each; None stands for a missing value."""
    parts, defaulting = [], False
    for port in ports:
        defaulting |= port.default is not None
        default = port.default and _nested(port.default, port.shape)
        parts.append(
            f"{port.identifier}={default!r}" if defaulting else port.identifier
        )
    return ", ".join(parts)


def _nested(entries: tuple[float, ...], shape: tuple[int, ...]) -> object:
    if len(shape) < 2:
        return entries if shape else entries[0]
    return tuple(entries[k : k + shape[1]] for k in range(0, len(entries), shape[1]))


def _function(interface: Interface, plan: Schedule) -> dict[str, object]:
    program = plan.program
    printer = NumPyPrinter(plan.block, interface.arguments)
    places: dict[int, list[tuple[str, Ref]]] = {}
    for array, refs in zip(_RESULT_NAMES, plan.stored(interface), strict=False):
        for index, ref in enumerate(refs):
            places.setdefault(abs(ref), []).append((f"{array}[{index}]", ref))
    kept = [singular.condition for singular in program.singularities]
    lines = statement_lines(
        plan.block, printer, port_sources(interface, plan), places, kept
    )
    lines += [f"singular({printer(condition)})" for condition in kept]
    suffix = ORDER_NAMES[plan.order]
    return {
        "order": plan.order,
        "body": f"_{suffix}",
        "public": (
            f"{interface.identifier}_{suffix}" if plan.order else interface.identifier
        ),
        "results": ", ".join(_RESULT_NAMES[: plan.order + 1]),
        "lines": lines,
    }


def _table(numbers: Sequence[float]) -> list[str]:
    """As text to be split, which Python and Black read far faster than a list."""
    return textwrap.wrap(" ".join(map(repr, numbers)), 84, break_on_hyphens=False)


def _routine(routine: Routine) -> dict[str, object]:
    printer = NumPyPrinter(routine.block)
    if routine.is_search:
        printer.where = "_where"

    def check(passed: str, status: int) -> str:
        fault = routine.fault(status)
        return f"state[0] = np.where((state[0] != 0.0) | ({passed}), state[0], {fault})"

    sources = leaf_sources(routine, "np.float64(turn)")
    kept, inserts = [*routine.following], {}
    if routine.early_exit:
        is_done, ending = routine.early_exit
        kept += [is_done, *ending]
        inserts[routine.exit_place] = lambda: [
            f"if np.all({printer(is_done)}):",
            f"    return [{', '.join(map(printer.typed, ending))}]",
        ]
    lines = statement_lines(routine.block, printer, sources, {}, kept, check, inserts)
    lines += [f"state[{k}] = {printer.typed(ref)}" for k, ref in stores(routine)]
    parameters = ["state", *(parameter.name for parameter in routine.parameters)]
    return {
        "routine": routine,
        "parameters": parameters,
        "lines": lines or ["pass"],
        "counts": routine.counter in routine.block.variables,
    }
