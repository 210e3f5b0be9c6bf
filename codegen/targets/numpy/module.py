"""The NumPy back end: one module for each kernel, which needs nothing but NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ....derivations.graph.nodes import Ref
from ....derivations.graph.ops import having
from ...interface.entry_points import EntryPoint
from ...interface.ports import Interface, Port
from ...interface.vector_program import runs_whole
from ...schedule.blocks import Routine
from ...schedule.plan import Schedule
from ...schedule.routines import everything_in, operations_in
from .. import layout
from ..printer import clears_flag, leaf_sources, port_sources, stores
from .driver import arrays_source, driver_source
from .printer import NumPyPrinter, scalar_function, statement_lines

#: The operations that take an array, and run in `arrays.py`. An `item` is an index.
_ON_ARRAYS = having(lambda op: "a" in op.operands) - {"item"}
_TEMPLATE = Path(__file__).parent / "templates/module.py.j2"
#: Each array of results: its name in the code, and its symbol in docstrings.
_RESULTS = {
    EntryPoint.VALUE: ("out", "y"),
    EntryPoint.JACOBIAN: ("jac", "J"),
    EntryPoint.HESSIAN: ("hess", "H"),
}


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    """Give a kernel's module: its formula, then the driver, then its public functions."""
    blocks = [plan.block for plan in schedules]
    (routines, tables), used = everything_in(blocks), operations_in(blocks)
    return layout.fill(
        _TEMPLATE,
        name=interface.identifier,
        summary=_docstring(layout.summary(interface)),
        imports=driver_source()[0],
        driver=driver_source()[1],
        special=sorted(filter(None, map(scalar_function, used))),
        signature=_signature(interface),
        parameters=_parameters(interface.arguments),
        arguments=", ".join(port.identifier for port in interface.arguments),
        arrays=arrays_source() if used & _ON_ARRAYS else "",
        tables={name: _table(numbers) for name, numbers in tables.items()},
        routines=[*map(_routine, routines)],
        functions=[_function(interface, plan) for plan in schedules],
    )


def formatted(source: str) -> str:
    """Format a module with Black."""
    import black  # Slow to import, and not needed for a kernel that stays in memory.

    # The driver is formatted already, and is most of a typical module.
    head, driver, rest = source.partition(driver_source()[1])
    mode = black.Mode(target_versions={black.mode.TargetVersion.PY311})
    head, rest = (black.format_str(part, mode=mode) for part in (head, rest))
    return f"{head}\n\n{driver}\n\n\n{rest}"


def _signature(interface: Interface) -> dict[str, str]:
    literals = {key: ascii(part) for key, part in interface.signature._asdict().items()}
    # In a module, the ports' class has an underscore before its name.
    ports = [f"_{port!a}" for port in interface.signature.arguments]
    return literals | {"arguments": f"({', '.join(ports)}{',' * (len(ports) == 1)})"}


def _docstring(lines: Sequence[str]) -> str:
    return "\n".join(lines).replace("\\", "\\\\").replace('"""', '\\"\\"\\"')


def _parameters(ports: Sequence[Port]) -> str:
    """Write the parameter list. After one default, None stands for a missing value."""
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
    program, point = plan.program, plan.entry_point
    printer = NumPyPrinter(plan.block, interface.arguments)
    places: dict[int, list[tuple[str, Ref]]] = {}
    arrays, symbols = zip(*map(_RESULTS.__getitem__, point.results), strict=True)
    for array, refs in zip(arrays, plan.stored(interface), strict=True):
        for index, ref in enumerate(refs):
            places.setdefault(abs(ref), []).append((f"{array}[{index}]", ref))
    kept = [singular.condition for singular in program.singularities]
    lines = statement_lines(
        plan.block, printer, port_sources(interface, plan), places, kept
    )
    lines += [f"singular({printer(condition)})" for condition in kept]
    return {
        "point": point,
        "results": ", ".join(arrays),
        "returns": f"({', '.join(symbols)})" if symbols[1:] else symbols[0],
        "lines": lines,
    }


def _table(numbers: Sequence[float]) -> list[str]:
    """Write a table as text to be split, which Python and Black read far faster than a list."""
    return layout.wrapped_words(" ".join(map(repr, numbers)), 84)


def _routine(routine: Routine) -> dict[str, object]:
    printer = NumPyPrinter(routine.block)
    if routine.is_search:
        printer.where = "_where"

    def check(passed: str, status: int) -> str:
        fault = routine.fault(status)
        return f"state[0] = np.where((state[0] != 0.0) | ({passed}), state[0], {fault})"

    sources = leaf_sources(routine, "np.float64(turn)", "state[-1]")
    kept, inserts = [*routine.following, *routine.row], {}
    if routine.early_exit:
        is_done, ending = routine.early_exit
        kept += [is_done, *ending]
        inserts[routine.exit_place] = lambda: [
            f"if np.all({printer(is_done)}):",
            f"    return [{', '.join(map(printer.typed, ending))}]",
        ]
    lines = statement_lines(routine.block, printer, sources, {}, kept, check, inserts)
    lines += [f"state[{k}] = {printer.typed(ref)}" for k, ref in stores(routine)]
    if clears_flag(routine):
        flag = f"state[{routine.flag}]"
        lines.append(f"{flag} = np.where(state[0] == 0.0, {flag}, 0.0)")
    if routine.buffer:
        place = f"(turn + {routine.buffer.given}) * {routine.buffer.width}"
        row = ", ".join(map(printer, routine.row))
        lines.append(f"state[-1] = _store_row(state[-1], {place}, {row})")
    parameters = ["state", *(parameter.name for parameter in routine.parameters)]
    return {
        "routine": routine,
        "parameters": parameters,
        "lines": lines or ["pass"],
        "counts": routine.counter in routine.block.variables or bool(routine.buffer),
        "is_whole": runs_whole(routine.iterations, routine.flag),
    }
