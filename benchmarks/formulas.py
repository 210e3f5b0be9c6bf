"""The formulas that every contestant is given, for any kind of scalar.

`f` supplies sqrt, sin, cos, asin and atan2.
`x` is the inputs and `p` the parameters. There are no guards, and no
angle is wrapped, so that everyone has the same arithmetic to do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Scalar = Any
Formula = Callable[[Any, Sequence[Scalar], Sequence[Scalar]], list[Scalar]]


class Vector(tuple[Scalar, ...]):
    """`@` is the dot product and `^` the cross product."""

    def __matmul__(self, other: Vector) -> Scalar:
        return self[0] * other[0] + self[1] * other[1] + self[2] * other[2]

    def __xor__(self, other: Vector) -> Vector:
        return Vector(
            self[j] * other[k] - self[k] * other[j] for j, k in ((1, 2), (2, 0), (0, 1))
        )

    def times(self, factor: Scalar) -> Vector:
        return Vector(factor * entry for entry in self)

    def plus(self, other: Vector) -> Vector:
        return Vector(a + b for a, b in zip(self, other, strict=True))

    def unit(self, f: Any) -> Vector:
        return self.times(1 / f.sqrt(self @ self))


def _level(f: Any, vector: Vector) -> Scalar:
    return f.sqrt(vector[0] * vector[0] + vector[1] * vector[1])


def cartesian_to_coe(f: Any, x: Sequence[Scalar], p: Sequence[Scalar]) -> list[Scalar]:
    r, v, mu = Vector(x[:3]), Vector(x[3:]), p[0]
    h, distance = r ^ v, f.sqrt(r @ r)
    momentum = f.sqrt(h @ h)
    sine, cosine = momentum * (r @ v), h @ h - mu * distance
    a = mu / (2 * mu / distance - v @ v)
    e = f.sqrt(sine * sine + cosine * cosine) / (mu * distance)
    nu = f.atan2(sine, cosine)
    argp = f.atan2(r[2] * momentum, r[1] * h[0] - r[0] * h[1]) - nu
    return [a, e, f.atan2(_level(f, h), h[2]), f.atan2(h[0], -h[1]), argp, nu]


def cartesian_to_bplane(
    f: Any, x: Sequence[Scalar], p: Sequence[Scalar]
) -> list[Scalar]:
    r, v, mu, pole = Vector(x[:3]), Vector(x[3:]), p[0], Vector(p[1:4])
    h, distance = r ^ v, f.sqrt(r @ r)
    v_inf, momentum = f.sqrt(v @ v - 2 * mu / distance), f.sqrt(h @ h)
    laplace = r.times(v @ v - mu / distance).plus(v.times(-(r @ v)))
    s = laplace.times(mu).plus((h ^ laplace).times(v_inf))
    length = mu * mu + v_inf * v_inf * (h @ h)
    ra, dec = f.atan2(s[1], s[0]), f.atan2(s[2], _level(f, s))
    theta = f.atan2((s ^ pole) @ h, length * (pole @ h))
    nu = f.atan2(momentum * (r @ v), h @ h - mu * distance)
    return [v_inf, ra, dec, momentum / v_inf, theta, nu]


def bplane_to_cartesian(
    f: Any, x: Sequence[Scalar], p: Sequence[Scalar]
) -> list[Scalar]:
    v_inf, ra, dec, b, theta, nu = x
    mu, cos, sin = p[0], f.cos(nu), f.sin(nu)
    s = Vector([f.cos(dec) * f.cos(ra), f.cos(dec) * f.sin(ra), f.sin(dec)])
    t = (s ^ Vector(p[1:4])).unit(f)
    aim = t.times(f.cos(theta)).plus((s ^ t).times(f.sin(theta)))
    k, momentum = v_inf * v_inf * b / mu, v_inf * b
    e = f.sqrt(1 + k * k)
    far, fast = momentum * momentum / (mu * (1 + e * cos) * e), mu / (momentum * e)
    r = s.times(far * (cos + k * sin)).plus(aim.times(far * (k * cos - sin)))
    v = s.times(fast * (k * (e + cos) - sin)).plus(
        aim.times(-fast * (k * sin + e + cos))
    )
    return [*r, *v]


def printed_cartesian_to_bplane(
    f: Any, x: Sequence[Scalar], p: Sequence[Scalar]
) -> list[Scalar]:
    """Hatten's Eqs. 4 to 21 as they stand: what a model costs before anyone tunes it."""
    r, v, mu, pole = Vector(x[:3]), Vector(x[3:]), p[0], Vector(p[1:4])
    h, distance = r ^ v, f.sqrt(r @ r)
    toward = r.times((v @ v - mu / distance) / mu).plus(v.times(-(r @ v) / mu))
    e = f.sqrt(toward @ toward)
    e_hat, p_hat = toward.unit(f), (h ^ toward).unit(f)
    sine = f.sqrt(1 - 1 / (e * e))
    s = e_hat.times(1 / e).plus(p_hat.times(sine))
    t_hat = (s ^ pole).unit(f)
    b = (h @ h) / (mu * f.sqrt(e * e - 1))
    aim = e_hat.times(b * sine).plus(p_hat.times(-b / e))
    theta = f.atan2(aim @ (s ^ t_hat).unit(f), aim @ t_hat)
    nu = f.atan2(f.sqrt((toward ^ r) @ (toward ^ r)), toward @ r)
    v_inf = f.sqrt(v @ v - 2 * mu / distance)
    return [v_inf, f.atan2(s[1], s[0]), f.asin(s[2]), b, theta, nu]


