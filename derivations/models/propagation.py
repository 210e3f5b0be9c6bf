"""Two-body motion on any conic, in universal variables.

Lengths are in units of the starting radius, and speeds of the circular speed there.
"""

from __future__ import annotations

from math import factorial

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import EPSILON, Expr
from .common import (
    NO_ROOT,
    TIME,
    Cause,
    choose,
    mu_parameter,
    require,
    state_input,
    state_output,
)

#: Within this |alpha·chi²|, so many terms of Stumpff's series reach rounding.
_SERIES_LIMIT, _SERIES_TERMS = 4, 12
#: Rounding moves an ellipse's phase by up to some ten rounding units of √alpha·tau.
#: At this many, that is a hundredth of a radian.
_LONGEST = 1 / (1024 * EPSILON)


def propagate_two_body() -> ModelBuilder:
    model = ModelBuilder(
        "propagate_two_body",
        "The state after a time dt, on any conic. The Jacobian is the state transition matrix.",
    )
    r, v = state_input(model, "inertial, about the central body")
    dt = model.parameter("dt", unit=TIME, description="negative for an earlier time")
    mu = mu_parameter(model)
    r2 = model.define("r2", r.dot(r))
    require(model, r2 > 0, Cause.ZERO_POSITION)
    length = model.define("length", sp.sqrt(r2))
    speed = model.define("speed", sp.sqrt(mu / length))
    up, u = model.define("up", r / length), model.define("u", v / speed)
    tau = model.define("tau", dt * speed / length)
    sigma = model.define("sigma", up.dot(u))
    level = model.define("level", u - sigma * up)
    p = model.define("p", level.dot(level))
    alpha = model.define("alpha", 2 - u.dot(u))

    conic = _UniversalConic(model, sigma, p, alpha)
    is_timely = (alpha <= 0) | (conic.root * abs(tau) < _LONGEST)
    require(model, is_timely, Cause.PHASE_LOST)
    chi = model.solve(
        "chi", lambda x: conic.at(x)[0] - tau, conic.guess(model, tau), code=NO_ROOT
    )
    _, radius, radial, u1, u2, u3 = conic.at(chi)
    radius, radial = model.define("radius", radius), model.define("radial", radial)

    # Along the first radius and across it: f·r + g·v cancels for a start far out.
    along = model.define("along", radius - p * u2)
    # Over many revolutions it is tau - u3 that cancels, and would leave the orbit.
    across = model.define(
        "across", choose(alpha * chi**2 < _SERIES_LIMIT, tau - u3, u1 + sigma * u2)
    )
    turning = model.define(
        "turning", [radial * along - p * across, radial * across + along]
    )
    final = model.define("v_plane", turning * speed / radius**2)
    state_output(
        model,
        along * r + model.define("across_length", across * length) * level,
        final[0] * up + final[1] * level,
    )
    return model


class _UniversalConic:
    """Kepler's equation in the universal variable chi, for one starting state."""

    def __init__(self, model: ModelBuilder, sigma: Expr, p: Expr, alpha: Expr) -> None:
        self.model, self.sigma, self.alpha = model, sigma, alpha
        self.size = model.define("size", abs(alpha))
        self.root = model.define("root", sp.sqrt(self.size))
        # On a hyperbola these are e·exp(H) and e·exp(-H). One of them cancels far out,
        # and is found from their product. On an ellipse neither is used, and `large` may be 0.
        self.e2 = model.define("e2", 1 - alpha * p)
        large = model.define(
            "large", 1 - alpha + self.root * choose(sigma > 0, sigma, -sigma)
        )
        small = model.define("small", choose(alpha < 0, self.e2 / large, 1))
        self.weights = model.define(
            "weight", choose(sigma > 0, [large, small], sp.Matrix([small, large]))
        )

    def at(self, chi: Expr) -> list[Expr]:
        """Return the time, radius and r·v at `chi`, and the universal functions U1 to
        U3.
        """
        sigma, alpha, root, step = self.sigma, self.alpha, self.root, self.model.define
        z, angle = step("psi", alpha * chi**2), step("angle", root * chi)
        is_short = z < _SERIES_LIMIT
        # The series would overflow on a long arc, where it is not used.
        z_short = step("psi_short", choose(abs(z) < _SERIES_LIMIT, z, 0))
        c2, c3 = (step(f"c{k}", _stumpff(k, z_short)) for k in (2, 3))
        u2 = step("u2", choose(is_short, chi**2 * c2, (1 - sp.cos(angle)) / alpha))
        u3 = step(
            "u3", choose(is_short, chi**3 * c3, (chi - sp.sin(angle) / root) / alpha)
        )
        u1 = step("u1", choose(is_short, chi - alpha * u3, sp.sin(angle) / root))
        radius = 1 + (1 - alpha) * u2 + sigma * u1
        radial = sigma * (1 - alpha * u2) + (1 - alpha) * u1
        universal = [u1 + sigma * u2 + u3, radius, radial, u1, u2, u3]

        growth = step("growth", sp.exp(angle))
        rising = step("rising", self.weights[0] * growth / 2)
        # Not 1/growth, whose derivative has a square that overflows before the results do.
        decay = step("decay", sp.exp(-angle))
        falling = step("falling", self.weights[1] * decay / 2)
        radial = step("radial_far", (rising - falling) / root)
        hyperbolic = [
            (sigma + chi - radial) / alpha,
            (1 - rising - falling) / alpha,
            radial,
            u1,  # It is wanted only on an ellipse.
            (1 - (growth + decay) / 2) / alpha,
            (chi - (growth - decay) / (2 * root)) / alpha,
        ]
        return list(choose(z > -_SERIES_LIMIT, universal, sp.Matrix(hyperbolic)))

    def guess(self, model: ModelBuilder, tau: Expr) -> Expr:
        """Guess chi: from a line or a parabola on a short arc, else the mean anomaly."""
        limit = model.define("cubic", (6 * abs(tau)) ** sp.Rational(1, 3))
        short = model.define(
            "short", choose(abs(tau) < limit, tau, sp.sign(tau) * limit)
        )
        e = model.define("e", sp.sqrt(self.e2))
        start = model.define("start_anomaly", sp.asinh(self.sigma * self.root / e))
        mean = model.define(
            "mean_anomaly", self.root * (self.sigma + self.size * tau) - start
        )
        long = choose(
            self.alpha > 0, self.alpha * tau, (sp.asinh(mean / e) - start) / self.root
        )
        return choose(self.size * short**2 > _SERIES_LIMIT, long, short)


def _stumpff(order: int, z: Expr) -> Expr:
    series = sp.S.Zero
    for k in reversed(range(_SERIES_TERMS)):
        series = sp.Float((-1) ** k / factorial(2 * k + order)) + z * series
    return series
