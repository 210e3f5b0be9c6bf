"""Arctangents of quotients, rewritten so that their jumps are branches.

atan(y/x) jumps by π where x changes sign, with no branch that an integrator could watch.
As atan2(±y, ±x), with the sign of x, it is the same function, and smooth on each side.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...graph.nodes import ONE, ZERO, Graph, Ref, signed
from ...graph.program import Program
from ..corners.signs import never_negative


def with_explicit_jumps(body: Program, moving: Sequence[int]) -> Program:
    """Rewrite each arctangent whose operand has a pole that the `moving` leaves can cross."""
    if "atan" not in body.graph.ops:
        return body
    source, graph = body.graph, Graph()
    moves = source.dependents(moving, source.cone(body.roots))
    #: Of each node with such a pole, a numerator and a denominator with none.
    fractions: dict[int, tuple[Ref, Ref]] = {}

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        op, written = source.ops[node], source.args[node]
        if node not in moves or op not in ("add", "mul", "div", "tan", "atan"):
            return None
        parts = [
            (
                (signed(own[0], old), own[1])
                if (own := fractions.get(abs(old)))
                else (new, ONE)
            )
            for old, new in zip(written, args, strict=True)
        ]
        (a, b), (c, d) = parts[0], parts[-1]
        if op == "tan":
            fractions[node] = graph.call("sin", *args), graph.call("cos", *args)
        elif (
            op == "div"
            and abs(written[1]) in moves
            and not never_negative(source, abs(written[1]))
        ):
            fractions[node] = graph.mul(a, d), graph.mul(b, c)
        elif b == d == ONE:
            return None
        elif op == "div":
            fractions[node] = graph.div(a, args[1]), b
        elif op == "mul":
            fractions[node] = graph.mul(a, c), graph.mul(b, d)
        elif op == "add" and b == d:
            fractions[node] = graph.add(a, c), b
        elif op == "add":
            fractions[node] = graph.add(graph.mul(a, d), graph.mul(c, b)), graph.mul(
                b, d
            )
        else:
            sign = graph.select(graph.less(b, ZERO), -ONE, ONE)
            return graph.call("atan2", graph.mul(sign, a), graph.mul(sign, b))
        return None

    return body.rebuilt(graph, rewrite)
