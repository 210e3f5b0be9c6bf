"""The functions of `../c/functions.h`, operation for operation; the reasons are there."""

from __future__ import annotations

from collections.abc import Sequence

from .tape import Ref, Tape
from .x86.processor import vector_symbol

_SINE = (
    -0.16666666666666666, 0.008333333333330946, -0.000198412698367542,
    2.7557316100283695e-06, -2.5051131372218632e-08, 1.5918095236696272e-10,
)  # fmt: skip
_COSINE = (
    0.041666666666666664, -0.0013888888888887395, 2.480158729876295e-05,
    -2.755731727031051e-07, 2.087614597263508e-09, -1.1382611119025631e-11,
)  # fmt: skip
_TANGENT = (
    -0.3333333333333333, 0.19999999999995513, -0.1428571428466518,
    0.11111111015146714, -0.0909090457366906, 0.07692183087342026,
    -0.06664509989818045, 0.058581362519061465, -0.05085383488842831,
    0.03922974453661223, -0.019174543572021332,
)  # fmt: skip
_LIBRARY = frozenset(
    "tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p"
    " log2 log10 cbrt erf erfc pow hypot fmod".split()
)


def call(t: Tape, width: int, name: str, *operands: Ref) -> Ref:
    """`width` is the processor's lanes."""
    match name:
        case "abs":
            return t.abs(*operands)
        case "sqrt" | "floor":
            return t.apply(name, *operands)
        case "sin" | "cos":
            return _sine(t, name, t.plain(*operands))
        case "atan2":
            return _angle(t, *map(t.plain, operands))
    if name not in _LIBRARY:
        raise KeyError(name)
    if symbol := vector_symbol(name, len(operands), width):
        return t.apply("call", *operands, data=symbol)
    return t.apply("patch", t.zero, t.true, *operands, data=name)


def _hex(t: Tape, text: str) -> Ref:
    return t.number(float.fromhex(text))


def _polynomial(t: Tape, z: Ref, terms: Sequence[float]) -> Ref:
    square, chains = t.mul(z, z), []
    for *lower, last in (terms[::2], terms[1::2]):
        chain = t.number(last)
        for term in reversed(lower):
            chain = t.fused(chain, square, t.number(term))
        chains.append(chain)
    return t.fused(chains[1], z, chains[0])


def _sine(t: Tape, name: str, x: int) -> Ref:
    shifted = t.fused(x, _hex(t, "1.45f306dc9c883p-1"), _hex(t, "1.8p52"))
    n = t.add(shifted, -_hex(t, "1.8p52"))
    r = t.fused(n, _hex(t, "-1.921fb544p+0"), x)
    r = t.fused(n, _hex(t, "-1.0b4611a6p-34"), r)
    least = t.mul(n, _hex(t, "1.b839a252049c1p-104"))
    r = t.add(r, -t.fused(n, _hex(t, "1.3198a2ep-69"), least))
    z = t.mul(r, r)
    odd = t.fused(t.mul(r, z), _polynomial(t, z, _SINE), r)
    even = t.fused(z, t.fused(z, _polynomial(t, z, _COSINE), t.number(-0.5)), t.one)
    # Each of the quadrant's two bits is moved to the place of the sign.
    low = t.apply("shift", shifted, data=63)
    sign = t.apply("and", t.apply("shift", shifted, data=62), t.sign_bit)
    is_odd = t.compare("lt", t.apply("or", low, t.one), t.zero)
    if name == "cos":
        is_odd, sign = -is_odd, t.apply("xor", sign, low)
    near = t.apply("xor", t.pick(is_odd, even, odd), sign)
    return t.node("patch", (near, t.compare("gt", t.abs(x), t.number(1e6)), x), name)


def _angle(t: Tape, y: int, x: int) -> Ref:
    across, up = t.abs(x), t.abs(y)
    total = t.add(across, up)
    steep = t.compare("gt", up, t.mul(t.number(2.414213562373095), across))
    shallow = t.compare("le", up, t.mul(t.number(0.41421356237309503), across))
    top = t.pick(shallow, up, t.pick(steep, -across, t.add(up, -across)))
    bottom = t.pick(shallow, across, t.pick(steep, up, total))
    ratio = t.div(top, t.pick(t.compare("eq", total, t.zero), t.one, bottom))
    z = t.mul(ratio, ratio)
    eighths = t.pick(shallow, t.zero, t.pick(steep, t.number(2.0), t.one))
    rest = t.fused(t.mul(ratio, z), _polynomial(t, z, _TANGENT), ratio)
    left = t.compare("lt", x, t.zero)
    turns = t.pick(left, t.add(t.number(4.0), -eighths), eighths)
    small = t.fused(turns, _hex(t, "1.1a62633145c07p-55"), t.pick(left, -rest, rest))
    angle = t.fused(turns, _hex(t, "1.921fb54442d18p-1"), small)
    near = t.apply("or", angle, t.apply("and", y, t.sign_bit))
    huge = t.compare("gt", total, t.number(1e307))
    return t.node("patch", (near, huge, y, x), "atan2")
