"""What the built-in models share: causes of failure, thresholds and small helpers."""

from __future__ import annotations

from enum import Enum

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import EPSILON, Expr

#: A ratio below this is rounding noise: 7.1e-15 in double precision.
NOISE = 32 * EPSILON

STATE = ("x", "y", "z", "vx", "vy", "vz")
#: Any units serve, if all arguments share them; mu is in length³/time².
LENGTH, SPEED, TIME, ANGLE = "length", "length/time", "time", "rad"
STATE_UNITS = (LENGTH,) * 3 + (SPEED,) * 3


class Cause(Enum):
    """The built-in kernels' error statuses, each with its number and message.

    A cause has the same number in every kernel. Callers rely on these, so only add.
    """

    MU_NOT_POSITIVE = -10, "mu is not positive"
    ZERO_POSITION = -11, "the position is zero (r = 0)"
    ZERO_MOMENTUM = -12, "the angular momentum is zero (h = 0): the motion is radial"
    PARABOLA = -13, "the orbit is a parabola (e = 1), which has no semi-major axis"
    NOT_HYPERBOLA = -14, "the orbit is an ellipse, not a hyperbola"
    BEYOND_ASYMPTOTE = -15, "the true anomaly is at or beyond the asymptote"
    CONTRADICTORY_ELEMENTS = (
        -16,
        "a and e contradict each other: a > 0 needs e < 1, and a < 0 needs e > 1",
    )
    ZERO_POLE = -17, "the pole is zero"
    RADII_NOT_POSITIVE = -18, "the radii are not all positive"
    NEGATIVE_ECCENTRICITY = -19, "the eccentricity is negative"
    V_INF_NOT_POSITIVE = -20, "v_inf is not positive, so the orbit is not a hyperbola"
    B_NOT_POSITIVE = -21, "b is not positive, so there is no angular momentum"
    R_P_NOT_POSITIVE = -22, "the periapsis radius r_p is not positive"
    RADIUS_NOT_POSITIVE = -23, "the radius is not positive"
    B_NEGATIVE = -24, "b is negative"
    NOT_SYMMETRIC = -25, "the covariance is not symmetric"
    NOT_SEMIDEFINITE = -26, "the covariance is not positive semi-definite"
    PHASE_LOST = -28, "dt is so many revolutions that rounding has lost the phase"
    TOF_NOT_POSITIVE = -29, "the time of flight tof is not positive"
    BAD_REVOLUTIONS = -30, "revolutions is not a whole number, 0 or more"
    BAD_RETROGRADE = -31, "retrograde is neither 0 nor 1"
    BAD_HIGH = -32, "high is neither 0 nor 1"
    TRANSFER_0_DEGREES = (
        -33,
        "the transfer angle is 0 degrees: r1 and r2 are parallel, and give no plane",
    )
    TRANSFER_180_DEGREES = (
        -34,
        "the transfer angle is 180 degrees: r1 and r2 are opposite, and give no plane",
    )
    NO_SOLUTION = -35, "there is no solution: tof is too short for so many revolutions"


#: The statuses of root searches that fail. They are numbered among the causes.
NO_ROOT, NO_LEAST_TIME = -27, -36


def require(model: ModelBuilder, condition: Expr, otherwise: Cause) -> None:
    code, message = otherwise.value
    model.require(condition, message, name=otherwise.name, code=code)


def choose(test: Expr, chosen: Expr, otherwise: Expr) -> Expr:
    """Build a two-way Piecewise, of scalars or of vectors."""
    if isinstance(otherwise, sp.MatrixBase):
        pairs = zip(chosen, otherwise, strict=True)
        return sp.Matrix([choose(test, a, b) for a, b in pairs])
    return sp.Piecewise((chosen, test), (otherwise, True), evaluate=False)


def wrapped(
    model: ModelBuilder, name: str, angle: Expr, period: Expr = 2 * sp.pi
) -> Expr:
    """Wrap an angle that is within one period of 0 into [0, period)."""
    lifted = model.define(f"{name}_lifted", angle + choose(angle < 0, period, 0))
    # A tiny negative angle rounds up to the period itself.
    return lifted - choose(lifted >= period, period, 0)


def direction(model: ModelBuilder, name: str, y: Expr, x: Expr) -> Expr:
    """Return atan2(y, x), and define x² + y² as the step `name`.

    The derivative divides by that step, and having a name lets an envelope bound it.
    """
    model.define(name, y**2 + x**2)
    return sp.atan2(y, x)


def state_input(model: ModelBuilder, description: str) -> tuple[Expr, Expr]:
    state = model.input(
        "state", 6, unit=STATE_UNITS, components=STATE, description=description
    )
    return state[:3, 0], state[3:, 0]


def state_output(model: ModelBuilder, r: Expr, v: Expr, eq: str = "") -> None:
    model.output("state", [*r, *v], unit=STATE_UNITS, components=STATE, eq=eq)


def mu_parameter(model: ModelBuilder) -> Expr:
    mu = model.parameter(
        "mu", unit="length^3/time^2", description="the gravitational parameter"
    )
    require(model, mu > 0, Cause.MU_NOT_POSITIVE)
    return mu
