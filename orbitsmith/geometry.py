"""Rotations for use in models: quaternions, rotation vectors and their matrices.

Quaternions are Hamilton's, with the scalar first. Each function takes columns or lists
of SymPy expressions, and returns a SymPy matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final

import sympy as sp

from .derivations.graph.errors import ModelError, Unusable
from .derivations.language.expressions import flatten

__all__ = [
    "quaternion_exp",
    "quaternion_log",
    "quaternion_product",
    "quaternion_to_matrix",
    "right_jacobian",
    "skew",
]

# Near the identity the closed forms are 0/0, and their derivatives cancel. Series stand
# in for them there, with terms enough for second derivatives in double precision.
#: For an angle's square below 1.
_ANGLE_TERMS: Final = 10
#: For the square of the half angle's tangent below 1/64.
_TANGENT_TERMS: Final = 11
#: For a logarithm, the square of a quaternion's length must be within this factor of 1.
#: Second derivatives hold the length's fifth power, which soon leaves a float's range.
_WIDEST: Final = sp.Integer(10**14)


def skew(v: Any) -> sp.Matrix:
    """Give the matrix of the cross product: `skew(v) * u` is v × u.

    Parameters
    ----------
    v : column of 3
        Any vector.

    Returns
    -------
    matrix : sympy.Matrix
        3 × 3, and antisymmetric.
    """
    x, y, z = _column(v, 3, "skew", "v")
    return sp.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def quaternion_product(p: Any, q: Any) -> sp.Matrix:
    """Multiply two quaternions. As a rotation of vectors, `q` acts first.

    Parameters
    ----------
    p, q : column of 4
        Quaternions, scalar first.

    Returns
    -------
    product : sympy.Matrix
        A column of 4. It is not normalised.
    """
    a, u = _parts(p, "quaternion_product", "p")
    b, v = _parts(q, "quaternion_product", "q")
    return sp.Matrix([a * b - u.dot(v), *(a * v + b * u + u.cross(v))])


def quaternion_to_matrix(q: Any) -> sp.Matrix:
    """Give the matrix that rotates a vector as the quaternion does.

    Parameters
    ----------
    q : column of 4
        A quaternion, scalar first. Its length does not matter, but must not be 0.

    Returns
    -------
    matrix : sympy.Matrix
        3 × 3. If `q` is a body's attitude, it takes body axes to reference axes.
    """
    w, v = _parts(q, "quaternion_to_matrix", "q")
    square, cross = w**2 + v.dot(v), skew(v)
    if square.is_number and square.is_zero:
        raise ModelError("quaternion_to_matrix: q is zero, which is no rotation")
    return sp.eye(3) + (w * cross + cross * cross) * (2 / square)


def quaternion_exp(v: Any) -> sp.Matrix:
    """Give the unit quaternion of a rotation vector.

    Parameters
    ----------
    v : column of 3
        The axis times the whole angle, in radians. It may be zero.

    Returns
    -------
    q : sympy.Matrix
        A column of 4: cos(angle/2), and then the axis times sin(angle/2).
    """
    v = _column(v, 3, "quaternion_exp", "v")
    square = v.dot(v)
    angle = sp.sqrt(square)
    scalar = _even_in_angle(square, sp.cos(angle / 2), first_power=0, share=2)
    factor = _even_in_angle(square, sp.sin(angle / 2) / angle, first_power=1, share=2)
    return sp.Matrix([scalar, *(factor * v)])


def quaternion_log(q: Any) -> sp.Matrix:
    """Give the shortest rotation vector of a quaternion, so that q and -q give the same.

    At a half turn, where the scalar part is 0, the result jumps to its opposite. There it
    points along the vector part, and has the derivatives of that side.

    Parameters
    ----------
    q : column of 4
        A quaternion, scalar first. Outside lengths of 1e-7 to 1e7, the status is -2.

    Returns
    -------
    v : sympy.Matrix
        A column of 3: the axis times the whole angle, which is 0 to π radians.
    """
    w, v = _parts(q, "quaternion_log", "q")
    square = v.dot(v)
    norm = sp.sqrt(square)
    arctangent = [sp.Rational(2 * (-1) ** k, 2 * k + 1) for k in range(_TANGENT_TERMS)]
    sign = sp.Piecewise((-1, w < 0), (1, True))
    factor = sp.Piecewise(
        (_polynomial(arctangent, square / w**2) / w, 64 * square < w**2),
        (2 * sign * sp.atan2(norm, sign * w) / norm, True),
    )
    whole = w**2 + square
    is_in_range = (whole > 1 / _WIDEST) & (whole < _WIDEST)
    if is_in_range is sp.false:
        raise ModelError("quaternion_log: the length of q must be from 1e-7 to 1e7")
    return sp.Piecewise((factor, is_in_range)) * v


def right_jacobian(v: Any) -> sp.Matrix:
    """Give the right Jacobian of a rotation vector.

    To first order in d, exp(v + d) is exp(v) times exp(J d). So J takes the rate of `v`
    to the angular velocity in body axes. Its transpose is the left Jacobian.

    Parameters
    ----------
    v : column of 3
        The axis times the whole angle, in radians. It may be zero.

    Returns
    -------
    J : sympy.Matrix
        3 × 3.
    """
    v = _column(v, 3, "right_jacobian", "v")
    square, cross = v.dot(v), skew(v)
    angle = sp.sqrt(square)
    first = _even_in_angle(square, 2 * sp.sin(angle / 2) ** 2 / square, first_power=2)
    second = _even_in_angle(square, (1 - sp.sin(angle) / angle) / square, first_power=3)
    return sp.eye(3) - first * cross + second * (cross * cross)


def _even_in_angle(
    square: sp.Expr, closed: sp.Expr, first_power: int, share: int = 1
) -> sp.Expr:
    """Give the closed form, or its series where the angle is small.

    The series is that of the sine or cosine of angle/share, from the term in
    `first_power` on, divided by that power of the angle.
    """
    powers = range(first_power, first_power + 2 * _ANGLE_TERMS, 2)
    terms = [(-1) ** k / (share**n * sp.factorial(n)) for k, n in enumerate(powers)]
    return sp.Piecewise((_polynomial(terms, square), square < 1), (closed, True))


def _polynomial(coefficients: Sequence[sp.Expr], x: sp.Expr) -> sp.Expr:
    """Apply Horner's rule to coefficients that start with the constant term."""
    *lower, before_last, last = coefficients
    # SymPy would multiply the last, which is tiny, into each term of x and its constants.
    total = before_last + sp.Mul(last, x, evaluate=bool(x.is_number))
    for coefficient in reversed(lower):
        total = coefficient + x * total
    return total


def _parts(q: Any, function: str, name: str) -> tuple[sp.Expr, sp.Matrix]:
    column = _column(q.args if isinstance(q, sp.Quaternion) else q, 4, function, name)
    return column[0], column[1:, :]


def _column(given: Any, size: int, function: str, name: str) -> sp.Matrix:
    try:
        shape, entries = flatten(given)
    except Unusable as error:
        raise ModelError(f"{function}: {name} cannot be used: {error}") from None
    if shape not in ((size,), (size, 1), (1, size)):
        found = (
            f"its shape is {shape}" if shape else f"it is one {type(given).__name__}"
        )
        raise ModelError(f"{function}: {name} must be a vector of {size}, but {found}")
    return sp.Matrix(entries)
