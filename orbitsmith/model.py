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
        """Make a kernel of the model as it stands.

        The values, the Jacobian and the Hessian are each built at their first call.

        Parameters
        ----------
        wrt : str or list of str, optional
            The arguments, or components, that the Jacobian's columns belong to. `()`
            gives values only. The default is the model's own.
        hessian : bool, optional
            Whether the kernel has second derivatives. The default is the model's own.

        Returns
        -------
        Kernel
            The callable kernel. Later changes to the model do not affect it.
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
