"""Lambert's problem, in the variables of Lancaster and Blanchard as Izzo uses them.

With the chord c and the semiperimeter s, lam² = 1 - c/s, and lam is negative the long
way round. The unknown is x, where x² = 1 - s/2a: it is 0 on the ellipse of least energy
and 1 on the parabola. Times are in units of √(s³/2mu).
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import Cbrt

from ..language.builder import ModelBuilder
from ..language.expressions import EPSILON, Expr
from .common import (
    LENGTH,
    NO_LEAST_TIME,
    NO_ROOT,
    NOISE,
    SPEED,
    TIME,
    Cause,
    choose,
    mu_parameter,
    require,
)
from .transfer import Transfer, transfer_between

#: Within this tan²(psi/2), so many terms give the series and its derivative to rounding.
_SERIES_LIMIT, _SERIES_TERMS = sp.Rational(1, 10), 16
#: The limits of the two searches. Extreme arguments have needed up to half as many.
_STEPS, _BASE_STEPS = 32, 12
#: A threshold in place of 0, where other branches switch too. If two switched at one
#: point, the derivatives would be generated for each side of it, at thrice the cost.
_NEARLY_ZERO = EPSILON**2


def lambert() -> ModelBuilder:
    model = ModelBuilder(
        "lambert",
        "The velocities at both ends of the conic that goes from r1 to r2 in a time tof.",
        source="D. Izzo, Revisiting Lambert's Problem",
    )
    r1, r2 = (
        model.input(f"r{k}", 3, unit=LENGTH, components=_axes("", k), description=words)
        for k, words in ((1, "the position at departure"), (2, "that at arrival"))
    )
    tof = model.input("tof", unit=TIME, description="the time of flight")
    mu = mu_parameter(model)
    revolutions = model.parameter(
        "revolutions", default=0, description="the number of complete revolutions"
    )
    retrograde = model.parameter(
        "retrograde",
        default=0,
        description="0 to go round +z, or the short way if the plane holds the z axis;"
        " 1 for the other way",
    )
    high = model.parameter(
        "high",
        default=0,
        description="with revolutions, 1 for the solution of greater energy, else 0",
    )
    require(model, tof > 0, Cause.TOF_NOT_POSITIVE)
    is_whole = sp.Eq(sp.floor(revolutions), revolutions)
    require(model, (revolutions >= 0) & is_whole, Cause.BAD_REVOLUTIONS)
    require(model, sp.Eq(retrograde, 0) | sp.Eq(retrograde, 1), Cause.BAD_RETROGRADE)
    require(model, sp.Eq(high, 0) | sp.Eq(high, 1), Cause.BAD_HIGH)

    transfer = transfer_between(model, r1, r2, retrograde > 0)
    speed = model.define("speed", sp.sqrt(2 * mu / transfer.s), unit=SPEED)
    time = model.define("time", tof * speed / transfer.s)
    equation = _TimeEquation(model, transfer.lam, transfer.q, revolutions)
    x = equation.solve(time, high > 0)
    velocities = _velocities(model, transfer, equation.at(x), speed)
    for k, v in enumerate(velocities, 1):
        model.output(f"v{k}", v, unit=SPEED, components=_axes("v", k))
    return model


def _axes(prefix: str, end: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{axis}{end}" for axis in "xyz")


@dataclass(frozen=True)
class _Conic:
    """One of the conics through both positions."""

    x: Expr
    y: Expr
    #: y - lam·x and y + lam·x. Both are positive, and their product is q.
    eta: Expr
    zeta: Expr


def _velocities(
    model: ModelBuilder, transfer: Transfer, conic: _Conic, speed: Expr
) -> list[Expr]:
    """Give Gooding's radial and transverse velocities, as vectors.

    His lam·y ∓ x cancel on a short chord, so they are written with eta and zeta.
    """
    t, step = transfer, model.define
    gamma = step("gamma", speed * t.s / 2)
    qx, tilt = step("qx", t.q * conic.x), step("rho_zeta", t.rho * conic.zeta)
    radial = step(
        "radial",
        [
            t.lam * (conic.eta - tilt) - qx * t.one_plus_rho,
            qx * t.one_minus_rho - t.lam * (conic.eta + tilt),
        ],
    )
    momentum = step("momentum", conic.zeta * t.sigma)
    return [
        step(f"scale{k + 1}", gamma / t.radii[k])
        * step(f"w{k + 1}", radial[k] * up + momentum.cross(up))
        for k, up in enumerate(t.ups)
    ]


class _TimeEquation:
    """The time of flight as a function of x, and the search for a given time.

    On an ellipse the time has poles at x = -1 and, with revolutions, at x = 1. The
    search is in z = x / (1 - |x|) on the side of a pole, and z = x elsewhere. So no step
    can cross a pole, and the distance from one keeps its digits.
    """

    def __init__(
        self, model: ModelBuilder, lam: Expr, q: Expr, revolutions: Expr
    ) -> None:
        self.model, self.lam, self.q = model, lam, q
        self.has_turns = revolutions > 0
        self.turns = model.define("turns", sp.pi * revolutions)

    def at(self, x: Expr, suffix: str = "") -> _Conic:
        """Define the conic at `x`, in steps whose names end in `suffix`."""

        def step(name: str, value: Expr) -> Expr:
            return self.model.define(name + suffix, value)

        lam_x = step("lam_x", self.lam * x)
        y = step("y", sp.sqrt(self.q + lam_x**2))
        is_ahead = lam_x > 0
        summed = step("summed", y + choose(is_ahead, lam_x, -lam_x))
        other = step("other", self.q / summed)
        eta = step("eta", choose(is_ahead, other, summed))
        return _Conic(x, y, eta, step("zeta", choose(is_ahead, summed, other)))

    def solve(self, time: Expr, is_high: Expr) -> Expr:
        """Return x at `time`. Of two solutions, the greater x has the greater energy."""
        model, step = self.model, self.model.define
        base, base_time = self._base()
        excess = step("excess", time - base_time)
        is_reached = ~self.has_turns | (excess >= -NOISE * base_time)
        require(model, is_reached, Cause.NO_SOLUTION)
        is_least = step("is_least", self.has_turns & (excess <= NOISE * base_time))
        model.singular(
            is_least,
            "tof is the least for so many revolutions: the two solutions meet",
            name="least_time",
        )
        side = step("side", choose(self.has_turns & is_high, 1, -1))
        guess = step(
            "guess",
            choose(
                self.has_turns | (excess > 0),
                self._guess_toward_pole(base, base_time, excess, side),
                self._guess_fast(base_time, time),
            ),
        )
        divide = step("divide", base.x / (1 - base.x))

        def late(z: Expr) -> Expr:
            is_on_side = ~self.has_turns | (side * (z - divide) > _NEARLY_ZERO)
            miss = step("miss", self._time(*self._unfolded(z)) - time)
            # It is undefined on the other solution's side, which bounds the search.
            return miss * sp.sqrt(step("on_side", choose(is_on_side, 1, -1)))

        # At the double root no search is needed, and this start ends it at once.
        start = choose(is_least, divide, guess)
        root = model.solve("z_root", late, start, iterations=_STEPS, code=NO_ROOT)
        return self._unfolded(step("z", choose(is_least, divide, root)))[0]

    def _unfolded(self, z: Expr) -> tuple[Expr, Expr]:
        """Return x and u = 1 - x² at the search's unknown."""
        step = self.model.define
        is_left = z < -_NEARLY_ZERO
        size = step("size", choose(is_left, -z, z))
        gap = step("gap", 1 / (1 + size))
        # The derivative of z·gap cancels near a pole, and 1 - gap does near 0.
        folded = choose(size < 2, z * gap, choose(is_left, gap - 1, 1 - gap))
        has_pole = self.has_turns | is_left
        x = step("x", choose(has_pole, folded, z))
        return x, step("u", choose(has_pole, gap * (2 - gap), (1 - z) * (1 + z)))

    def _time(self, x: Expr, u: Expr) -> Expr:
        """Evaluate Lagrange's equation as a sum of terms that are never negative.

        With psi and phi for half the difference and half the sum of his angles, it is
        time·u^(3/2) = (psi - sin psi) + sin psi·(1 - cos phi) + turns, where
        sin psi = eta·√u and sin phi = zeta·√u. Near the parabola u divides out.
        """
        step, conic = self.model.define, self.at(x)
        eta, zeta = conic.eta, conic.zeta
        cos_psi = step("cos_psi", x * eta + self.lam)
        cos_phi = step("cos_phi", x * zeta - self.lam)
        # Without this step, SymPy would take a root in each branch.
        size = step("u_size", choose(u > 0, u, -u))
        root = step("root", sp.sqrt(size))
        sin_psi = step("sin_psi", eta * root)
        # The derivative of atan2 would overflow on a fast hyperbola, where it is not used.
        sine, cosine = step(
            "circular", choose(u > 0, [sin_psi, cos_psi], sp.ones(2, 1))
        )
        psi = step(
            "psi", choose(u > 0, sp.atan2(sine, cosine), sp.log(sin_psi + cos_psi))
        )

        ratio = (1 - _SERIES_LIMIT) / (1 + _SERIES_LIMIT)
        is_short = ~self.has_turns & (cos_psi > ratio) & (cos_psi < 1 / ratio)
        is_short = step("is_short", is_short)
        # The series would overflow on a long arc, where it is not used.
        half = step("tan_per_root", choose(is_short, eta / (1 + cos_psi), 0))
        tan2 = step("tan2", u * half**2)
        series = sp.S.Zero
        for n in reversed(range(_SERIES_TERMS)):
            series = sp.Float((-1) ** n * 2 / (2 * n + 3)) + tan2 * series
        segment = choose(
            is_short,
            half**3 * (1 + cos_psi - step("series", series)),
            ((psi + self.turns) / root - eta) / u,
        )
        top = step("top", choose(cos_phi > 0, self.q * zeta, eta * (1 - cos_phi)))
        bottom = step("bottom", choose(cos_phi > 0, 1 + cos_phi, u))
        return step("segment", segment) + top / bottom

    def _plain_time(self, conic: _Conic) -> Expr:
        """Evaluate Izzo's form for an ellipse, which does not cancel near the base."""
        step, x = self.model.define, conic.x
        u = step("u_plain", 1 - x**2)
        root = step("root_plain", sp.sqrt(u))
        psi = step("psi_plain", sp.atan2(conic.eta * root, x * conic.eta + self.lam))
        chord = self.lam * conic.eta - self.q * x
        return step("time_plain", ((psi + self.turns) / root + chord) / u)

    def _base(self) -> tuple[_Conic, Expr]:
        """Return the quickest conic and its time, or with no revolutions those at x = 0."""
        step, lam, q = self.model.define, self.lam, self.q

        def slope(x: Expr) -> Expr:
            conic = self.at(x)
            falling = 2 * (conic.eta + lam * q * x) / conic.y
            rising = 3 * x * self._plain_time(conic)
            return choose(self.has_turns, rising - falling, x)

        # The slope is zero where 3·x·time = 2 - 2·lam³·x/y, which tends to q/x² as the
        # chord shrinks on the short way.
        rate = step("rate", 3 * (self.turns + sp.pi * (1 - lam) / 2))
        usual = step("usual", choose(lam < 0, 2 - 2 * lam**3, 2) / rate)
        narrow = step("narrow", Cbrt(q / rate))
        guess = choose((lam > 0) & (narrow < usual), narrow, usual)
        x = self.model.solve(
            "x_base",
            slope,
            choose(self.has_turns, guess, 0),
            iterations=_BASE_STEPS,
            code=NO_LEAST_TIME,
        )
        base = self.at(x, "_base")
        return base, self._plain_time(base)

    def _guess_fast(self, base_time: Expr, time: Expr) -> Expr:
        """Guess x > 0, by a curve that is exact at 0, at the parabola and at infinity."""
        step, lam, q = self.model.define, self.lam, self.q
        one_minus_lam = step("one_minus_lam", choose(lam > 0, q / (1 + lam), 1 - lam))
        parabolic = step("parabolic", 2 * one_minus_lam * (1 + lam + lam**2) / 3)
        k = step("asymptote", choose(lam > 0, q, 2 - q) / base_time)
        offset = step("offset", 1 / (base_time - parabolic) - k / parabolic)
        return step("guess_fast", (base_time - time) * (k / time + offset))

    def _guess_toward_pole(
        self, base: _Conic, base_time: Expr, excess: Expr, side: Expr
    ) -> Expr:
        """Guess z between the base and the pole on `side`.

        In w = x/√u, the excess time is about pole·((1 + w²)^(3/2) - 1). That is bent to
        the curvature at the least time, or with no revolutions to the slope at 0.
        """
        step, lam, q = self.model.define, self.lam, self.q
        pole = step("pole", self.turns + choose(side < 0, sp.pi, 0))
        c = step("cube_root", Cbrt(1 + excess / pole))
        u = step("u_base", 1 - base.x**2)
        bend = step("bend", (base_time + 2 * q * (lam / base.y) ** 3 / 3) * u**2)
        weight = step(
            "weight", choose(self.has_turns, pole + (bend - pole) / c**2, pole)
        )
        steep = step("steep", weight * (c + 1 / (c + 1)))
        # The slope is 2 at the base, and tends to 2 + 2·lam³ once x has passed √q.
        passed = step("passed", excess / (excess + 2 * sp.sqrt(q)))
        slope = step("slope", choose(self.has_turns, 0, (1 + lam**3 * passed) / c))
        # The root of steep·reach² + 2·slope·reach = excess.
        reach = step("reach", excess / (slope + sp.sqrt(slope**2 + steep * excess)))
        w = step("w", base.x / sp.sqrt(u) + side * reach)
        return step("guess_slow", w * (abs(w) + sp.sqrt(1 + w**2)))
