"""The public `Model`: the model language, and the step from it to a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .codegen.analysis import analyse
from .compiling import OnDemand
from .derivations.language.builder import ModelBuilder
from .kernel.calling import Kernel
from .kernel.native.runtime.lock import exclusively
from .kernel.progress import Task


class Model(ModelBuilder):
    __doc__ = ModelBuilder.__doc__

    def compile(
        self, *, wrt: str | Sequence[str] | None = None, hessian: bool | None = None
    ) -> Kernel:
        """The kernel of the model as it stands. Each order is built at its first call.

        `wrt` and `hessian` default to what the model was made with. With `wrt=()` the
        kernel gives values only.
        """
        record = replace(
            self.freeze(),
            wrt=self.wrt if wrt is None else wrt,
            hessian=(
                self.hessian and wrt not in ((), []) if hessian is None else hessian
            ),
        )
        with Task(record.name), exclusively():
            analysis = analyse(record)
        return Kernel(analysis.interface, OnDemand(analysis))
