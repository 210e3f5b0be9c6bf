"""A large formula as a `Model`, with a named step for whatever it uses twice.

That is how a user would write it, and SymPy could not nest it all in one expression.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from orbitsmith import Model

#: SymPy sorts a sum again for each term that is added.
_MOST_TERMS = 32


class Traced:
    """An operation and its operands; or with none, a SymPy expression."""

    def __init__(self, function: Any, *operands: Any) -> None:
        self.function, self.operands = function, operands

    def __neg__(self) -> Traced:
        return Traced(operator.neg, self)


for _name in ("add", "sub", "mul", "truediv"):
    _op = getattr(operator, _name)
    setattr(Traced, f"__{_name}__", lambda a, b, op=_op: Traced(op, a, b))
    setattr(Traced, f"__r{_name}__", lambda a, b, op=_op: Traced(op, b, a))


class Algebra:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._found: dict[Traced, Any] = {}

    def __getattr__(self, name: str) -> Callable[..., Traced]:
        function = getattr(sp, name)
        return lambda *operands: Traced(function, *operands)

    def differentiate(self, g: Callable[..., Any], at: Sequence[Any]) -> list[Any]:
        x = self._model.define("at", self.written(at))
        slopes = self._model.jacobian(self.written(g([*map(Traced, x)])), x).tolist()
        return [{k: Traced(s) for k, s in enumerate(row) if s != 0} for row in slopes]

    def written(self, results: Sequence[Any]) -> list[Any]:
        found, uses, order = self._found, Counter[Traced](), []
        pending = [(result, False) for result in reversed(results)]
        while pending:
            node, is_ready = pending.pop()
            if is_ready:
                order.append(node)
            elif isinstance(node, Traced) and node not in found:
                uses[node] += 1
                if uses[node] == 1:
                    pending += [
                        (node, True),
                        *((x, False) for x in node.operands[::-1]),
                    ]
        for node in order:
            value = node.function
            if node.operands:
                value = sp.sympify(value(*(found.get(x, x) for x in node.operands)))
            if (uses[node] > 1 and value.args) or len(value.args) > _MOST_TERMS:
                value = self._model.define(f"s{len(found)}", value)
            found[node] = value
        return [found.get(result, result) for result in results]


def traced_model(
    name: str, formula: Callable[..., Any], inputs: int, parameters: int, order: int = 1
) -> Model:
    model = Model(name, wrt=None if order else ())
    x, p = model.input("x", inputs), model.parameter("p", parameters)
    algebra = Algebra(model)
    y = formula(algebra, [*map(Traced, x)], [*map(Traced, p)])
    model.output("y", algebra.written(y))
    return model
