"""The triangle of a transfer: the central body, and the positions at both ends."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import EPSILON, Expr
from .common import LENGTH, NOISE, Cause, choose, require


@dataclass(frozen=True)
class Transfer:
    """What Lambert's problem needs of two positions, whose chord is c."""

    radii: tuple[Expr, Expr]
    #: The unit vectors along the positions.
    ups: tuple[Expr, Expr]
    #: The semiperimeter.
    s: Expr
    #: q = c/s and lam² = 1 - q. lam is negative if the transfer passes 180 degrees.
    q: Expr
    lam: Expr
    #: rho = (|r1| - |r2|)/c.
    rho: Expr
    one_plus_rho: Expr
    one_minus_rho: Expr
    #: A vector along the angular momentum, of length √(1 - rho²).
    sigma: Expr


def transfer_between(
    model: ModelBuilder, r1: Expr, r2: Expr, is_retrograde: Expr
) -> Transfer:
    """Define the triangle's steps, and require that it has a plane."""
    step = model.define
    squares = step("squares", [r1.dot(r1), r2.dot(r2)])
    require(model, (squares[0] > 0) & (squares[1] > 0), Cause.ZERO_POSITION)
    a, b = (step(f"radius{k + 1}", sp.sqrt(squares[k]), unit=LENGTH) for k in (0, 1))
    up1, up2 = step("up1", r1 / a), step("up2", r2 / b)
    chord, cosine = step("chord", r2 - r1), step("cosine", up1.dot(up2))
    is_acute, is_inward = cosine > 0, a > b

    # up1 × up2 cancels near 0 and 180 degrees, so one factor is made short first.
    inner = step("inner", choose(is_inward, up2, up1))
    outer = step("outer", choose(is_inward, a, b))
    first = step("first", choose(is_acute, inner, up1))
    second = step("second", choose(is_acute, chord / outer, up1 + up2))
    normal = step("normal", first.cross(second))
    sine2 = step("sine2", normal.dot(normal))
    require(model, ~is_acute | (sine2 > NOISE**2), Cause.TRANSFER_0_DEGREES)
    require(model, is_acute | (sine2 > NOISE**2), Cause.TRANSFER_180_DEGREES)
    sine = step("sine", sp.sqrt(sine2))
    is_long = _is_clockwise(model, r1, r2, a * b * sine) ^ is_retrograde
    way = step("way", choose(is_long, -1, 1))

    # The greater of the half angle's cosine and sine gives the other, by their product.
    greater = step("greater", sp.sqrt((1 + choose(is_acute, cosine, -cosine)) / 2))
    cos_half = step("cos_half", choose(is_acute, greater, sine / (2 * greater)))
    half = _half_sine(model, normal, sine2, cos_half, greater, is_acute)

    c = step("c", sp.sqrt(chord.dot(chord)), unit=LENGTH)
    s = step("s", (a + b + c) / 2, unit=LENGTH)
    mean = step("mean", way * sp.sqrt(a * b))
    sigma = step("sigma", step("sigma_scale", 2 * mean / c) * half)
    # |r1| - |r2| is taken from the chord, which keeps its digits when it is short.
    rho = step("rho", -chord.dot(r1 + r2) / ((a + b) * c))
    wide = step("wide", 1 + choose(is_inward, rho, -rho))
    thin = step("thin", sigma.dot(sigma) / wide)
    return Transfer(
        radii=(a, b),
        ups=(up1, up2),
        s=s,
        q=step("q", c / s),
        lam=step("lam", mean * cos_half / s),
        rho=rho,
        one_plus_rho=step("one_plus_rho", choose(is_inward, wide, thin)),
        one_minus_rho=step("one_minus_rho", choose(is_inward, thin, wide)),
        sigma=sigma,
    )


def _is_clockwise(model: ModelBuilder, r1: Expr, r2: Expr, h: Expr) -> Expr:
    """Say whether the short way goes round -z, by more than rounding can account for.

    `h` is the length of r1 × r2.
    """
    ahead, behind = model.define("h_z_terms", [r1[0] * r2[1], r1[1] * r2[0]])
    doubt = NOISE * h + 4 * EPSILON * (abs(ahead) + abs(behind))
    return model.define("is_clockwise", behind - ahead > doubt)


def _half_sine(
    model: ModelBuilder,
    normal: Expr,
    sine2: Expr,
    cos_half: Expr,
    greater: Expr,
    is_acute: Expr,
) -> Expr:
    """Give the vector along `normal` whose length is the sine of half the angle.

    Near 180 degrees the plain quotient's derivatives cancel along the normal, and their
    rounding would spoil the Jacobian of a transfer in the xy plane. Ratios to the
    normal's z have no such terms.
    """
    step, (x, y, z) = model.define, normal
    is_flat = step("is_flat", ~is_acute & (3 * z**2 > 2 * sine2))
    pivot = step("pivot", choose(is_flat, z, 2 * cos_half))
    tilt_x, tilt_y = step("tilt", [x / pivot, y / pivot])
    upright = step("upright", greater / sp.sqrt(1 + tilt_x**2 + tilt_y**2))
    factor = step("factor", choose(is_flat, choose(z > 0, upright, -upright), 1))
    return step(
        "half", factor * sp.Matrix([tilt_x, tilt_y, choose(is_flat, 1, z / pivot)])
    )
