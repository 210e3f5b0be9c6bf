"""Bringing a call's quantities to the declared units, or to one system.

This is copied into every generated NumPy module.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .labels import ArgumentPort
from .units import (
    LIBRARY_ERRORS,
    UNIT_SPELLINGS,
    abstract_powers,
    declared_unit,
    unit_words,
)

NumberArray = np.ndarray[Any, Any]
#: Numbers, and each one's `_Unit` or None in an array that broadcasts against them.
UnitReading = tuple[NumberArray, NumberArray | None]
#: The size in SI of the unit of each dimension.
_System = dict[str, float]


class _Part(NamedTuple):
    """The entries of one argument that share a given unit and a declared one."""

    name: str
    array: NumberArray
    marked: NumberArray
    unit: Any
    declared: str


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-14)


def _size(powers: dict[str, float], system: _System) -> float:
    return math.prod(system.get(name, 1.0) ** p for name, p in powers.items())


def _listing(parts: Sequence[_Part]) -> str:
    """List each unit once, with the first argument that has it."""
    names: dict[str, str] = {}
    for part in parts:
        concrete = part.declared and not abstract_powers(part.declared)
        names.setdefault(part.declared if concrete else part.unit.text, part.name)
    return ", ".join(f"{name!r} in {text}" for text, name in names.items())


def _to_declared(caller: str, part: _Part) -> float:
    """Give the factor to the declared unit, with SI for its abstract words."""
    unit, wanted = part.unit, declared_unit(part.declared, part.unit)
    if wanted is unit:
        return 1.0
    problem = f"{caller}: argument {part.name!r} is in {unit.text}, which cannot be"
    problem += f" converted to {part.declared or 'a plain number'}"
    if unit.source is None:
        raise ValueError(f"{problem}: only astropy's and Pint's units are understood")
    if not part.declared:
        raise ValueError(problem)
    if wanted is None:
        raise ValueError(f"{problem}: its library does not know that unit")
    factor: float = unit.scale * unit.angle / (wanted.scale * wanted.angle)
    if math.isnan(factor):
        # An offset or a logarithm, which only the library can apply.
        try:
            quantity = type(1 * unit.source)(part.array[..., part.marked], unit.source)
            quantity = quantity.to(UNIT_SPELLINGS.get(part.declared, part.declared))
        except LIBRARY_ERRORS:
            raise ValueError(problem) from None
        field = "value" if hasattr(unit.source, "decompose") else "magnitude"
        part.array[..., part.marked] = getattr(quantity, field)
        return 1.0
    if unit.powers != wanted.powers:
        raise ValueError(problem)
    if unit.angle_power != wanted.angle_power:
        # Radians may go unsaid, as in 1/s; degrees and cycles may not, nor is 1% an angle.
        radians = unit.angle == wanted.angle == 1 and (unit.powers or factor == 1)
        both = unit.angle_power and wanted.angle_power
        if both or unit.is_hertz or wanted.is_hertz or not radians:
            raise ValueError(f"{problem}: say what the angle is, as in rad or cycle/s")
    if "nm" in unit_words(part.declared) and dict(unit.bases).get("m", 1) > 1:
        raise ValueError(f"{problem}: nm may be nanometres or nautical miles")
    return factor


def _abstract_sizes(
    caller: str, parts: Sequence[_Part], fixed: Sequence[_Part], system: _System
) -> dict[str, float]:
    """Give each abstract unit's size in SI. The first units met complete `system`."""
    given = [part for part in parts if part.unit]
    for part in given:
        for name, size in part.unit.bases:
            system.setdefault(name, size)
    if len({(p.unit.scale, p.declared) for p in given}) == 1:
        unit, powers = given[0].unit, abstract_powers(given[0].declared)
        if powers == unit.powers and not set(powers) & set(system):
            return {given[0].declared: unit.scale}  # Knots alone name no system.
    mixed = any(not _same(p.unit.scale, _size(p.unit.powers, system)) for p in given)
    for part in parts if mixed else ():
        # Zero and NaN are the same in every system.
        if not part.unit and np.nan_to_num(part.array[..., part.marked]).any():
            raise ValueError(
                f"{caller}: the units are mixed ({_listing([*fixed, *given])}), and"
                f" {part.name!r} has none; give it a unit, or use one system"
            )
    return {p.declared: _size(abstract_powers(p.declared), system) for p in given}


def _check_coherent(
    caller: str, parts: Sequence[_Part], others: Sequence[_Part], bases: Sequence[Any]
) -> None:
    """Refuse a quantity with no declared unit, unless it shares the others' system."""
    named = [*bases, *(base for part in parts for base in part.unit.bases)]
    system = dict(named)
    for unit in dict.fromkeys(part.unit for part in parts):
        rivals = [k for p in parts if p.unit.text != unit.text for k in p.unit.powers]
        if set(unit.powers) & {*rivals, *dict(bases)} and (
            any(k in unit.powers and not _same(size, system[k]) for k, size in named)
            or not _same(unit.scale, _size(unit.powers, system))
        ):
            raise ValueError(
                f"{caller}: the units are mixed ({_listing([*others, *parts])}), and"
                " the model does not declare which it takes; use one system"
            )


def converted_arrays(
    caller: str, ports: Sequence[ArgumentPort], readings: Sequence[UnitReading]
) -> list[NumberArray]:
    """Convert a call's readings to the declared units, or refuse units that clash."""
    arrays, parts = [], []
    for port, (array, units) in zip(ports, readings, strict=True):
        arrays.append(array if units is None else array.copy())
        texts = np.array(port.units, dtype=object).reshape(port.shape)
        found, texts = np.broadcast_arrays(np.asarray(units, dtype=object), texts)
        shape = array.shape[array.ndim - found.ndim :]
        for unit, text in dict.fromkeys(zip(found.flat, texts.flat, strict=True)):
            marked = np.broadcast_to((found == unit) & (texts == text), shape)
            parts.append(_Part(port.name, arrays[-1], marked, unit, text.strip()))

    given = [part for part in parts if part.unit]
    scaled, loose = [], []
    for part in given:
        unit = part.unit
        if not part.declared and unit.powers:
            loose.append(part)
            scaled.append((part, unit.angle))
        elif not part.declared and not math.isnan(unit.scale):
            scaled.append((part, unit.scale * unit.angle))
        else:
            scaled.append((part, _to_declared(caller, part)))

    # Units that the model names outright set the system for those that it does not.
    abstract = [part for part in parts if abstract_powers(part.declared)]
    readers = [part.unit for part in given if part.unit.source is not None]
    fixed, bases = [], []
    for part in parts:
        named = (
            declared_unit(part.declared, part.unit or readers[0]) if readers else None
        )
        if named and named.bases and not abstract_powers(part.declared):
            fixed.append(part)
            bases += named.bases
    system = dict(bases[::-1])
    sizes = _abstract_sizes(caller, abstract, fixed, system)
    others = [*fixed, *(part for part in abstract if part.unit)]
    _check_coherent(caller, loose, others, [*bases, *system.items()])

    for part, factor in scaled:
        factor /= sizes.get(part.declared, 1)
        if not _same(factor, 1):
            with np.errstate(over="ignore", under="ignore"):
                np.multiply(part.array, factor, out=part.array, where=part.marked)
    return arrays
