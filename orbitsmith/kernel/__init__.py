"""Calling and loading kernels. Nothing here imports SymPy, Jinja or a back end."""

from .backends import Array
from .calling import Kernel, unpickled
from .supply import Sources

__all__ = ["Array", "Kernel", "Sources"]

# Pickled kernels name these two here, wherever they are defined.
_unpickled = unpickled
Sources.__module__ = unpickled.__module__ = __name__
unpickled.__qualname__ = "_unpickled"
