"""Identity testing: it finds sums in the derivatives that are zero, or a known product.

Such as h·r = 0, or r·r / |r| = |r|. They show when every node is evaluated at one
random point modulo a prime, in a way that respects roots and sin² + cos² = 1. A sum
is only ever replaced by a product, so a cancellation may go, but none can come.

A residue has two roots and neither is the positive one, so an identity must also hold
with each root's sign flipped. That keeps √(x²) from being taken for x.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence

from ...derivations.graph.nodes import ONE, ZERO, Graph, Ref
from ...derivations.graph.ops import CONDITIONS
from ...derivations.graph.program import Program
from ...derivations.graph.walks import transplant
from .anneal import PRIME, residue

#: The search takes a time that grows with the square of the size.
_LARGEST, _MOST_ROOTS = 2500, 30
#: Half of all residues have no root, so points are tried until most of the model's do.
_MOST_POINTS = 40


def sums_to_products(
    program: Program, defined_in: Callable[[Program], set[int]]
) -> Program:
    source = program.graph
    cone = source.cone([*program.leaves, *program.roots])
    if len(cone) > _LARGEST or source.ops.count("sqrt") > _MOST_ROOTS:
        return program
    fixed = set(source.cone([*program.leaves, *program.value_roots]))
    values, *flipped = _evaluations(source, cone, sorted(fixed))

    # The products of values: as accurate as those, and defined in every good sample.
    defined, unsafe = defined_in(program), set()
    products: dict[int, Ref] = {0: ZERO, 1: ONE, PRIME - 1: -ONE}
    sums = []
    for node in cone:
        op, args = source.ops[node], source.args[node]
        if op in CONDITIONS:
            continue
        is_sum = node not in fixed and op in ("add", "select")
        if (
            is_sum
            or (args and node not in defined)
            or any(abs(a) in unsafe for a in args)
        ):
            unsafe.add(node)
            sums += [node] if node not in fixed and op in ("add", "mul") else []
        elif values[node] not in products:
            products |= {values[node]: node, -values[node] % PRIME: -node}
    inverses = [(ref, pow(v, -1, PRIME)) for v, ref in products.items() if ref > 0]

    def factors(node: int) -> tuple[Ref, Ref] | None:
        for a, inverse in inverses:
            b = products.get(values[node] * inverse % PRIME)
            if b is not None and all(v[a] * v[b] % PRIME == v[node] for v in flipped):
                return a, b
        return None

    found = {node: pair for node in sums if (pair := factors(node))}
    graph = Graph()
    moved = transplant(
        source, [*fixed, *(ref for pair in found.values() for ref in pair)], graph
    )

    def shorten(node: int, args: tuple[Ref, ...]) -> Ref | None:
        return graph.mul(*map(moved, found[node])) if node in found else None

    return program.rebuilt(graph, shorten)


def _evaluations(
    graph: Graph, cone: Sequence[int], fixed: Sequence[int]
) -> list[dict[Ref, int]]:
    """Evaluate at the best point found, and then again with each square root's sign
    flipped."""
    best = (len(cone), 0)
    for seed in range(_MOST_POINTS):
        best = min(best, (_evaluate(graph, fixed, seed, ZERO)[1], seed))
        if not best[0]:
            break
    roots = [node for node in cone if graph.ops[node] == "sqrt"]
    return [_evaluate(graph, cone, best[1], flipped)[0] for flipped in (ZERO, *roots)]


def _evaluate(
    graph: Graph, nodes: Sequence[int], seed: int, flipped: int
) -> tuple[dict[Ref, int], int]:
    """Give values modulo the prime by signed ref, and how many roots were missing.

    What has no rule is random.
    """
    values = {ZERO: 0, ONE: 1, -ONE: PRIME - 1}
    missing = 0

    def arbitrary(node: int) -> int:
        return random.Random(node * _MOST_POINTS + seed).getrandbits(128)

    for node in nodes:
        op, args = graph.ops[node], graph.args[node]
        x = [values[arg] for arg in args]
        if op == "const":
            value = residue(graph.data[node])
        elif op in ("add", "mul"):
            value = x[0] + x[1] if op == "add" else x[0] * x[1]
        elif op == "div" and x[1]:
            value = x[0] * pow(x[1], -1, PRIME)
        elif (
            op == "sqrt"
            and pow(root := pow(x[0], (PRIME + 1) // 4, PRIME), 2, PRIME) == x[0]
        ):
            value = -root if node == flipped else root
        elif op in ("sin", "cos"):
            t = arbitrary(-args[0] - len(graph) * 2)
            value = (2 * t if op == "sin" else 1 - t * t) * pow(1 + t * t, -1, PRIME)
        else:
            value, missing = arbitrary(node), missing + (op == "sqrt")
        values[node], values[-node] = value % PRIME, -value % PRIME
    return values, missing
