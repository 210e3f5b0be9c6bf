"""B-plane navigation: covariance mapping, impact probability and correction manoeuvres."""

from .covariance import check_covariance, inertial_covariance, map_covariance
from .flyby import FlybyReport, flyby_report
from .gaussian import (
    density,
    error_ellipse,
    impact_probability,
    probability_within,
    sigmas_for,
)
from .manoeuvre import correction_manoeuvre

__all__ = [
    "FlybyReport",
    "check_covariance",
    "correction_manoeuvre",
    "density",
    "error_ellipse",
    "flyby_report",
    "impact_probability",
    "inertial_covariance",
    "map_covariance",
    "probability_within",
    "sigmas_for",
]
