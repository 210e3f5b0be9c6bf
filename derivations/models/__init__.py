"""The models of the built-in kernels, written in forms that avoid cancellation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..language.builder import ModelBuilder
from . import body, bplane, elements, entry, lambert, propagation, targeting
from .envelopes import envelope_for
from .examples import examples_for

_VARIANTS = [bplane.Variant(out, rp) for rp in (False, True) for out in (False, True)]

_BUILDERS: dict[str, Callable[[], ModelBuilder]] = {
    "cartesian_to_coe": elements.cartesian_to_coe,
    "coe_to_cartesian": elements.coe_to_cartesian,
    **{
        f"cartesian_to_bplane{v.suffix}": partial(bplane.cartesian_to_bplane, v)
        for v in _VARIANTS
    },
    **{
        f"bplane{v.suffix}_to_cartesian": partial(bplane.bplane_to_cartesian, v)
        for v in _VARIANTS
    },
    **{f"bplane_axes{v.suffix}": partial(bplane.bplane_axes, v) for v in _VARIANTS[:2]},
    "bplane_targeting": targeting.bplane_targeting,
    "impact_radius": targeting.impact_radius,
    "periapsis_radius": targeting.periapsis_radius,
    "error_ellipse": targeting.error_ellipse,
    "propagate_two_body": propagation.propagate_two_body,
    "lambert": lambert.lambert,
    "entry_interface": entry.entry_interface,
    "topocentric_frame": partial(body.local_frame, polar=False),
    "polar_frame": partial(body.local_frame, polar=True),
    "inertial_to_fixed": partial(body.change_of_frame, to_fixed=True),
    "fixed_to_inertial": partial(body.change_of_frame, to_fixed=False),
}


def _finished(name: str) -> ModelBuilder:
    model = _BUILDERS[name]()
    for arguments in examples_for(name):
        model.example(*arguments)
    for quantity, ends in envelope_for(name).items():
        model.assume(quantity, *ends)
    record = model.freeze()
    presets = tuple(replace(item, is_preset=True) for item in record.assumptions)
    return ModelBuilder.thaw(replace(record, assumptions=presets))


#: A function that builds each model, by the model's name.
CATALOGUE: dict[str, Callable[[], ModelBuilder]] = {
    name: partial(_finished, name) for name in _BUILDERS
}
