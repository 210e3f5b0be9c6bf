"""Read a navigation function's arguments, with units, labels and masks, as kernels do."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..codegen.interface.arguments import read_all, read_value
from ..codegen.interface.labels import ArgumentPort, as_labelled, label_places
from ..kernel import Array, Kernel


@cache
def scalar(name: str, unit: str) -> ArgumentPort:
    return ArgumentPort(name, (), (name,), (unit,), lenient=True)


def vector(name: str, labels: Sequence[str], units: Sequence[str]) -> ArgumentPort:
    return ArgumentPort(name, (len(units),), tuple(labels), tuple(units), lenient=True)


@cache
def point(name: str) -> ArgumentPort:
    return vector(name, ("b_t", "b_r"), ("length", "length"))


STATE = vector(
    "state", ("x", "y", "z", "vx", "vy", "vz"), ["length"] * 3 + ["length/time"] * 3
)
MU = scalar("mu", "length^3/time^2")
POLE = vector("pole", ("pole[0]", "pole[1]", "pole[2]"), ("", "", ""))
_ANY_STM = ArgumentPort("stm", (), (), (), lenient=True)


@lru_cache(maxsize=64)
def inputs_of(kernel: Kernel) -> ArgumentPort:
    """Describe the columns of the kernel's Jacobian as one vector, with labels and
    units.
    """
    if not kernel.input_names:
        raise ValueError(f"{kernel.name} gives values only: it was built with wrt=()")
    ports = kernel.interface.signature.arguments
    units = {x: unit for p in ports for x, unit in zip(p.labels, p.units, strict=True)}
    return vector("", kernel.input_names, [units[x] for x in kernel.input_names])


def read(caller: str, *arguments: tuple[ArgumentPort, Any]) -> list[Array]:
    """Convert arguments to plain arrays, in one system of units and the ports' order.

    Masked entries become NaN.
    """
    ports, values = zip(*arguments, strict=True)
    return read_all(caller, ports, values)


def read_given(caller: str, *arguments: tuple[ArgumentPort, Any]) -> dict[str, Array]:
    """Read the arguments that are not None, and return them by name."""
    given = [(port, value) for port, value in arguments if value is not None]
    names = [port.name for port, _ in given]
    return dict(zip(names, read(caller, *given), strict=True))


def covariance_argument(
    value: Any, axis: ArgumentPort, *spellings: Sequence[str]
) -> tuple[ArgumentPort, Any]:
    """Pair `value` with a port for the covariance of the vector `axis`.

    `spellings` are other sets of labels that its rows and columns may have.
    """
    found = _columns(value)
    for labels in spellings:
        if found and all(label_places(found, labels)):
            axis = axis._replace(labels=tuple(labels))
    return _matrix("covariance", axis, "*", axis), value


def mapping_arguments(
    caller: str, inputs: ArgumentPort, covariance: Any, stm: Any
) -> list[tuple[ArgumentPort, Any]]:
    """Pair a covariance, and any state transition matrix, with their ports.

    The covariance is that of `inputs`, or with `stm`, that of the earlier state.
    """
    if stm is None:
        return [covariance_argument(covariance, inputs)]
    rows, found = len(inputs.units), _columns(stm)
    shape = read_value(stm, _ANY_STM, f"{caller}: argument 'stm'")[0].shape
    if shape[-2:-1] != (rows,):
        raise ValueError(f"stm must have shape (..., {rows}, n), not {shape}")
    earlier, own = inputs, found and all(isinstance(name, str) for name in found)
    if shape[-1] != rows or (own and not all(label_places(found, inputs.labels))):
        # The earlier state is of another kind, so only the stm can tell its labels.
        earlier = vector("", found if own else (), [""] * shape[-1])
    return [
        covariance_argument(covariance, earlier),
        (_matrix("stm", inputs, "/", earlier), stm),
    ]


def _columns(value: Any) -> list[Any]:
    """Return a matrix's column labels, or those of the first matrix in a list."""
    while type(value) in (list, tuple) and value:
        value = value[0]
    table = None if type(value) in (np.ndarray, float) else as_labelled(value)
    return list(table.columns) if table else []


@lru_cache(maxsize=64)
def _matrix(
    name: str, rows: ArgumentPort, operator: str, columns: ArgumentPort
) -> ArgumentPort:
    """Build a port whose entries have their row's unit times, or over, their column's."""
    units = tuple(
        f"({a or 1}){operator}({b or 1})" if a or b else ""
        for a in rows.units
        for b in columns.units
    )
    shape, axes = rows.shape + columns.shape, (rows.labels, columns.labels)
    return ArgumentPort(name, shape, (), units, axes, lenient=True)
