"""The NumPy back end: one module for each kernel, which needs nothing but NumPy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from ....derivations.graph.nodes import Ref
from ...interface.ports import ORDER_NAMES, Interface, Port
from ...schedule.blocks import Assign, Block
from ...schedule.checks import Check
from ...schedule.plan import Loop, Schedule
from .. import layout
from ..printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least
from .driver import driver_source

_TEMPLATE = Path(__file__).parent / "templates/module.py.j2"
_RESULT_NAMES = ("out", "jac", "hess")
_SPELLINGS = {"pow": "np.power", "erf": "_erf", "erfc": "_erfc"} | {
    name: f"np.arc{name[1:]}"
    for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}


class _NumPyPrinter(Printer):
    def truth(self, value: bool) -> Printed:
        return f"np.{value}_", ATOM

    def negation(self, atom: str) -> Printed:
        return f"~{atom}", UNARY

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        left, right = (at_least(self.use(side), UNARY) for side in (a, b))
        return f"{left} {'&' if both else '|'} {right}", LOOSEST

    def expand(self, ref: Ref) -> Printed:
        # As a Python float, a stand-in could raise where NumPy's gives a NaN.
        undefined = self.graph.ops[abs(ref)] == "undefined"
        return ("np.float64(1.0)", ATOM) if undefined else super().expand(ref)

    def finite(self, ref: Ref) -> Printed:
        return f"np.isfinite({self(ref)})", ATOM

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return f"np.where({self(test)}, {self(chosen)}, {self(otherwise)})", ATOM

    def call(self, name: str, operands: list[str]) -> str:
        return f"{_SPELLINGS.get(name, f'np.{name}')}({', '.join(operands)})"

    def search(self, name: str, operands: list[str]) -> str:
        return super().search(f"_{name}", operands)

    def reads(self, ref: Ref) -> Iterator[int]:
        """The named nodes that the text of `ref` mentions."""
        if abs(ref) in self.variables:
            yield abs(ref)
        else:
            for arg in self.graph.args[abs(ref)]:
                yield from self.reads(arg)


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    used = {op for plan in schedules for op in _operations(plan)}
    return layout.fill(
        _TEMPLATE,
        name=interface.identifier,
        summary=_docstring(layout.summary(interface)),
        driver=driver_source(),
        special=sorted(used & {"erf", "erfc"}),
        signature=_signature(interface),
        parameters=_parameters(interface.arguments),
        arguments=", ".join(port.identifier for port in interface.arguments),
        loops=[_loop(loop) for loop in schedules[-1].loops],
        functions=[_function(interface, plan) for plan in schedules],
    )


def formatted(source: str) -> str:
    import black  # Slow to import, and not needed for a kernel that stays in memory.

    # The driver is formatted already, and is most of a typical module.
    head, driver, rest = source.partition(driver_source())
    mode = black.Mode(target_versions={black.mode.TargetVersion.PY311})
    head, rest = (black.format_str(part, mode=mode) for part in (head, rest))
    return f"{head}\n{driver}\n\n\n{rest}"


def _operations(plan: Schedule) -> Iterator[str]:
    graph = plan.program.graph
    yield from (graph.ops[node] for node in graph.cone(plan.program.roots))
    for loop in plan.loops:
        yield from loop.body.graph.ops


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


def _comment(statement: Assign) -> str:
    if not statement.note:
        return ""
    # The brackets keep a user's unit from being read as a pragma or an encoding.
    note = layout.one_line(statement.note).replace("#", "no.")
    return f"  # ({note})" if ":" in note or "noqa" in note.lower() else f"  # {note}"


def _function(interface: Interface, plan: Schedule) -> dict[str, object]:
    program = plan.program
    printer = _NumPyPrinter(plan.block)
    leaves = iter(program.leaves)
    entries = {
        next(leaves): f"{port.identifier}[{k}]" if port.shape else None
        for port in interface.arguments
        for k in range(port.size)
    }
    stores: dict[int, list[tuple[str, Ref]]] = {}
    for array, refs in zip(_RESULT_NAMES, program.results, strict=False):
        for index, ref in enumerate(refs):
            stores.setdefault(abs(ref), []).append((f"{array}[{index}]", ref))
    kept = [singular.condition for singular in program.singularities]
    lines = _statements(plan.block, printer, entries, stores, kept)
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


def _statements(
    block: Block,
    printer: _NumPyPrinter,
    entries: dict[int, str | None],
    stores: dict[int, list[tuple[str, Ref]]],
    kept: Sequence[Ref],
) -> list[str]:
    """A temporary's name is used again once it is dead, which frees its array."""

    def reads(statement: Assign | Check) -> list[int]:
        if isinstance(statement, Check):
            return list(printer.reads(statement.condition))
        operands = block.graph.args[abs(statement.ref)]
        return [node for operand in operands for node in printer.reads(operand)]

    last_read = {node: k for k, s in enumerate(block.statements) for node in reads(s)}
    last_read |= {node: -1 for ref in kept for node in printer.reads(ref)}
    temporaries: set[int] = set()
    free: list[str] = []
    lines = []

    def release(node: int) -> None:
        if node in temporaries:
            temporaries.remove(node)
            free.append(printer.variables[node][0])

    for position, statement in enumerate(block.statements):
        if isinstance(statement, Check):
            lines.append(f"require({printer(statement.condition)}, {statement.status})")
            continue
        node, name = abs(statement.ref), statement.name
        value = entries[node] if node in entries else printer.definition(statement)
        for operand in reads(statement):
            if last_read[operand] == position:
                release(operand)
        if statement.is_temporary and not printer.is_condition(node):
            name = free.pop() if free else name
            temporaries.add(node)
        printer.variables[node] = name, statement.ref
        lines += [f"{name} = {value}{_comment(statement)}"] if value else []
        lines += [f"{place} = {printer(ref)}" for place, ref in stores.pop(node, ())]
        if node not in last_read:
            release(node)
    constants = (store for remaining in stores.values() for store in remaining)
    return lines + [f"{place} = {printer(ref)}" for place, ref in constants]


def _loop(loop: Loop) -> dict[str, object]:
    printer = _NumPyPrinter(loop.body)
    lines = _statements(loop.body, printer, {}, {}, loop.following)
    following = zip(loop.state, map(printer, loop.following), strict=True)
    return {"loop": loop, "lines": lines + [f"{a} = {b}" for a, b in following]}
