"""The stable forms of well-known formulas, by the operation that loses the digits."""

from __future__ import annotations

from ....derivations.graph.nodes import ONE, Graph, Ref, correctly_rounded
from ....derivations.graph.ops import CORNERS, having
from .blame import Amplifier

_ARC = (
    "{0} is steep at ±1. Take the angle as atan2 of its sine and its cosine: between two"
    " vectors, atan2(|a × b|, a · b)"
)
_SERIES = "near the point where {0} cancels, use its series in a Piecewise"
_SINC = "write sin(x)/x as sympy.sinc(x), whose derivatives keep their digits near 0"
_QUADRATIC = (
    "take q = -(b + sign(b)·sqrt(b² - 4ac))/2, in which nothing cancels; the roots are"
    " q/a and c/q"
)
_STEEP = {
    "acos": _ARC.format("acos"),
    "asin": _ARC.format("asin"),
    "acosh": "acosh is steep at 1. With d = x - 1 found directly, write 2·asinh(sqrt(d/2))",
    "atanh": "atanh is steep at ±1. With 1 - x found directly, write log((1 + x)/(1 - x))/2",
    **dict.fromkeys(
        ("log", "log2", "log10"),
        "its operand is near 1. With d = x - 1 found directly, write log1p(d)",
    ),
}
#: By what the two terms of a sum are, in alphabetical order.
_SUMS = {
    ("const", "cos"): "write 1 - cos(x) as 2·sin(x/2)², and 1 + cos(x) as 2·cos(x/2)²;"
    " (1 - cos(x))/x² is sinc(x/2)²/2",
    ("const", "cosh"): "write cosh(x) - 1 as 2·sinh(x/2)²",
    ("const", "sin"): "write 1 - sin(x) as 2·sin(π/4 - x/2)²",
    ("const", "exp"): "write exp(x) - 1 as expm1(x)",
    ("const", "pow"): "write (1 + x)**n - 1 as expm1(n·log1p(x))",
    ("const", "tanh"): "write 1 - tanh(x) as 2/(1 + exp(2x))",
    ("const", "cos²"): "write 1 - cos(x)² as sin(x)²",
    ("const", "sin²"): "write 1 - sin(x)² as cos(x)²",
    ("const", "tanh²"): "write 1 - tanh(x)² as sech(x)²",
    ("atan", "const"): "write π/2 - atan(x) as atan2(1, x)",
    ("atan", "atan"): "write atan(a) - atan(b) as atan2(a - b, 1 + a·b)",
    ("cos", "cos"): "write cos(a) - cos(b) as -2·sin((a + b)/2)·sin((a - b)/2)",
    ("sin", "sin"): "write sin(a) - sin(b) as 2·cos((a + b)/2)·sin((a - b)/2)",
    ("tan", "tan"): "write tan(a) - tan(b) as sin(a - b)/(cos(a)·cos(b))",
    ("sin", "tan"): "write tan(x) - sin(x) as 2·tan(x)·sin(x/2)²",
    ("exp", "exp"): "write exp(a) - exp(b) as exp(b)·expm1(a - b)",
    ("log", "log"): "write log(a) - log(b) as log1p((a - b)/b)",
    ("div", "div"): "put the two fractions over one denominator, and cancel on paper",
}
_ROOT = "write sqrt(a) - b as (a - b²)/(sqrt(a) + b), and cancel a - b² on paper"
_CURVES = having(lambda op: op.curve and op.c) - CORNERS
#: The smooth functions that are x to first order at 0, such as sin and expm1.
_NEAR_IDENTITY = {op for op in _CURVES if correctly_rounded(op, 1e-20) == 1e-20}


def advice_for(found: Amplifier) -> str:
    """Suggest a stable form of the formula at an amplifier; "" if none is known."""
    graph, node, site = found.circuit.graph, found.node, found.site
    if graph.ops[node] != "add":
        return _STEEP.get(graph.ops[node], "")
    terms = [_core(graph, arg) for arg in graph.args[node]]
    kinds = sorted(_kind(graph, term) for term in terms)
    for term in terms if ONE in terms else ():
        # The derivative of an arc function has 1 - x² in it.
        base = graph.args[term][0] if _kind(graph, term).endswith("²") else 0
        for op in _STEEP if base else ():
            if graph.find(op, base) or graph.find(op, -base):
                return _STEEP[op]
    if site and site.is_derivative:
        return _of_derivative(graph, node)
    if "sqrt" in kinds:
        return _QUADRATIC if _is_quadratic(graph, terms) else _ROOT
    if known := _SUMS.get((kinds[0], kinds[1])):
        return known
    for term, other in (terms, terms[::-1]):
        if graph.ops[term] in _NEAR_IDENTITY | {"exp"} and _core(
            graph, graph.args[term][0]
        ) in graph.cone([other]):
            return _SERIES.format(f"{graph.ops[term]}(x) - x")
    return (
        _SERIES.format("the difference") if "div" in kinds and "const" in kinds else ""
    )


def _core(graph: Graph, ref: Ref) -> int:
    """Strip a ref of its sign and of any constant factor."""
    return graph.split_constant(ref)[1]


def _kind(graph: Graph, node: int) -> str:
    op, args = graph.ops[node], graph.args[node]
    return f"{graph.ops[args[0]]}²" if op == "mul" and args[0] == args[1] else op


def _is_quadratic(graph: Graph, terms: list[int]) -> bool:
    """Tell whether one term is b, and the other the root of b² and a product."""
    for root, b in (terms, terms[::-1]):
        radicand = abs(graph.args[root][0]) if graph.ops[root] == "sqrt" else 0
        parts = [_core(graph, arg) for arg in graph.args[radicand]]
        if graph.ops[radicand] == "add" and graph.find("mul", b, b) in parts:
            squares = sum(_kind(graph, part).endswith("²") for part in parts)
            return squares == 1 and all(graph.ops[part] == "mul" for part in parts)
    return False


def _of_derivative(graph: Graph, node: int) -> str:
    """Advise on the quotient rule, which cancels where a quotient tends to 0/0."""
    cone = graph.cone([node])
    ops = {graph.ops[n] for n in cone}
    if "div" not in ops or not ops & (_NEAR_IDENTITY | {"cos", "cosh"}):
        return ""
    divisors = {_core(graph, graph.args[n][1]) for n in cone if graph.ops[n] == "div"}
    sines = (_core(graph, graph.args[n][0]) for n in cone if graph.ops[n] == "sin")
    if any(x in divisors or graph.find("mul", x, x) in divisors for x in sines):
        return _SINC
    return "a quotient's derivative cancels where it tends to 0/0; near there, use its series in a Piecewise"
