"""Stable derivatives for quotients and logarithms of sums such as 1 + 2**x or 1 + 10**x.

Their second derivatives cancel just as those with exp(x) do. So each is differentiated
as the stable form of its twin, in which b**x is exp(x·log b). That product rounds once,
as the argument itself does. The value stays as it is written, where 2**3 is exactly 8.
"""

from __future__ import annotations

from ..graph.nodes import SMOOTHER, TRUE, Graph, Ref, correctly_rounded, signed
from ..graph.walks import Rewrite
from .exponentials import Stabiliser

POWERS = frozenset({"exp2", "pow"})
#: The operations through which the stabiliser follows an exponential.
_FOLLOWED = frozenset("add mul div sqrt power pow log log1p log2 log10".split())


def with_stable_powers(old: Graph, new: Graph, epsilon: float) -> Rewrite:
    """Graft a stable form onto each node that has one, as `old` is copied to `new`."""
    stabiliser, twins = Stabiliser(new, epsilon), dict[int, Ref]()

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        op, data, operands = old.ops[node], old.data[node], old.args[node]
        base = 2.0 if op == "exp2" else new.value(args[0]) if op == "pow" else None
        if base is not None and base > 0:
            rate = new.const(correctly_rounded("log", base))
            twins[node] = new.call("exp", new.mul(rate, args[-1]))
        elif op in _FOLLOWED and any(abs(ref) in twins for ref in operands):
            others = tuple(
                signed(twins[abs(ref)], ref) if abs(ref) in twins else arg
                for ref, arg in zip(operands, args, strict=True)
            )
            stable = stabiliser.stable(op, others)
            twins[node] = new.make(op, others, data) if stable is None else stable
            if stable is not None:
                forms = new.make(op, args, data), TRUE, stable
                return new.node("graft", forms, SMOOTHER)
        return None

    return rewrite
