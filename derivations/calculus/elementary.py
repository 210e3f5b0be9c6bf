"""The derivative rules of arithmetic and of the elementary functions.

Each is the textbook's rule, in a form that neither cancels nor overflows where the
derivative is an ordinary number, and whose own derivative does not cancel either. Where
a square is left that can overflow, as in atan's 1/(1 + x²), `schedule/overflow` gives a
status if that matters.

A number stays the outermost factor of a derivative, where the chain rule can cancel it.
"""

from __future__ import annotations

from collections.abc import Callable

from ..graph.nodes import ONE, SMOOTHER, TRUE, ZERO, Graph, Ref

_LOG2_E, _LOG10_E = 1.4426950408889634, 0.4342944819032518
_LN_2 = 0.6931471805599453
_INVERSE_ROOT_PI = 0.5641895835477563
#: How many nodes behind atan2's operands a square is looked for.
_MOST_SEARCHED = 200


def derivative_rule(graph: Graph, node: int) -> tuple[list[Ref], Ref]:
    """Give a node's partial derivative by each operand, and a factor that all share."""
    op, args = graph.ops[node], graph.args[node]
    factor = ONE
    match op:
        case "add":
            partials = [ONE, ONE]
        case "mul":
            partials = [args[1], args[0]]
        case "div" if args[0] == ONE:
            partials = [ZERO, -graph.mul(node, node)]
        case "div":
            partials, factor = [ONE, -node], graph.div(ONE, args[1])
        case "power":
            exponent = graph.data[node]
            lower = graph.power(args[0], exponent - 1)
            partials = [graph.mul(graph.const(float(exponent)), lower)]
        case "fmod":
            quotient = graph.div(graph.add(args[0], -node), args[1])
            partials = [
                ONE,
                -graph.call("floor", graph.add(quotient, graph.const(0.5))),
            ]
        case "atan2":
            partials, factor = _of_atan2(graph, *args)
        case "hypot":
            partials = _of_hypot(graph, node)
        case "pow":
            partials = _of_power(graph, node)
        case _:
            partials = [_RULES[op](graph, args[0], node)]
    return partials, factor


def _of_atan2(g: Graph, y: Ref, x: Ref) -> tuple[list[Ref], Ref]:
    """Give (x, -y)/(x² + y²), with no square unless the model has one already.

    The other form is that of Smith, "Algorithm 116: Complex division".
    """
    if _is_squared(g, y, x):
        return [x, -y], g.div(ONE, g.add(g.mul(y, y), g.mul(x, x)))
    is_steep, large, small = _by_size(g, x, y)
    ratio = g.div(small, large)
    partials = [g.select(is_steep, ratio, ONE), -g.select(is_steep, ONE, ratio)]
    return partials, g.div(ONE, g.add(large, g.mul(small, ratio)))


def _of_hypot(g: Graph, node: int) -> list[Ref]:
    """Give x/hypot and y/hypot, differentiated in a form that has no 1 - x²/hypot² to
    cancel."""
    is_steep, large, small = _by_size(g, *g.args[node])
    ratio = g.div(small, large)
    cosine = _over(g, _root_of_one_plus(g, g.mul(ratio, ratio)))
    major = g.select(g.prefers(large, ZERO), -cosine, cosine)
    minor = g.mul(ratio, major)
    smooth = g.select(is_steep, minor, major), g.select(is_steep, major, minor)
    pairs = zip(g.args[node], smooth, strict=True)
    return [
        g.node("graft", (g.div(arg, node), TRUE, form), SMOOTHER) for arg, form in pairs
    ]


def _by_size(g: Graph, x: Ref, y: Ref) -> tuple[Ref, Ref, Ref]:
    """Give the condition that `y` is the larger in size, the larger, and the smaller."""
    is_steep = g.prefers(g.call("abs", x), g.call("abs", y))
    return is_steep, g.select(is_steep, y, x), g.select(is_steep, x, y)


def _is_squared(g: Graph, *refs: Ref) -> bool:
    """Say whether the graph squares these values, or any that they are computed from."""
    nodes = [abs(ref) for ref in refs]
    for node in nodes:
        if g.find("mul", node, node) or len(nodes) > _MOST_SEARCHED:
            return True
        nodes += [abs(arg) for arg in g.args[node] if abs(arg) not in nodes]
    return False


