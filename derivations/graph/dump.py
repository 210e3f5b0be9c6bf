"""A program as text, with a line for each node, for debugging and error messages."""

from __future__ import annotations

import reprlib
import textwrap

from .closures import Closure
from .nodes import Graph, Ref
from .ops import CONDITIONS
from .program import Program


def dump(program: Program) -> str:
    """List the nodes that a program needs, with their steps' names, and then its roots."""
    graph, lines = program.graph, []
    entries = (entry for origin in program.origins for entry in origin.entries)
    labels = {abs(ref): "-" * (ref < 0) + label for label, _, ref in entries}
    for node in graph.cone([*program.leaves, *program.roots]):
        if graph.ops[node] != "const":
            comment = f"  ; {labels[node]}" if node in labels else ""
            lines.append(describe(graph, node) + comment)
        if isinstance(data := graph.data[node], Closure):
            lines.append(textwrap.indent(dump(data.body.program), "    "))
    for status, ref in program.requirements:
        lines.append(f"require {_operand(graph, ref)} else {status}")
    for case in program.singularities:
        lines.append(f"singular {case.bit} if {_operand(graph, case.condition)}")
    for order in range(len(program.results)):
        for place, ref in program.entries(order):
            lines.append(f"{'d' * order}y{list(place)} = {_operand(graph, ref)}")
    return "\n".join(lines)


def describe(graph: Graph, node: int) -> str:
    """Give one node's line, such as `%7 = add %3, -%5`."""
    data = graph.data[node]
    payload = data.name if isinstance(data, Closure) else reprlib.repr(data)
    op = graph.ops[node] + ("" if data is None else f"[{payload}]")
    operands = ", ".join(_operand(graph, ref) for ref in graph.args[node])
    return f"%{node} = {op} {operands}".rstrip()


def _operand(graph: Graph, ref: Ref) -> str:
    # A malformed graph must print too.
    op = graph.ops[abs(ref)] if abs(ref) < len(graph) else None
    if op == "const":
        return repr(graph.value(ref))
    return f"{('!' if op in CONDITIONS else '-') * (ref < 0)}%{abs(ref)}"
