"""Calling and loading kernels. Nothing here imports SymPy, Jinja or a back end."""

from typing import TYPE_CHECKING

from ..concurrency import lazy_attribute

__all__ = ["Array", "Kernel", "Sources"]

# Pickled kernels name the last two here, wherever they are defined.
_HOMES = {
    "Array": ".backends",
    "Kernel": ".calling",
    "Sources": ".supply",
    "_unpickled": ".calling",
}

if TYPE_CHECKING:
    from .backends import Array
    from .calling import Kernel
    from .supply import Sources
else:

    def __getattr__(name):
        return lazy_attribute(__name__, _HOMES, name)
