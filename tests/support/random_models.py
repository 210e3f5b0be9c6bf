"""Seeded models made of every operator, each with its twin in plain mpmath.

A twin is a function of the point, so it takes only the branches that it needs, and
raises ArithmeticError where the model is undefined.
"""

import operator
import random

import sympy as sp
from oracle import mp
from sympy.codegen import cfunctions, scipy_nodes

from orbitsmith import Model

NAMES = """
    sin cos tan cot sec csc asin acos atan acot asec acsc sinh cosh tanh coth sech csch
    asinh acosh atanh acoth asech acsch exp log sqrt erf erfc sinc sign floor frac
""".split()
THIRD = sp.Rational(1, 3)
UNARY = [
    *((getattr(sp, name), getattr(mp, name)) for name in NAMES),
    *(
        (getattr(cfunctions, name), getattr(mp, name))
        for name in ("expm1", "log1p", "log10")
    ),
    *(
        ((lambda x, n=n: x**n),) * 2
        for n in (2, 3, -1, -2, 7, 1.5, -0.5, -2.5, 0.3, 2.0)
    ),
    (cfunctions.log2, lambda x: mp.log(x, 2)),
    (cfunctions.exp2, lambda x: 2**x),
    (cfunctions.Cbrt, lambda x: mp.sign(x) * mp.cbrt(abs(x))),
    (lambda x: x**THIRD, mp.cbrt),
    (lambda x: sp.pi * x / 7 - 2 * THIRD, lambda x: mp.pi * x / 7 - mp.mpf(2) / 3),
    (sp.Abs, abs),
    (sp.ceiling, mp.ceil),
    (sp.Heaviside, lambda x: (1 + mp.sign(x)) / 2),
    (operator.neg, operator.neg),
    (scipy_nodes.cosm1, lambda x: mp.cos(x) - 1),
]
BINARY = [
    *(
        (op, op)
        for op in (operator.add, operator.sub, operator.mul, operator.truediv) * 4
    ),
    (operator.pow, operator.pow),
    (lambda a, b: 0.3 * (a - b),) * 2,
    (sp.atan2, mp.atan2),
    (cfunctions.hypot, mp.hypot),
    (sp.Min, min),
    (sp.Max, max),
    (sp.Mod, lambda a, b: a - b * mp.floor(a / b)),
]


def _real(value):
    # Beyond this size, rounding decides the comparison and not the code.
    if mp.im(value) or not mp.isfinite(value):
        raise ArithmeticError
    if abs(value) > 1e3 or 0 < abs(value) < 1e-6:
        raise LookupError
    return mp.re(value)


def _applied(rule, *parts):
    symbolic, numeric = rule
    known = {}

    def twin(point):
        if point not in known:
            known[point] = _real(numeric(*(part[1](point) for part in parts)))
        return known[point]

    return symbolic(*(part[0] for part in parts)), twin


def _condition(rng, inputs):
    a, b, limit = *rng.sample(range(3), 2), rng.uniform(-1, 1)
    simple = inputs[a] > limit, lambda p: p[a] > limit
    other = inputs[a] * inputs[b] <= limit, lambda p: p[a] * p[b] <= limit
    join = rng.choice([operator.and_, operator.or_, operator.xor])
    joined = join(simple[0], ~other[0]), lambda p: join(simple[1](p), not other[1](p))
    return rng.choice([simple, other, joined])


def _piecewise(rng, inputs, pool):
    cases = [
        (rng.choice(pool), _condition(rng, inputs)) for _ in range(rng.randint(1, 2))
    ]
    last = rng.choice(pool)

    def twin(point):
        return next((value for value, test in cases if test[1](point)), last)[1](point)

    return (
        sp.Piecewise(*((value[0], test[0]) for value, test in cases), (last[0], True)),
        twin,
    )


def random_model(seed, hessian=False):
    """The model, and a twin for each of its outputs."""
    rng, model = random.Random(seed), Model(f"random_{seed}", hessian=hessian)
    inputs = model.input("x", 3)
    pool = [(inputs[k], operator.itemgetter(k)) for k in range(3)]
    named = pool.copy()
    # Successive seeds walk the tables, so that a few of them reach every operator.
    rules = [UNARY[(4 * seed + k) % len(UNARY)] for k in range(4)]
    rules += [BINARY[(4 * seed + k) % len(BINARY)] for k in range(4)] + [None] * 3
    rng.shuffle(rules)
    for count, rule in enumerate(rules):
        if rule is None:
            expr, twin = _piecewise(rng, inputs, pool)
        else:
            # SymPy would simplify a nest of two functions, and with it their domains.
            source = pool if rule[0] in (operator.add, operator.mul) else named
            expr, twin = _applied(rule, *rng.sample(source, 1 if rule in UNARY else 2))
        named.append((model.define(f"s{count}", expr), twin))
        pool.append((expr, twin) if rng.random() < 0.5 else named[-1])
    twins = []
    for count, part in enumerate(pool[3:]):
        # Each output is in a branch of its own, so that one undefined step spares the rest.
        test = (
            inputs[count % 3] > count / 8 - 0.5,
            lambda p, k=count: p[k % 3] > k / 8 - 0.5,
        )
        model.output(f"y{count}", sp.Piecewise((part[0], test[0]), (inputs[0], True)))
        twins.append(lambda p, part=part, test=test: part[1](p) if test[1](p) else p[0])
    return model, twins
