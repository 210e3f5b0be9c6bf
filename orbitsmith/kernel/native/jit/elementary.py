"""Lowering the C library's functions, operation for operation as `../c/functions.h` does.

That file explains the algorithms.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .ir import MachineIR, Ref

#: From a function's name and its number of operands, the symbol of its vector form, if any.
VectorSymbol = Callable[[str, int], str | None]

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


def call(ir: MachineIR, vector_symbol: VectorSymbol, name: str, *operands: Ref) -> Ref:
    """Lower a call: inline, to the C library's vector form, or else lane by lane."""
    match name:
        case "fabs":
            return ir.abs(*operands)
        case "sqrt" | "floor":
            return ir.apply(name, *operands)
        case "sin" | "cos":
            return _sine(ir, name, ir.with_sign(*operands))
        case "atan2":
            return _angle(ir, *map(ir.with_sign, operands))
    if symbol := vector_symbol(name, len(operands)):
        return ir.apply("call", *operands, data=symbol)
    return ir.apply("patch", ir.zero, ir.true, *operands, data=name)


def _hex(ir: MachineIR, text: str) -> Ref:
    return ir.const(float.fromhex(text))


def _polynomial(ir: MachineIR, z: Ref, terms: Sequence[float]) -> Ref:
    square, chains = ir.mul(z, z), []
    for *lower, last in (terms[::2], terms[1::2]):
        chain = ir.const(last)
        for term in reversed(lower):
            chain = ir.fma(chain, square, ir.const(term))
        chains.append(chain)
    return ir.fma(chains[1], z, chains[0])


def _sine(ir: MachineIR, name: str, x: int) -> Ref:
    shifted = ir.fma(x, _hex(ir, "1.45f306dc9c883p-1"), _hex(ir, "1.8p52"))
    n = ir.add(shifted, -_hex(ir, "1.8p52"))
    r = ir.fma(n, _hex(ir, "-1.921fb544p+0"), x)
    r = ir.fma(n, _hex(ir, "-1.0b4611a6p-34"), r)
    least = ir.mul(n, _hex(ir, "1.b839a252049c1p-104"))
    r = ir.add(r, -ir.fma(n, _hex(ir, "1.3198a2ep-69"), least))
    z = ir.mul(r, r)
    odd = ir.fma(ir.mul(r, z), _polynomial(ir, z, _SINE), r)
    even = ir.fma(z, ir.fma(z, _polynomial(ir, z, _COSINE), ir.const(-0.5)), ir.one)
    # Each of the quadrant's two bits is moved to the place of the sign.
    low = ir.apply("shift", shifted, data=63)
    sign = ir.apply("and", ir.apply("shift", shifted, data=62), ir.sign_bit)
    is_odd = ir.compare("lt", ir.apply("or", low, ir.one), ir.zero)
    if name == "cos":
        is_odd, sign = -is_odd, ir.apply("xor", sign, low)
    near = ir.apply("xor", ir.select(is_odd, even, odd), sign)
    return ir.node("patch", (near, ir.compare("gt", ir.abs(x), ir.const(1e6)), x), name)


def _angle(ir: MachineIR, y: int, x: int) -> Ref:
    across, up = ir.abs(x), ir.abs(y)
    total = ir.add(across, up)
    steep = ir.compare("gt", up, ir.mul(ir.const(2.414213562373095), across))
    shallow = ir.compare("le", up, ir.mul(ir.const(0.41421356237309503), across))
    top = ir.select(shallow, up, ir.select(steep, -across, ir.add(up, -across)))
    bottom = ir.select(shallow, across, ir.select(steep, up, total))
    ratio = ir.div(top, ir.select(ir.compare("eq", total, ir.zero), ir.one, bottom))
    z = ir.mul(ratio, ratio)
    eighths = ir.select(shallow, ir.zero, ir.select(steep, ir.const(2.0), ir.one))
    rest = ir.fma(ir.mul(ratio, z), _polynomial(ir, z, _TANGENT), ratio)
    left = ir.compare("lt", x, ir.zero)
    multiple = ir.select(left, ir.add(ir.const(4.0), -eighths), eighths)
    small = ir.fma(
        multiple, _hex(ir, "1.1a62633145c07p-55"), ir.select(left, -rest, rest)
    )
    angle = ir.fma(multiple, _hex(ir, "1.921fb54442d18p-1"), small)
    near = ir.apply("or", angle, ir.apply("and", y, ir.sign_bit))
    huge = ir.compare("gt", total, ir.const(1e307))
    return ir.node("patch", (near, huge, y, x), "atan2")
