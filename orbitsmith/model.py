"""The public `Model`: the model language, and the step from it to a kernel."""

from __future__ import annotations

from collections.abc import Sequence

from .codegen import pipeline
from .codegen.analysis import analyse
from .codegen.targets import native, numpy_module
from .derivations import model as language
from .kernel import Kernel, Sources


class Model(language.Model):
    __doc__ = language.Model.__doc__

    def compile(
        self, *, wrt: str | Sequence[str] | None = None, hessian: bool | None = None
    ) -> Kernel:
        """Differentiate and optimise the model as it stands, and return its kernel.

        `wrt` and `hessian` default to what the model was made with.
        """
        model = self._copy_as(Model)
        model.wrt = self.wrt if wrt is None else wrt
        model.hessian = self.hessian if hessian is None else hessian
        built = pipeline.build(analyse(model))
        code = built.interface, built.schedules
        return Kernel(
            built.interface, Sources(numpy_module.render(*code), native.render(*code))
        )
