"""Evaluation of a graph at many points at once, to learn where its comparisons tie.

What is learnt decides which exact checks a kernel gets, or whether to warn. No sampled
number enters a kernel.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from ...graph.nodes import Graph, Ref
from ...graph.ops import CONDITIONS, OPS, numpy_function

Array = NDArray[Any]

LEAVES: Final = frozenset({"argument", "probe"})

_RULES: dict[str, Callable[..., Any]] = {
    **{name: numpy_function(name) for name, op in OPS.items() if op.numpy},
    **dict.fromkeys(("checked", "graft", "frozen", "root"), lambda value, *rest: value),
    "true": lambda: np.True_,
    "undefined": lambda: np.float64("nan"),
}


class Samples:
    """The values of a graph's nodes, where each leaf has an array of values.

    A root, a loop or a table stands as a fixed random combination of its operands.
    """

    def __init__(
        self,
        graph: Graph,
        leaves: Mapping[int, Array],
        shape: Sequence[int],
        forced: Mapping[int, tuple[Array, Array]] | None = None,
    ) -> None:
        """`forced` has, for some nodes, where to override their values and with what."""
        self._forced = forced or {}
        self._graph, self._known, self._shape = graph, dict(leaves), shape

    def __call__(self, ref: Ref) -> Array:
        if abs(ref) not in self._known:
            self.compute(self._graph.cone([ref], self._known))
        return np.broadcast_to(self._signed(ref), self._shape)

    def compute(self, nodes: Iterable[int]) -> None:
        """Evaluate `nodes`, which are in order, operands first."""
        with np.errstate(all="ignore"):
            for node in nodes:
                if node not in self._known:
                    value = self._evaluate(node)
                    if node in self._forced:
                        value = np.where(*self._forced[node], value)
                    self._known[node] = value

    def _signed(self, ref: Ref) -> Array:
        value = self._known[abs(ref)]
        if ref >= 0:
            return value
        return ~value if self._graph.ops[-ref] in CONDITIONS else -value

    def _evaluate(self, node: int) -> Any:
        op, data = self._graph.ops[node], self._graph.data[node]
        operands = [*map(self._signed, self._graph.args[node])]
        if op == "const":
            return np.float64(data)
        if op == "power":
            return np.power(operands[0], float(data))
        if op in _RULES:
            return _RULES[op](*operands)
        # An array has two parts, so that its entries are not multiples of one another.
        draw = random.Random(node).random
        total: Any = sum(
            (complex(0.5 + draw(), draw() - 0.5) * x for x in operands if np.ndim(x)),
            np.complex128(0),
        )
        is_number = op in ("item", "entry", "interval")
        return np.arcsinh(np.real(total)) if is_number else total
