"""The two-dimensional Gaussian in the B-plane. Points are (B·T, B·R)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, optimize, special

from .. import kernels
from ..codegen.interface.errors import SingularityWarning
from ..kernel import Array
from . import arguments
from .covariance import checked

#: Beyond so many sigmas, a density is below the smallest double.
_REACH = 39.0


def error_ellipse(covariance: ArrayLike) -> Array:
    """Find the 1σ ellipse of a covariance in the B-plane.

    Parameters
    ----------
    covariance : array_like, shape (..., 2, 2)
        The covariance of B·T and B·R.

    Returns
    -------
    ndarray, shape (..., 3)
        The semi-major axis, the semi-minor axis, and the major axis's angle from T
        toward R, in [0, π).
    """
    return _ellipse(*arguments.read("error_ellipse", _in_plane(covariance)))


def _ellipse(covariance: Array) -> Array:
    matrix = checked(covariance)
    # A correlation that the file's rounding took past 1 is 1.
    limit = np.sqrt(matrix[..., 0, 0]) * np.sqrt(matrix[..., 1, 1])
    matrix = matrix.copy()
    matrix[..., 0, 1] = matrix[..., 1, 0] = np.clip(matrix[..., 0, 1], -limit, limit)
    with warnings.catch_warnings():
        # A circle or a line has no derivatives, but only its values are wanted here.
        warnings.simplefilter("ignore", SingularityWarning)
        return kernels.error_ellipse(matrix)


def density(point: ArrayLike, aim: ArrayLike, covariance: ArrayLike) -> Array:
    """Evaluate the Gaussian probability density at a point of the B-plane.

    Parameters
    ----------
    point : array_like, shape (..., 2)
        Where to evaluate it, as (B·T, B·R).
    aim : array_like, shape (..., 2)
        The aim point (B·T, B·R), which is the mean.
    covariance : array_like, shape (..., 2, 2)
        The covariance of B·T and B·R.

    Returns
    -------
    ndarray
        The probability for each unit of area.

    Raises
    ------
    ValueError
        If the covariance is singular.
    """
    point, aim, covariance = arguments.read(
        "density",
        (arguments.point("point"), point),
        (arguments.point("aim"), aim),
        _in_plane(covariance),
    )
    major, minor, angle = np.moveaxis(_ellipse(covariance), -1, 0)
    if (minor == 0).any():
        raise ValueError("the covariance is singular, so there is no density")
    along, across = _in_axes(_finite(point, "point") - _finite(aim, "aim"), angle)
    exponent = ((along / major) ** 2 + (across / minor) ** 2) / 2
    return np.asarray(np.exp(-exponent) / (2 * np.pi * major * minor))


def probability_within(sigmas: ArrayLike) -> Array:
    """Give the probability of passing inside the N-sigma ellipse.

    Parameters
    ----------
    sigmas : array_like
        N, which is zero or more.

    Returns
    -------
    ndarray
        The probability. In a plane it is 39% for one sigma, and not 68%.
    """
    (n,) = arguments.read(
        "probability_within", (arguments.scalar("sigmas", "1"), sigmas)
    )
    if not (n >= 0).all():
        raise ValueError("the number of sigmas must be zero or more")
    return np.asarray(-np.expm1(-n * n / 2))


def sigmas_for(probability: ArrayLike) -> Array:
    """Give the size of the ellipse that holds a probability.

    Parameters
    ----------
    probability : array_like
        At least 0, and less than 1.

    Returns
    -------
    ndarray
        The number of sigmas: the inverse of `probability_within`.
    """
    (p,) = arguments.read(
        "sigmas_for", (arguments.scalar("probability", "1"), probability)
    )
    if not ((p >= 0) & (p < 1)).all():
        raise ValueError("the probability must be at least 0, and less than 1")
    return np.asarray(np.sqrt(-2 * np.log1p(-p)))


def impact_probability(
    aim: ArrayLike, covariance: ArrayLike, impact_radius: ArrayLike
) -> Array:
    """Give the probability of passing within a distance of the B-plane's origin.

    Parameters
    ----------
    aim : array_like, shape (..., 2)
        The aim point (B·T, B·R), which is the mean.
    covariance : array_like, shape (..., 2, 2)
        The covariance of B·T and B·R.
    impact_radius : array_like
        The distance. `kernels.impact_radius` gives it from the body's radius.

    Returns
    -------
    ndarray
        The Gaussian's integral over that disc.
    """
    aim, covariance, radius = arguments.read(
        "impact_probability",
        (arguments.point("aim"), aim),
        _in_plane(covariance),
        (arguments.scalar("impact_radius", "length"), impact_radius),
    )
    if not (np.isfinite(radius) & (radius >= 0)).all():
        raise ValueError("the impact radius must be finite, and zero or more")
    major, minor, angle = np.moveaxis(_ellipse(covariance), -1, 0)
    along, across = _in_axes(_finite(aim, "aim"), angle)
    over_disc = np.vectorize(_over_disc, otypes=[float])
    with np.errstate(all="ignore"):
        return np.asarray(over_disc(abs(along), abs(across), major, minor, radius))


def _in_plane(covariance: ArrayLike) -> tuple[Any, Any]:
    return arguments.covariance_argument(covariance, arguments.point(""), ("t", "r"))


def _finite(points: Array, name: str) -> Array:
    if not np.isfinite(points).all():
        raise ValueError(f"{name} must be finite")
    return points


def _in_axes(points: Array, angle: Array) -> tuple[Array, Array]:
    t, r, cos, sin = points[..., 0], points[..., 1], np.cos(angle), np.sin(angle)
    return t * cos + r * sin, r * cos - t * sin


def _over_disc(
    along: float, across: float, major: float, minor: float, radius: float
) -> float:
    """Integrate the Gaussian over a disc.

    The integral is exact along the major axis, and by quadrature along the minor one.
    The integrand is log-concave, so it has one peak. Finding where it has fallen by set
    factors tells the quadrature where to look, however thin or remote that is.
    """
    if major == 0 or radius == 0:
        return float(math.hypot(along, across) < radius)
    # Steps of one sigma count from the aim point, or from the disc's centre if that is
    # the smaller of the two, so that neither is lost in the rounding of the distance.
    origin = across if radius > minor else 0.0

    def log_strip(u: float) -> float:
        square = (radius - origin - minor * u) * (radius + origin + minor * u)
        return _log_interval(along / major, math.sqrt(max(0.0, square)) / major)

    if minor == 0:
        return math.exp(log_strip(0.0))
    mean = (across - origin) / minor
    low = max(mean - _REACH, -(radius + origin) / minor)
    high = min(mean + _REACH, (radius - origin) / minor)
    if low >= high:
        return 0.0

    def log_integrand(u: float) -> float:
        return max(log_strip(u) - (u - mean) ** 2 / 2, -1e300)

    peak = _peak(log_integrand, low, high)
    if (top := log_integrand(peak)) < -750:
        return 0.0
    cuts = {peak}
    for end in (low, high):
        for drop in (1e-9, 1e-4, 0.1, 2, 10, 40):
            falls = log_integrand(end) < top - drop
            level = (lambda u, drop: log_integrand(u) - top + drop), peak, end, (drop,)
            cuts.add(
                optimize.bisect(*level, xtol=1e-14 * (high - low)) if falls else end
            )
    first, *between, last = sorted(cuts)
    area, *_ = integrate.quad(
        lambda u: math.exp(log_integrand(u) - top),
        first, last, points=between, epsabs=0, epsrel=1e-12, limit=400, full_output=True,
    )  # fmt: skip
    return min(1.0, float(area) * math.exp(top) / math.sqrt(2 * math.pi))


def _peak(function: Callable[[float], float], low: float, high: float) -> float:
    """Find the maximum of a unimodal function by ternary search.

    SciPy's searches stop at the square root of the precision, which is too coarse.
    """
    for _ in range(90):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if function(left) < function(right) else (low, right)
    return (low + high) / 2


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _log_interval(centre: float, half: float) -> float:
    """Return the log of the standard normal's mass within `half` of `centre` ≥ 0."""
    if half == 0:
        return -math.inf
    if half * (1 + centre) < 0.5:
        # The two tails nearly cancel, but the density hardly bends between them.
        mean = _WEIGHTS @ np.exp(-half * _NODES * (centre + half * _NODES / 2))
        return math.log(half * mean) - (centre * centre + math.log(2 * math.pi)) / 2
    near, far = special.log_ndtr(half - centre), special.log_ndtr(-half - centre)
    return float(near + np.log1p(-np.exp(far - near)))