def _of_power(g: Graph, node: int) -> list[Ref]:
    """Give the partials of a**b.

    The form b·a**(b - 1) is finite at a = 0, where b·a**b/a is not.
    """
    a, b = g.args[node]
    by_base = g.mul(b, g.call("pow", a, g.add(b, -ONE)))
    by_exponent = g.mul(node, g.call("log", a))
    # a**0 is flat in a, and 0**b is flat in b > 0: neither derivative is 0·∞.
    flat = g.both(g.equal(a, ZERO), g.less(ZERO, b))
    return [
        g.select(g.equal(b, ZERO), ZERO, by_base),
        g.select(flat, ZERO, by_exponent),
    ]


def _over(g: Graph, bottom: Ref, number: float = 1.0) -> Ref:
    return g.mul(g.const(number), g.div(ONE, bottom))


def _root_of_one_plus(g: Graph, term: Ref) -> Ref:
    return g.call("sqrt", g.add(term, ONE))


def _one_minus_square(g: Graph, x: Ref) -> Ref:
    # 1 - x² cancels near 1, and the derivative of (1 - x)(1 + x) cancels near 0.
    product = g.mul(g.add(ONE, -x), g.add(ONE, x))
    return g.node("graft", (product, TRUE, g.add(ONE, -g.mul(x, x))), SMOOTHER)


def _of_tanh(g: Graph, x: Ref, y: Ref) -> Ref:
    # 1 - tanh² cancels to nothing beyond 19, and 1/cosh² overflows. But near 0 it is
    # the derivative of the form in exp(-2|x|) that cancels.
    size = g.call("abs", x)
    decay = g.call("exp", g.mul(g.const(-2.0), size))
    total = g.add(decay, ONE)
    tail = g.mul(g.const(4.0), g.div(decay, g.mul(total, total)))
    return g.select(g.prefers(size, g.const(0.5)), g.add(ONE, -g.mul(y, y)), tail)


def _of_erf(g: Graph, x: Ref, y: Ref) -> Ref:
    half = g.mul(g.const(_INVERSE_ROOT_PI), g.call("exp", -g.mul(x, x)))
    return g.mul(g.const(2.0), half)


#: The derivative of each function of one operand x, whose value is y.
_RULES: dict[str, Callable[[Graph, Ref, Ref], Ref]] = {
    "sqrt": lambda g, x, y: _over(g, y, 1 / 2),
    "cbrt": lambda g, x, y: _over(g, g.mul(y, y), 1 / 3),
    "exp": lambda g, x, y: y,
    "exp2": lambda g, x, y: g.mul(g.const(_LN_2), y),
    "expm1": lambda g, x, y: g.call("exp", x),
    "log": lambda g, x, y: _over(g, x),
    "log1p": lambda g, x, y: _over(g, g.add(x, ONE)),
    "log2": lambda g, x, y: g.div(g.const(_LOG2_E), x),
    "log10": lambda g, x, y: g.div(g.const(_LOG10_E), x),
    "sin": lambda g, x, y: g.call("cos", x),
    "cos": lambda g, x, y: -g.call("sin", x),
    "tan": lambda g, x, y: g.add(g.mul(y, y), ONE),
    "asin": lambda g, x, y: _over(g, g.call("sqrt", _one_minus_square(g, x))),
    "acos": lambda g, x, y: -_over(g, g.call("sqrt", _one_minus_square(g, x))),
    "atan": lambda g, x, y: _over(g, g.add(g.mul(x, x), ONE)),
    "sinh": lambda g, x, y: g.call("cosh", x),
    "cosh": lambda g, x, y: g.call("sinh", x),
    "tanh": _of_tanh,
    "asinh": lambda g, x, y: _over(g, g.call("hypot", x, ONE)),
    "acosh": lambda g, x, y: _over(
        g, g.mul(_root_of_one_plus(g, x), g.call("sqrt", g.add(x, -ONE)))
    ),
    "atanh": lambda g, x, y: _over(g, _one_minus_square(g, x)),
    "erf": _of_erf,
    "erfc": lambda g, x, y: -_of_erf(g, x, y),
}
