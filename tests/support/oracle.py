"""The papers' definitions in mpmath, sharing no code and few formulas with the models.

At 150 digits their cancellations do no harm, and central differences give 50.
"""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 150
X, Y, Z = np.eye(3, dtype=int).astype(object)


def exact(values):
    return np.array([mp.mpf(v) for v in np.ravel(values).tolist()], dtype=object)


def cross(a, b):
    return np.array([a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def norm(a):
    return mp.sqrt(a @ a)


def unit(a):
    return a / norm(a)


def angle_about(axis, a, b):
    """From a to b, in [0, 2π)."""
    return mp.atan2(unit(axis) @ cross(a, b), a @ b) % (2 * mp.pi)


def turn(axis, angle):
    """The matrix that takes a vector into axes turned by `angle` about x or z."""
    c, s = mp.cos(angle), mp.sin(angle)
    about = {
        "x": [[1, 0, 0], [0, c, s], [0, -s, c]],
        "z": [[c, s, 0], [-s, c, 0], [0, 0, 1]],
    }
    return np.array(about[axis], dtype=object)


def _orbit(state, mu):
    r, v = state[:3], state[3:]
    return r, v, cross(r, v), (r * (v @ v - mu / norm(r)) - v * (r @ v)) / mu


def cartesian_to_coe(state, mu):
    r, v, h, e = _orbit(state, mu)
    node = cross(Z, h)
    a = -mu / (v @ v - 2 * mu / norm(r))
    angles = angle_about(Z, X, node), angle_about(h, node, e), angle_about(h, e, r)
    return [a, norm(e), mp.acos(h[2] / norm(h)), *angles]


def _on_conic(mu, p, e, nu, e_hat, p_hat):
    r = (e_hat * mp.cos(nu) + p_hat * mp.sin(nu)) * (p / (1 + e * mp.cos(nu)))
    return [*r, *((p_hat * (e + mp.cos(nu)) - e_hat * mp.sin(nu)) * mp.sqrt(mu / p))]


def coe_to_cartesian(elements, mu):
    a, e, i, raan, argp, nu = elements
    axes = turn("z", argp) @ turn("x", i) @ turn("z", raan)
    return _on_conic(mu, a * (1 - e * e), e, nu, axes[0], axes[1])


def bplane_axes(state, mu, pole, sense=1):
    _, _, h, e = _orbit(state, mu)
    s = unit(e) * (sense / norm(e)) + unit(cross(h, e)) * mp.sqrt(1 - 1 / (e @ e))
    t = unit(cross(s, pole))
    return [*s, *t, *cross(s, t)]


def cartesian_to_bplane(state, mu, pole, sense=1, periapsis=False):
    r, v, h, e = _orbit(state, mu)
    s, t, r_axis = np.reshape(bplane_axes(state, mu, pole, sense), (3, 3))
    v_inf, b_hat = mp.sqrt(v @ v - 2 * mu / norm(r)), unit(cross(s, h))
    r_p, b = mu * (norm(e) - 1) / v_inf**2, h @ h / (mu * mp.sqrt(e @ e - 1))
    theta = mp.atan2(b_hat @ r_axis, b_hat @ t)
    direction = mp.atan2(s[1], s[0]), mp.asin(s[2])
    return [v_inf, *direction, r_p if periapsis else b, theta, angle_about(h, e, r)]


def bplane_to_cartesian(elements, mu, pole, sense=1, periapsis=False):
    v_inf, ra, dec, b, theta, nu = elements
    if periapsis:
        b = b * mp.sqrt(v_inf**2 + 2 * mu / b) / v_inf
    e = mp.sqrt(1 + v_inf**4 * b**2 / mu**2)
    s = np.array([mp.cos(dec) * mp.cos(ra), mp.cos(dec) * mp.sin(ra), mp.sin(dec)])
    t = unit(cross(s, pole))
    b_hat = t * mp.cos(theta) + cross(s, t) * mp.sin(theta)
    limit = mp.acos(-1 / e)
    e_hat = b_hat * mp.sin(limit) - s * (sense * mp.cos(limit))
    p_hat = cross(cross(b_hat, s), e_hat)
    return _on_conic(mu, (v_inf * b) ** 2 / mu, e, nu, e_hat, p_hat)


def bplane_targeting(state, mu, pole):
    v_inf, _, _, b, theta, nu = cartesian_to_bplane(state, mu, pole)
    e = norm(_orbit(state, mu)[3])
    anomaly = 2 * mp.atanh(mp.sqrt((e - 1) / (e + 1)) * mp.tan(nu / 2))
    tca = -(e * mp.sinh(anomaly) - anomaly) * mu / v_inf**3
    ltof, r_p = tca - mu / v_inf**3 * mp.log(e), mu * (e - 1) / v_inf**2
    return [b * mp.cos(theta), b * mp.sin(theta), ltof, tca, r_p, v_inf]


def propagate_two_body(state, dt, mu):
    """By Kepler's equation in the eccentric or the hyperbolic anomaly."""
    r, v = state[:3], state[3:]
    a = 1 / (2 / norm(r) - v @ v / mu)
    sin, cos = (mp.sin, mp.cos) if a > 0 else (mp.sinh, mp.cosh)
    sense, motion = mp.sign(a), mp.sqrt(mu / abs(a) ** 3)
    e_sin, e_cos = r @ v / mp.sqrt(mu * abs(a)), 1 - norm(r) / a

    def late(x):
        return sense * (x - e_cos * sin(x)) + e_sin * sense * (1 - cos(x)) - motion * dt

    def radius(x):
        return a * (1 - e_cos * cos(x) + sense * e_sin * sin(x))

    low, high = mp.mpf(-300), mp.mpf(300)
    for _ in range(50):
        x = (low + high) / 2
        low, high = (x, high) if late(x) < 0 else (low, x)
    for _ in range(7):
        x -= late(x) * abs(a) / radius(x)
    f, g = 1 - a / norm(r) * (1 - cos(x)), dt - sense * (x - sin(x)) / motion
    f_dot = -mp.sqrt(mu * abs(a)) * sin(x) / (norm(r) * radius(x))
    return [*(r * f + v * g), *(r * f_dot + v * (1 - a / radius(x) * (1 - cos(x))))]


def _lagrange_time(x, lam, revolutions):
    """Lagrange's equation, in units of sqrt(s³ / 2 mu), where x² = 1 - s / 2a."""
    u = 1 - x * x
    if u > 0:
        alpha, beta = 2 * mp.acos(x), 2 * mp.asin(lam * mp.sqrt(u))
        swept = alpha - mp.sin(alpha) - beta + mp.sin(beta) + 2 * mp.pi * revolutions
    else:
        alpha, beta = 2 * mp.acosh(x), 2 * mp.asinh(lam * mp.sqrt(-u))
        swept = mp.sinh(alpha) - alpha - mp.sinh(beta) + beta
    return swept / (2 * mp.sqrt(abs(u)) ** 3)


def _crossing(f, a, b):
    """The zero of f between a and b, by bisection and then the secant method."""
    is_rising = f(a) < 0
    assert is_rising != (f(b) < 0)
    while abs(b - a) > 1e-3 * min(abs(a), abs(b)) + 1e-30:
        middle = (a + b) / 2
        a, b = (middle, b) if (f(middle) < 0) == is_rising else (a, middle)
    fa, fb = f(a), f(b)
    for _ in range(200):
        a, fa, b = b, fb, b - fb * (b - a) / (fb - fa)
        if abs(b - a) < mp.mpf(10) ** -70:
            return b
        fb = f(b)
    raise ArithmeticError("the secant method did not converge")


def _transfer(r1, r2, mu, retrograde):
    """The transfer's angle, chord, semiperimeter, lambda and unit of time."""
    h, c = cross(r1, r2), norm(r2 - r1)
    angle = angle_about(-h if (h[2] < 0) != bool(retrograde) else h, r1, r2)
    s = (norm(r1) + norm(r2) + c) / 2
    lam = mp.sqrt(1 - c / s) * mp.sign(mp.pi - angle)
    return angle, c, s, lam, mp.sqrt(s**3 / (2 * mu))


def _quickest(lam, revolutions):
    step = mp.mpf(10) ** -40

    def slope(x):
        ahead, behind = (_lagrange_time(x + d, lam, revolutions) for d in (step, -step))
        return (ahead - behind) / step

    return _crossing(slope, mp.mpf(0), mp.mpf(0.5))


def least_time(r1, r2, mu, revolutions, retrograde):
    """The shortest time in which a transfer can make so many revolutions."""
    *_, lam, time_unit = _transfer(r1, r2, mu, retrograde)
    return _lagrange_time(_quickest(lam, revolutions), lam, revolutions) * time_unit


def lambert(r1, r2, tof, mu, revolutions=0, retrograde=0, high=0):
    """By Lagrange's equation, and then the f and g functions."""
    angle, c, s, lam, time_unit = _transfer(r1, r2, mu, retrograde)

    def solution(to_x, *ends):
        def late(w):
            return mp.log(_lagrange_time(to_x(w), lam, revolutions) * time_unit / tof)

        return to_x(_crossing(late, *map(mp.mpf, ends)))

    if revolutions:
        least = _quickest(lam, revolutions)
        both = [
            solution(lambda w, side=side: mp.tanh(mp.atanh(least) + side * w), 0, 50)
            for side in (-1, 1)
        ]
        x = sorted(both, key=abs)[int(high)]
    else:
        x = solution(mp.expm1, -100, 101)
    y, a, b = mp.sqrt(1 - lam**2 * (1 - x * x)), norm(r1), norm(r2)
    p = 2 * s * (s - a) * (s - b) / c**2 * (y + lam * x) ** 2
    f, g_dot = (1 - r / p * (1 - mp.cos(angle)) for r in (b, a))
    g = a * b * mp.sin(angle) / mp.sqrt(mu * p)
    return [*((r2 - r1 * f) / g), *((r2 * g_dot - r1) / g)]


def impact_radius(radius, v_inf, mu):
    return [radius * mp.sqrt(1 + 2 * mu / (v_inf**2 * radius))]


def periapsis_radius(b, v_inf, mu):
    return [-mu / v_inf**2 + mp.sqrt((mu / v_inf**2) ** 2 + b**2)]


def error_ellipse(covariance):
    tt, tr, rt, rr = covariance
    values, vectors = mp.eigsy(mp.matrix([[tt, (tr + rt) / 2], [(tr + rt) / 2, rr]]))
    angle = mp.atan2(vectors[1, 1], vectors[0, 1]) % mp.pi
    return [mp.sqrt(values[1]), mp.sqrt(values[0]), angle]


def _shape(t, radii, euler, euler_rate):
    first, second, third = euler + euler_rate * t
    to_principal = turn("z", third) @ turn("x", second) @ turn("z", first)
    return to_principal.T @ np.diag(1 / radii**2) @ to_principal


def topocentric_frame(r, t, *body):
    up = unit(_shape(t, *body) @ r)
    east = unit(cross(Z, up))
    return [*cross(east, up), *east, *up]


def polar_frame(r, t, *body):
    up = unit(_shape(t, *body) @ r)
    south = unit(cross(cross(Z, r), up))
    return [*south, *cross(up, south), *up]


def entry_interface(state, t, radii, spin_rate, euler, euler_rate, spin_accel):
    r, body = state[:3], (radii, euler, euler_rate)
    shape = _shape(t, *body)
    projected = shape @ np.array([r[0], r[1], 0])
    lon_detic = mp.atan2(norm(cross(projected, X)), projected[0])
    velocities = state[3:], state[3:] + cross(Z, r) * (spin_rate + spin_accel * t)
    frames = [
        np.reshape(f(r, t, *body), (3, 3)) for f in (topocentric_frame, polar_frame)
    ]
    return [
        r @ shape @ r - 1,
        mp.asin(r[2] / norm(r)),
        mp.asin(frames[0][2, 2]),
        mp.atan2(r[1], r[0]),
        2 * mp.pi - lon_detic if projected[1] < 0 else lon_detic,
        *map(norm, velocities),
        *(mp.atan2(frame[1] @ v, frame[0] @ v) for frame in frames for v in velocities),
        *(mp.asin(frames[0][2] @ unit(v)) for v in velocities),
    ]


def inertial_to_fixed(state, t, rate, start, accel):
    def position(time):
        w = start + rate * time + accel * time**2 / 2
        return turn("z", w) @ (state[:3] + state[3:] * (time - t))

    step = mp.mpf(10) ** -35
    return [*position(t), *((position(t + step) - position(t - step)) / (2 * step))]


def fixed_to_inertial(state, t, rate, start, accel):
    return inertial_to_fixed(state, t, -rate, -start, -accel)


def function_for(name):
    options = {}
    for mark, option in (("_rp", {"periapsis": True}), ("_out", {"sense": -1})):
        if mark in name:
            name, options = name.replace(mark, ""), options | option
    return lambda *args: np.array(globals()[name](*args, **options), dtype=object)


def difference(a, b, periods):
    """a - b, taken the short way round where a row has a period."""
    gaps = zip(a - b, periods, strict=True)
    return np.array([d - p * mp.nint(d / p) if p else d for d, p in gaps])


def evaluate(name, point, shapes, columns, periods):
    """The value and Jacobian at `point`, the flat entries of all the arguments."""
    function, ends = function_for(name), np.cumsum(
        [np.prod(s, dtype=int) for s in shapes]
    )

    def at(entries):
        parts = np.split(entries, ends[:-1])
        return function(*(p if s else p[0] for p, s in zip(parts, shapes, strict=True)))

    slopes = []
    for column in range(columns):
        step = np.zeros(len(point), dtype=object)
        step[column] = (abs(point[column]) or 1) * mp.mpf(10) ** -40
        change = difference(at(point + step), at(point - step), periods)
        slopes.append(change / (2 * step[column]))
    return at(point), np.array(slopes).T
