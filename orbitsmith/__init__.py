"""Write an equation once in SymPy; get its Jacobian as fast NumPy and as flight C."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import kernels, models, navigation
    from .auditing.jacobian import check_jacobian
    from .auditing.report import audit
    from .codegen.targets.numpy_driver import DomainError, SingularityWarning
    from .derivations.audit.paper import Paper
    from .derivations.errors import ModelError, ModelWarning
    from .derivations.expressions import EPSILON
    from .kernel import Kernel
    from .library import load
    from .model import Model
    from .native.toolchain import NativeUnavailable

__all__ = [
    "EPSILON",
    "DomainError",
    "Kernel",
    "Model",
    "ModelError",
    "ModelWarning",
    "NativeUnavailable",
    "Paper",
    "SingularityWarning",
    "audit",
    "check_jacobian",
    "kernels",
    "load",
    "models",
    "navigation",
]

# Loaded on first use, so that running a kernel never pays for importing SymPy.
_HOMES = {
    "EPSILON": ".derivations.expressions",
    "DomainError": ".codegen.targets.numpy_driver",
    "Kernel": ".kernel",
    "Model": ".model",
    "ModelError": ".derivations.errors",
    "ModelWarning": ".derivations.errors",
    "NativeUnavailable": ".native.toolchain",
    "Paper": ".derivations.audit.paper",
    "SingularityWarning": ".codegen.targets.numpy_driver",
    "audit": ".auditing.report",
    "check_jacobian": ".auditing.jacobian",
    "load": ".library",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