def entry_interface(f: Any, x: Sequence[Scalar], p: Sequence[Scalar]) -> list[Scalar]:
    """The shipped kernel's form, for a point whose projected normal has y > 0."""
    r, v, t = Vector(x[:3]), Vector(x[3:6]), x[6]
    a, spin = p[0], p[3] + p[10] * t
    angles = [p[4 + k] + p[7 + k] * t for k in range(3)]
    (c1, c2, c3), (s1, s2, s3) = map(f.cos, angles), map(f.sin, angles)
    axes = (
        Vector([-s1 * c2 * c3 - c1 * s3, c1 * c2 * c3 - s1 * s3, s2 * c3]),
        Vector([s1 * s2, -c1 * s2, c2]),
    )
    n, projected = r, Vector([r[0], r[1], 0.0])
    for axis, b in zip(axes, p[1:3], strict=True):
        excess, level = (a - b) * (a + b) / (b * b), axis[0] * r[0] + axis[1] * r[1]
        n = n.plus(axis.times(excess * (level + axis[2] * r[2])))
        projected = projected.plus(axis.times(excess * level))
    up, pseudo_east = n.unit(f), Vector([-r[1], r[0], 0.0])
    velocities = v, Vector([v[0] - spin * r[1], v[1] + spin * r[0], v[2]])
    pairs = [(w, up ^ w) for w in velocities]
    return [
        (r @ n) / (a * a) - 1,
        *(f.atan2(point[2], _level(f, point)) for point in (r, n)),
        f.atan2(r[1], r[0]),
        f.atan2(_level(f, Vector(projected[1:])), projected[0]),
        *(f.sqrt(w @ w) for w in velocities),
        *(
            f.atan2(n[0] * w[1] - n[1] * w[0], n[0] * c[1] - n[1] * c[0])
            for w, c in pairs
        ),
        *(
            f.atan2(-((pseudo_east ^ up) @ c), r[0] * c[1] - r[1] * c[0])
            for _, c in pairs
        ),
        *(f.atan2(up @ w, f.sqrt(c @ c)) for w, c in pairs),
    ]


@dataclass(frozen=True)
class Workload:
    formula: Formula
    #: The built-in kernel that gives the same answers, with all its guards.
    shipped: str
    typical: tuple[float, ...]
    #: The shipped kernel's parameters; the formula takes their entries in a row.
    parameters: tuple[Any, ...]
    outputs: int = 6

    @property
    def name(self) -> str:
        return self.formula.__name__

    @property
    def flat_parameters(self) -> list[float]:
        parts = (p if isinstance(p, tuple) else (p,) for p in self.parameters)
        return [entry for part in parts for entry in part]


_FLYBY, _MU, _POLE = (7e3, 2e3, -3e3, 2.0, 9.0, 7.0), 398600.4418, (0.1, -0.2, 1.0)
_BODY = (6378.0, 6300.0, 6200.0), 7.3e-5, (0.3, 0.2, 0.1), (1e-5, 2e-5, 3e-5), 1e-10
WORKLOADS = [
    Workload(cartesian_to_coe, "cartesian_to_coe", _FLYBY, (_MU,)),
    Workload(cartesian_to_bplane, "cartesian_to_bplane", _FLYBY, (_MU, _POLE)),
    Workload(
        bplane_to_cartesian,
        "bplane_to_cartesian",
        (5, 1, 0.4, 3e4, 2, 0.7),
        (_MU, _POLE),
    ),
    Workload(printed_cartesian_to_bplane, "cartesian_to_bplane", _FLYBY, (_MU, _POLE)),
    Workload(
        entry_interface, "entry_interface", (4e3, 3e3, 4e3, -5, 4, 1, 100), _BODY, 13
    ),
]
