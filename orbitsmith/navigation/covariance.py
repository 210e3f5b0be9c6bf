"""Validate covariances, rotate them, and map them through kernels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernel import Array, Kernel
from .arguments import (
    STATE,
    covariance_argument,
    inputs_of,
    mapping_arguments,
    point,
    read,
    vector,
)

#: How far below zero rounding may take an eigenvalue of the correlation matrix. Files
#: commonly give seven digits, and six rows of them add up.
_ROUNDING = 5e-6
#: The standard's other names for the radial, transverse and normal axes.
RTN_FRAMES = ("RTN", "RSW", "RIC", "QSW")
LOCAL_FRAMES = (*RTN_FRAMES, "TNW")


def check_covariance(covariance: ArrayLike, size: int) -> Array:
    """Check that matrices are finite, symmetric and positive semi-definite.

    The correlations may miss by 5e-6, as those of a rounded file do.

    Parameters
    ----------
    covariance : array_like, shape (..., size, size)
        The matrices.
    size : int
        The number of rows expected.

    Returns
    -------
    ndarray
        The matrices, as floats.

    Raises
    ------
    ValueError
        If one cannot be a covariance.
    """
    if (
        type(covariance) is np.ndarray
        and covariance.dtype == float
        and covariance.shape[-2:] == (size, size)
    ):
        return checked(covariance)
    known = [port.labels for port in (STATE, point("")) if port.shape == (size,)]
    found = covariance_argument(covariance, vector("", (), [""] * size), *known)
    return checked(*read("check_covariance", found))


def checked(matrix: Array) -> Array:
    """Do the checks of `check_covariance` on square matrices that are plain arrays."""
    if not np.isfinite(matrix).all():
        raise ValueError("the covariance is not finite")
    variances = matrix.diagonal(0, -2, -1)
    problem = "the covariance is not positive semi-definite"
    if (variances < 0).any():
        raise ValueError(
            f"{problem}: the variance in row {np.argwhere(variances < 0)[0, -1] + 1} is negative"
        )
    # As correlations, or the velocities would be lost in the rounding of the positions.
    sigmas = np.sqrt(variances)
    scale = sigmas[..., :, None] * sigmas[..., None, :]
    correlation = np.divide(matrix, scale, out=2 * np.sign(matrix), where=scale > 0)
    if (abs(correlation - _transposed(correlation)) > _ROUNDING).any():
        raise ValueError("the covariance is not symmetric")
    if (least := np.linalg.eigvalsh(correlation).min(initial=0)) < -_ROUNDING:
        raise ValueError(f"{problem}: its correlations have the eigenvalue {least:.2g}")
    return matrix


def map_covariance(
    kernel: Kernel,
    covariance: ArrayLike,
    /,
    *args: Any,
    stm: ArrayLike | None = None,
    **named: Any,
) -> tuple[Array, Array]:
    """Evaluate a kernel, and map its inputs' covariance P linearly to its outputs.

    Leading axes broadcast.

    Parameters
    ----------
    kernel : Kernel
        Any kernel that has a Jacobian J.
    covariance : array_like, shape (..., n, n)
        The covariance of `kernel.input_names`.
    *args, **named : array_like
        The kernel's arguments. `backend` and `errors` are passed on too.
    stm : array_like, optional
        A state transition matrix. The covariance then belongs to an earlier state, and
        this carries it to the one in the arguments.

    Returns
    -------
    values : ndarray, shape (..., m)
        The kernel's outputs.
    covariance : ndarray, shape (..., m, m)
        Their covariance, J·P·Jᵀ.
    """
    options = {key: named.pop(key) for key in ("backend", "errors") if key in named}
    ports = kernel.interface.signature.arguments
    arrays = read(
        kernel.name,
        *zip(ports, kernel.interface.bind(args, named), strict=True),
        *mapping_arguments(kernel.name, inputs_of(kernel), covariance, stm),
    )
    values, jacobian = kernel.jacobian(*arrays[: len(ports)], **options)
    return values, propagated(jacobian, *arrays[len(ports) :])


def propagated(jacobian: Array, covariance: Array, stm: Array | None = None) -> Array:
    """Return J·P·Jᵀ from plain arrays, where J is `jacobian`, times `stm` if given."""
    return _congruence(jacobian if stm is None else jacobian @ stm, checked(covariance))


def inertial_covariance(covariance: ArrayLike, state: ArrayLike, frame: str) -> Array:
    """Rotate a state's covariance from its RTN or TNW axes to the state's own axes.

    This is a rotation alone: the local axes are taken as frozen at the epoch.

    Parameters
    ----------
    covariance : array_like, shape (..., 6, 6)
        The covariance in the local axes.
    state : array_like, shape (..., 6)
        The position and velocity that define those axes.
    frame : str
        "TNW", or "RTN" and its other names "RSW", "RIC" and "QSW".

    Returns
    -------
    ndarray, shape (..., 6, 6)
        The covariance in the state's axes.
    """
    if frame.upper() not in LOCAL_FRAMES:
        raise ValueError(
            f"the frame must be one of {', '.join(LOCAL_FRAMES)}, not {frame!r}"
        )
    local = [*frame.lower(), *(f"v{axis}" for axis in frame.lower())]
    matrix, vectors = read(
        "inertial_covariance",
        covariance_argument(covariance, STATE, local),
        (STATE, state),
    )
    if not np.isfinite(vectors).all():
        raise ValueError("the state is not finite")
    r, v = vectors[..., :3], vectors[..., 3:]
    first, normal = r if frame.upper() in RTN_FRAMES else v, np.cross(r, v)
    axes = np.stack([first, np.cross(normal, first), normal], axis=-1)
    lengths = np.linalg.norm(axes, axis=-2, keepdims=True)
    if not (lengths > 0).all():
        raise ValueError(f"the angular momentum is zero, so there are no {frame} axes")
    rotation = np.zeros((*axes.shape[:-2], 6, 6))
    rotation[..., :3, :3] = rotation[..., 3:, 3:] = axes / lengths
    return _congruence(rotation, checked(matrix))


def _transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def _congruence(outer: Array, covariance: Array) -> Array:
    """Return outer·P·outerᵀ.

    It goes by a square root of P, so that rounding leaves the result semi-definite.
    """
    sigmas = np.sqrt(covariance.diagonal(0, -2, -1))[..., :, None]
    units = np.where(sigmas > 0, sigmas, 1)
    values, vectors = np.linalg.eigh(covariance / units / _transposed(units))
    root = outer @ (sigmas * vectors * np.sqrt(np.maximum(values, 0))[..., None, :])
    product: Array = root @ _transposed(root)
    return product
