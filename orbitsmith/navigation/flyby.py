"""The B-plane report of one state and its covariance."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from .arguments import MU, POLE, STATE, mapping_arguments, read_given, scalar
from .covariance import propagated
from .gaussian import error_ellipse, impact_probability


@dataclass(frozen=True)
class FlybyReport:
    """The B-plane figures of one flyby, from `flyby_report`.

    A figure is None if it needs a covariance or a radius that was not given.

    Attributes
    ----------
    b_t, b_r : float
        The aim point, B·T and B·R.
    ltof, tca : float
        The linearised time of flight, and the time to periapsis.
    r_p, v_inf : float
        The periapsis radius, and the hyperbolic excess speed.
    smaa, smia, ellipse_angle : float or None
        The 1σ ellipse's semi-axes, and its angle from T toward R in radians.
    sigma_ltof, sigma_r_p : float or None
        The standard deviations of `ltof` and `r_p`.
    impact_radius, impact_probability : float or None
        The length of B below which the flyby hits the body, and the probability of
        that.
    """

    b_t: float
    b_r: float
    ltof: float
    tca: float
    r_p: float
    v_inf: float
    smaa: float | None = None
    smia: float | None = None
    ellipse_angle: float | None = None
    sigma_ltof: float | None = None
    sigma_r_p: float | None = None
    impact_radius: float | None = None
    impact_probability: float | None = None

    def as_dict(self) -> dict[str, float]:
        """Give the figures by name.

        Returns
        -------
        dict
            Each figure that is not None.
        """
        return {key: value for key, value in asdict(self).items() if value is not None}


def flyby_report(
    state: ArrayLike,
    mu: float,
    *,
    covariance: ArrayLike | None = None,
    radius: float | None = None,
    pole: ArrayLike = (0, 0, 1),
    stm: ArrayLike | None = None,
) -> FlybyReport:
    """Report one flyby's aim point, its uncertainty and its risk of impact.

    Parameters
    ----------
    state : array_like, shape (6,)
        The inertial position and velocity about the body, on a hyperbola.
    mu : float
        The body's gravitational parameter.
    covariance : array_like, shape (6, 6), optional
        The state's covariance, for the ellipse and the sigmas.
    radius : float, optional
        The body's radius, for the impact radius and, with a covariance, the probability
        of impact.
    pole : array_like, shape (3,), default (0, 0, 1)
        The reference direction: T is along S × pole.
    stm : array_like, shape (6, 6), optional
        The transition matrix to `state` from the earlier state that the covariance
        belongs to.

    Returns
    -------
    FlybyReport
        The figures, in the arguments' units.
    """
    kernel, mapped = kernels.bplane_targeting, None
    arguments = [
        (STATE, state),
        (MU, mu),
        (scalar("radius", "length"), radius),
        (POLE, pole),
    ]
    if covariance is not None:
        arguments += mapping_arguments("flyby_report", STATE, covariance, stm)
    given = read_given("flyby_report", *arguments)
    if "stm" in given and not np.isfinite(given["stm"]).all():
        raise ValueError("the stm is not finite")
    nominal = [given.get(name) for name in ("state", "mu", "pole")]
    if covariance is None:
        values = kernel(*nominal)
    else:
        values, jacobian = kernel.jacobian(*nominal)
        mapped = propagated(jacobian, given["covariance"], given.get("stm"))
    if values.ndim > 1 or (mapped is not None and mapped.ndim > 2):
        raise ValueError("a report is of one state; for a batch, use map_covariance")
    found = dict(zip(kernel.output_names, values, strict=True))
    if radius is not None:
        found["impact_radius"] = kernels.impact_radius(
            given["radius"], found["v_inf"], given["mu"]
        )[0]
    if mapped is not None:
        plane = mapped[:2, :2]
        if np.isnan(plane).any():
            raise ValueError(
                "the asymptote is along the pole, so T is not defined; choose another pole"
            )
        found |= zip(
            kernels.error_ellipse.output_names, error_ellipse(plane), strict=True
        )
        sigmas = dict(zip(kernel.output_names, np.sqrt(np.diag(mapped)), strict=True))
        found |= {f"sigma_{name}": sigmas[name] for name in ("ltof", "r_p")}
        if radius is not None:
            found["impact_probability"] = impact_probability(
                values[:2], plane, found["impact_radius"]
            )
    return FlybyReport(**{key: float(value) for key, value in found.items()})
