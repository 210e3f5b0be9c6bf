"""The public `Model`: the model language, and the step from it to a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .codegen import pipeline
from .codegen.analysis import analyse
from .codegen.targets.native import source as native
from .codegen.targets.numpy import module as numpy_module
from .derivations.language.builder import ModelBuilder
from .kernel.calling import Kernel, Sources


class Model(ModelBuilder):
    __doc__ = ModelBuilder.__doc__

    def compile(
        self, *, wrt: str | Sequence[str] | None = None, hessian: bool | None = None
    ) -> Kernel:
        """Differentiate and optimise the model as it stands, and return its kernel.

        `wrt` and `hessian` default to what the model was made with.
        """
        record = replace(
            self.freeze(),
            wrt=self.wrt if wrt is None else wrt,
            hessian=self.hessian if hessian is None else hessian,
        )
        built = pipeline.build(analyse(record))
        code = built.interface, built.schedules
        return Kernel(
            built.interface, Sources(numpy_module.render(*code), native.render(*code))
        )
