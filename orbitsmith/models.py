"""The models of the built-in kernels, as attributes, to call, cut down or compile anew."""

from __future__ import annotations

from .derivations.models import CATALOGUE as _CATALOGUE
from .kernel.library import unknown_name as _unknown_name
from .model import Model

__all__ = list(_CATALOGUE)


def __getattr__(name: str) -> Model:
    """Return a fresh model each time, so that adding to one changes no other."""
    if name not in _CATALOGUE:
        raise AttributeError(_unknown_name(name, __all__, "model"))
    return Model.thaw(_CATALOGUE[name]().freeze())


def __dir__() -> list[str]:
    return __all__
