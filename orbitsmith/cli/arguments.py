"""Build a kernel's arguments for `eval`, from a file's records and from the options."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..codegen.interface.ports import Port
from ..kernel import Array, Kernel
from ..reading import conversion, units
from ..reading.frames import Motion
from ..reading.records import (
    ELEMENTS,
    STATE,
    Column,
    FileOptions,
    Record,
    Request,
    Segment,
)
from ..reading.suitability import check_frame, constant
from ..reading.tables.headings import HeadingParser
from ..reading.text import DataError, DataFile
from ..reading.units import Unit


def angle_factors(unit_names: Iterable[str], degrees: bool) -> Array:
    """Return factors to radians: π/180 for an angle if `degrees`, and otherwise 1."""
    angles = [units.is_radians(name) for name in unit_names]
    return np.where(angles, math.pi / 180 if degrees else 1.0, 1.0)


def _needed_motion(port: Port) -> Motion | None:
    """Infer from an argument's description whether it is inertial or body-fixed."""
    if port.description.startswith("body-fixed"):
        return Motion.BODY_FIXED
    is_orbit = port.name == "elements" and port.labels[-1] == "nu"
    return (
        Motion.INERTIAL if is_orbit or port.description.startswith("inertial") else None
    )


def _meanings(port: Port) -> list[str]:
    """Say which Cartesian component each entry of an argument is, or "" for none.

    An argument `state` of six entries is Cartesian, unless its labels say otherwise.
    """
    if port.name == "state" and port.size == 6:
        found = [
            h.column for h in HeadingParser([*STATE, *ELEMENTS]).read_all(port.labels)
        ]
        if all(each in (None, usual) for each, usual in zip(found, STATE, strict=True)):
            return [column.label for column in STATE]
        if set(found) == set(STATE):
            return [column.label for column in found if column]
    return [""] * port.size


