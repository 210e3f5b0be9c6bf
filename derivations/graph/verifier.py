"""The verifier: it checks that a program is well formed, by the table of operations.

Each pass hands its result through `verified`. That checks it only while the environment
variable `ORBITSMITH_VERIFY` is set, as it is in the tests.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable

from .closures import Closure
from .dump import describe
from .nodes import Graph, Ref
from .ops import OPS
from .program import Program
from .properties import Kind, Stage


class MalformedProgram(AssertionError):
    """A pass has broken a rule of the graph. It is never the user's fault."""


def verified(program: Program, stage: Stage, with_bodies: bool = True) -> Program:
    """Give a pass's result back, after checking it if verification is on."""
    if os.environ.get("ORBITSMITH_VERIFY"):
        verify(program, stage, with_bodies)
    return program


def verify(program: Program, stage: Stage, with_bodies: bool = True) -> None:
    """Raise `MalformedProgram` unless a program and its bodies are legal in `stage`."""
    graph, leaves = program.graph, set(program.leaves)
    if len({len(graph.ops), len(graph.args), len(graph.data), len(graph.origins)}) > 1:
        raise MalformedProgram("the graph's lists differ in length")
    needed = {abs(ref) for ref in (*leaves, *program.roots)}
    if max(needed, default=0) >= len(graph):
        raise MalformedProgram(f"the root %{max(needed)} is not in the graph")
    bodies: dict[object, Program] = {}
    for node in range(max(needed, default=0), -1, -1):
        if node in needed:
            if fault := _fault(graph, node, stage, node in leaves):
                raise MalformedProgram(f"{describe(graph, node)}: {fault}")
            needed.update(map(abs, graph.args[node]))
            if with_bodies and isinstance(data := graph.data[node], Closure):
                bodies |= {body: body.program for body in data.bodies}
    _verify_roots(program)
    for body in bodies.values():
        verify(body, stage)


def _fault(graph: Graph, node: int, stage: Stage, is_leaf: bool) -> str | None:
    op, args, data = OPS.get(graph.ops[node]), graph.args[node], graph.data[node]
    if op is None:
        return "it has no row in ops.py"
    if stage not in op.stages:
        return f"it is not legal in the stage {stage.name}"
    if not issubclass(type(data), op.payload):
        return f"its data cannot be a {type(data).__name__}"
    if op.name == "const" and not 0 <= data < math.inf:
        return "a constant is finite, and has its sign on the edge"
    # A part that is cut out to be differentiated keeps the whole's arguments, by label.
    if op.name == "argument" and not is_leaf and stage is not Stage.CALCULUS:
        return "it is not among the program's leaves"
    if is_leaf and args:
        return "it cannot be a leaf"
    kinds = ""
    for ref in args:
        if abs(ref) >= node or graph.ops[abs(ref)] not in OPS:
            return f"%{abs(ref)} is no earlier node with a row in ops.py"
        kinds += (kind := OPS[graph.ops[abs(ref)]].result).value
        if ref < 0 and kind is Kind.ARRAY:
            return "an array cannot be negated"
    fixed, more, _ = op.operands.partition("*")
    if not (kinds.startswith(fixed) if more else kinds == fixed):
        return f"its operands are {kinds!r}, and should be {op.operands!r}"
    if isinstance(data, Closure):
        wanted = len(data.body.program.leaves) - data.variables
        if (given := len(args) - data.first_operand) != wanted:
            return f"its body takes {wanted} operands, and is given {given}"
    return None


def _verify_roots(program: Program) -> None:
    def expect(kind: Kind, role: str, refs: Iterable[Ref]) -> None:
        for ref in refs:
            if OPS[program.graph.ops[abs(ref)]].result is not kind:
                line = describe(program.graph, abs(ref))
                raise MalformedProgram(f"{line}: {role} must be a {kind.name.lower()}")

    expect(Kind.NUMBER, "a result", (ref for part in program.results for ref in part))
    expect(Kind.CONDITION, "a requirement", (ref for _, ref in program.requirements))
    expect(
        Kind.CONDITION, "a singularity", (s.condition for s in program.singularities)
    )
    if [*map(len, program.results[1:])] != [*map(len, program.places)]:
        raise MalformedProgram("each derivative needs one place")
