"""The public `Model`: the model language, and the step from it to a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .codegen import pipeline
from .codegen.analysis import analyse
from .codegen.interface.manifest import as_one_text
from .codegen.targets.c import files as portable_c
from .codegen.targets.native import source as native
from .codegen.targets.numpy import module as numpy_module
from .derivations.language.builder import ModelBuilder
from .kernel.backends import Sources
from .kernel.calling import Kernel


class Model(ModelBuilder):
    __doc__ = ModelBuilder.__doc__

    def compile(
        self, *, wrt: str | Sequence[str] | None = None, hessian: bool | None = None
    ) -> Kernel:
        """Differentiate and optimise the model as it stands, and return its kernel.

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
        built = pipeline.build(analyse(record))
        interface, code = built.interface, (built.interface, built.schedules)

        def portable() -> str:
            files = portable_c.render(interface, built.guarded_schedules())
            return as_one_text(interface.identifier, files.header, files.source)

        sources = Sources(numpy_module.render(*code), native.render(*code))
        return Kernel(interface, sources, portable)
