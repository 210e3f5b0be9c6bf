"""Write an equation once in SymPy; get its Jacobian as fast NumPy and as flight C."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import concurrency as _concurrency

if TYPE_CHECKING:
    from . import geometry, kernels, models, navigation
    from .codegen.interface.errors import DomainError, SingularityWarning
    from .derivations.audit.paper import Paper
    from .derivations.graph.errors import ModelError, ModelWarning
    from .derivations.language.expressions import EPSILON
    from .kernel.calling import Kernel
    from .kernel.library import load
    from .kernel.native.compiler.toolchain import NativeUnavailable
    from .model import Model
    from .reports.jacobian import check_jacobian
    from .reports.lost_digits import accuracy
    from .reports.proofs import prove
    from .reports.report import audit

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
    "accuracy",
    "audit",
    "check_jacobian",
    "geometry",
    "kernels",
    "load",
    "models",
    "navigation",
    "prove",
]

# Loaded on first use, so that running a kernel never pays for importing SymPy.
_MODULES = {
    "EPSILON": ".derivations.language.expressions",
    "DomainError": ".codegen.interface.errors",
    "Kernel": ".kernel",
    "Model": ".model",
    "ModelError": ".derivations.graph.errors",
    "ModelWarning": ".derivations.graph.errors",
    "NativeUnavailable": ".kernel.native.compiler.toolchain",
    "Paper": ".derivations.audit.paper",
    "SingularityWarning": ".codegen.interface.errors",
    "accuracy": ".reports.lost_digits",
    "audit": ".reports.report",
    "check_jacobian": ".reports.jacobian",
    "load": ".kernel.library",
    "prove": ".reports.proofs",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _concurrency.imported("importlib.metadata").version(__name__)
    if name in __all__ and name not in _MODULES:
        return _concurrency.imported(f".{name}", __name__)
    return _concurrency.lazy_attribute(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