class Arguments:
    """Maps each record of a file to a kernel's arguments, in consistent units.

    `fixed` gives the arguments that are the same for every row, and overrides the file.
    """

    def __init__(
        self,
        kernel: Kernel,
        source: DataFile,
        fixed: Mapping[str, Sequence[float]],
        options: FileOptions,
        *,
        degrees: bool,
        with_text: bool,
    ) -> None:
        self._source, self._degrees = source, degrees
        self._ports = {port.name: port for port in kernel.interface.arguments}
        self._constants: dict[str, Array] = {}
        for name, entries in fixed.items():
            if (port := self._ports.get(name)) is None:
                raise DataError(
                    f"{kernel.name} has no argument {name!r}, only {', '.join(self._ports)}"
                )
            if len(entries) != port.size:
                raise DataError(
                    f"{name} needs {port.size} numbers, but got {len(entries)}"
                )
            self._constants[name] = np.reshape(
                angle_factors(port.units, degrees) * entries, port.shape
            )
        wanted: list[Column] = []
        given: list[Column] = []
        for group, port in enumerate(self._ports.values()):
            required = port.is_input and port.name not in fixed
            # Only the inputs go by position: a seventh column is more often a time than mu.
            place = group if required else None
            (given if port.name in fixed else wanted).extend(
                Column(label, unit, required, place, meaning)
                for label, unit, meaning in zip(
                    port.labels, port.units, _meanings(port), strict=True
                )
            )
        if not any(column.required for column in wanted):
            raise DataError(
                "the options give every input, so the table has nothing to add"
            )
        motion = _needed_motion(kernel.interface.arguments[0])
        self.request = Request(
            wanted, options, motion, given=given, with_text=with_text
        )
        self._first: Segment | None = None
        self._segment: Segment | None = None
        self._system: conversion.System = {}
        self._factors: list[float] = []
        #: For each argument, its value, or the places of its columns.
        self._plan: list[Array | list[int]] = []

    def of(self, record: Record) -> list[Array]:
        if record.segment is not self._segment:
            self._enter(record.segment)
        for k, (column, unit) in enumerate(record.segment.units.items()):
            is_bare_angle = column.unit == "rad" and not (unit or self._degrees)
            if is_bare_angle and (abs(record.numbers[:, k]) > 2 * math.tau).any():
                self._source.note(
                    f"{column.label} passes two turns, and is taken in radians; for degrees, give --degrees"
                )
        numbers = (
            record.numbers * self._factors
            if set(self._factors) != {1}
            else record.numbers
        )
        return [
            (
                _columns(numbers, each).reshape(len(numbers), *port.shape)
                if isinstance(each, list)
                else each
            )
            for port, each in zip(self._ports.values(), self._plan, strict=True)
        ]

    def _enter(self, segment: Segment) -> None:
        """Start a new segment: check its frame, and settle its units, mu and columns."""
        source = self._source
        check_frame(source, segment, self.request)
        places = {column.label: k for k, column in enumerate(segment.units)}
        mu_unit = self._unit_of_mu(segment)
        option = (
            self._constants["mu"].item()
            if mu_unit and "mu" in self._constants
            else None
        )
        is_known = segment.is_standard or bool(segment.centre and _has_lengths(segment))
        # A table's own column, or a model's own default, goes before a body's mu.
        is_from_body = (
            mu_unit is not None
            and is_known
            and option is None
            and "mu" not in places
            and (segment.is_standard or self._ports["mu"].default is None)
        )
        if self._first is None:
            self._first = segment
            if is_from_body:
                self._system = conversion.KM_AND_S
            else:
                is_open = mu_unit and mu_unit.is_abstract
                self._system = conversion.choose_system(
                    source, segment, option if is_open else None
                )
        self._compare(self._first, segment, option)
        self._segment = segment
        self._factors = conversion.factors(source, segment, self._system, self._degrees)
        constants = dict(self._constants)
        if mu_unit and (is_from_body or (is_known and option is not None)):
            constants["mu"] = np.array(self._mu(segment, option, mu_unit))
        self._plan = [
            self._planned(port, constants, places) for port in self._ports.values()
        ]

    def _unit_of_mu(self, segment: Segment) -> Unit | None:
        """Return the unit of the argument `mu`, if that is a gravitational parameter."""
        port = self._ports.get("mu")
        if port is None or port.size != 1:
            return None
        if (unit := units.parse(port.units[0])) is None:
            return units.parse("length3/time2") if segment.is_standard else None
        return unit if unit.dimension == units.MU.dimension else None

    def _mu(self, segment: Segment, option: float | None, unit: Unit) -> float:
        if unit.is_abstract:
            unit = unit.with_words(conversion.KM_AND_S | self._system)
        if option is not None and unit != units.MU:
            return option
        mu, origin = constant("mu", option, segment.mu, segment.centre)
        if mu is None:
            raise self._source.error(f"mu is not known: {origin}")
        self._source.note(f"mu = {mu:.12g} km³/s², {origin}")
        return mu * units.MU.factor_to(unit)

    def _compare(self, first: Segment, segment: Segment, mu: float | None) -> None:
        if segment.centre.casefold() != first.centre.casefold() and mu is not None:
            raise self._source.error(
                f"the centre changes from {first.centre or 'none'} to {segment.centre or 'none'},"
                " but --mu is one body's; leave it out, or split the file",
                segment.line,
            )
        if first.frame and segment.frame and first.frame.name != segment.frame.name:
            self._source.note(
                f"the frame changes from {first.frame.name} to {segment.frame.name}; each result is in its row's"
            )

    def _planned(
        self, port: Port, constants: Mapping[str, Array], places: Mapping[str, int]
    ) -> Array | list[int]:
        if port.name in constants:
            return constants[port.name]
        missing = [label for label in port.labels if label not in places]
        if not missing:
            return [places[label] for label in port.labels]
        if len(missing) < port.size:
            raise self._source.error(f"no column is named {', '.join(missing)}")
        if port.default is None:
            option = "--mu" if port.name == "mu" else f"--set {port.name}=..."
            raise self._source.error(f"it does not give {port.name}; add {option}")
        return np.reshape(port.default, port.shape)


def _has_lengths(segment: Segment) -> bool:
    lengths = [
        unit for column, unit in segment.units.items() if "length" in column.unit
    ]
    return bool(lengths) and all(lengths)


def _columns(numbers: Array, places: list[int]) -> Array:
    is_whole = places == list(range(numbers.shape[1]))
    return np.ascontiguousarray(numbers if is_whole else numbers[:, places])
