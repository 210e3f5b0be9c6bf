"""This package holds four papers, transcribed by a model as printed, slips included."""

from __future__ import annotations

from collections.abc import Callable

from ..audit.paper import Paper
from . import bplane, coe, ellipsoid, jah

#: A function that builds each paper, by the paper's key.
PAPERS: dict[str, Callable[[], Paper]] = {
    "bplane": bplane.paper,
    "coe": coe.paper,
    "ellipsoid": ellipsoid.paper,
    "jah": jah.paper,
}
