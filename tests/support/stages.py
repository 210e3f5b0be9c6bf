"""The stages behind the front door, for a `Model` as it stands."""

from orbitsmith.codegen import analysis
from orbitsmith.codegen.flight.package import exporting
from orbitsmith.codegen.output import regeneration
from orbitsmith.derivations.reference import evaluation


def analyse(model, *args):
    return analysis.analyse(model.freeze(), *args)


def evaluate(model, *args, **options):
    return evaluation.evaluate(model.freeze(), *args, **options)


def regenerate(models, *args, **options):
    return regeneration.regenerate([m.freeze() for m in models], *args, **options)


def export(models, *args, **options):
    return exporting.export([m.freeze() for m in models], *args, **options)
