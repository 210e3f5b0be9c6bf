"""Running one entry point of a kernel's generated code, as native code if it can be had."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from types import CodeType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..codegen.interface.batches import run_blocks
from ..codegen.interface.entry_points import EntryPoint
from ..codegen.interface.ports import Interface
from ..concurrency import cached_property, delaying_forks
from .native.compiler.toolchain import NativeUnavailable
from .native.loader import load_code
from .native.runtime.lock import exclusively
from .native.runtime.running import NativeCode, PartialRun, variation
from .native.shortcuts import plan, provider
from .progress import Task, notice
from .supply import Supply

if TYPE_CHECKING:
    from .native.compiler.trial import BinaryTrial

Array = np.ndarray[Any, Any]
Backend = Literal["native", "numpy"] | None


class Backends:
    """The NumPy, native and portable code of one entry point, each loaded at first use.

    `example` gets some arguments of the first call, and a kernel's entry points share it.
    """

    def __init__(self, supply: Supply, point: EntryPoint, example: list[Array]) -> None:
        self._supply, self._point, self._example = supply, point, example
        #: Once it is loaded.
        self.native: NativeCode | None = None
        self._direct: Callable[..., Any] | None = None
        self._has_failed = False
        self._c_function: Any = None

    @cached_property
    def interface(self) -> Interface:
        return self._supply.interface(self._point)

    @cached_property
    def plan(self) -> list[Any]:
        """What the runtime's functions need of the native code; see `shortcuts.plan`.

        They read it with the GIL released, so no thread may replace it by another.
        """
        assert self.native
        return plan(self.interface, self.native)

    def evaluate(
        self,
        batch: tuple[int, ...],
        arrays: Sequence[Array],
        backend: Backend,
        begun: PartialRun | None = None,
    ) -> tuple[list[Array], Array]:
        """Run a batch. Returns the results as they are stored, and the statuses."""
        if not self._example:
            self._example[:] = [array[:8].copy() for array in arrays]
        count = math.prod(batch)
        if code := self._choose(backend, count, arrays):
            return code.evaluate(
                batch, arrays, begun or self._begin(batch, count, arrays)
            )
        signature = self.interface.signature
        body = self._numpy_module[f"_{self._point}"]
        with Task(signature.name) as task:
            note = partial(setattr, task, "share")
            return run_blocks(signature, body, self._point, batch, arrays, note)

    def c_function(self) -> Any:
        with delaying_forks():
            from .native.portable import load_portable

        if self._c_function is None:
            source = self._supply.portable(self._point)
            trial = partial(self._trial, self._example)
            self._c_function = load_portable(self.interface, source, self._point, trial)
        return self._c_function

    def _begin(
        self, batch: tuple[int, ...], count: int, arrays: Sequence[Array]
    ) -> PartialRun | None:
        """Start a batch through the C runtime, if there is one: it is quicker than ctypes."""
        assert self.native
        if not self._direct:
            if not provider.runtime:
                return None
            state = [lambda outcome, *given: outcome, *self.plan]
            self._direct = provider.runtime.function("direct", "", state)
        ports = self.native.signature.arguments
        shaped = [
            array.reshape((batch if len(array) == count else ()) + port.shape)
            for array, port in zip(arrays, ports, strict=True)
        ]
        outcome = self._direct(None, *shaped)
        if outcome is None or type(outcome) is list:
            return PartialRun(*outcome) if outcome else None
        return PartialRun(outcome, None, count)

    def _choose(
        self, backend: Backend, count: int, arrays: Sequence[Array]
    ) -> NativeCode | None:
        if backend == "numpy" or (backend is None and self._has_failed):
            return None
        if self.native is None:
            source = self._supply.native(self._point)
            trial = partial(self._trial, arrays)
            varies = variation(count, arrays)
            try:
                with exclusively():
                    self.native = self.native or load_code(
                        self.interface, source, self._point, varies, trial
                    )
            except NativeUnavailable as cause:
                if backend == "native":
                    raise
                self._has_failed = True
                notice(f"{cause}; using NumPy")
        return self.native

    def _trial(self, arrays: Sequence[Array]) -> BinaryTrial | None:
        with delaying_forks():
            from .native.compiler.trial import plan_trial

        # It changes how long the loops run, so it must not share those with our callers.
        module = self._numpy_module
        module = self._new_module() if "_turns" in module else module
        return plan_trial(self.interface, module, self._point, arrays)

    @cached_property
    def _numpy_module(self) -> dict[str, Any]:
        return self._new_module()

    @cached_property
    def _numpy_code(self) -> CodeType:
        source = self._supply.numpy(self._point)
        return compile(source, f"<{self.interface.identifier}>", "exec")

    def _new_module(self) -> dict[str, Any]:
        module: dict[str, Any] = {"__name__": __name__}
        exec(self._numpy_code, module)
        return module
