"""The built-in kernels, as attributes. `orbitsmith list` shows them."""

from __future__ import annotations

from .codegen.interface.manifest import BUILT_IN_FOLDER
from .kernel.calling import Kernel
from .kernel.library import KernelLibrary

_library = KernelLibrary(BUILT_IN_FOLDER)
__all__ = list(_library)


def __getattr__(name: str) -> Kernel:
    kernel = globals()[name] = getattr(_library, name)
    return kernel  # type: ignore[no-any-return]


def __dir__() -> list[str]:
    return __all__
