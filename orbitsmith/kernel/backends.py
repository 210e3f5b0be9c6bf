"""Running a kernel's generated code, as native code if it can be had."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import CodeType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..codegen.interface.batches import run_blocks
from ..codegen.interface.manifest import FolderError
from ..codegen.interface.ports import ORDER_NAMES, Interface
from .native.loader import NativeFunction, load_function, notice
from .native.toolchain import NativeUnavailable

if TYPE_CHECKING:
    from .native.trial import Trial

Array = np.ndarray[Any, Any]
Backend = Literal["native", "numpy"] | None


@dataclass(frozen=True)
class Sources:
    """A kernel's generated code. None stands for a file that its folder lacked."""

    numpy: str | None
    native: str | None
    #: The portable header and source, as one text.
    c: str | None = None


def _check_fingerprints(interface: Interface, sources: Sources) -> None:
    """Code from another model would read and write arrays of the wrong sizes."""
    for text in (sources.numpy, sources.native, sources.c):
        stated = re.findall(r"Model fingerprint: (\w+)", text or "")
        if stated and interface.fingerprint not in stated:
            raise FolderError(
                f"{interface.name} is stale: its code and its manifest are from different"
                " models; run orbitsmith generate, and load it again"
            )


class Backends:
    def __init__(
        self, interface: Interface, sources: Sources, portable: Callable[[], str] | None
    ) -> None:
        """`portable` writes the C that `sources` lacks, which is seldom wanted."""
        _check_fingerprints(interface, sources)
        self._interface, self._sources, self._portable = interface, sources, portable
        #: For each order, once it is loaded.
        self.native: list[NativeFunction | None] = [None, None, None]
        self._failed_orders: set[int] = set()
        self._c_functions: dict[int, Any] = {}
        self._example: Sequence[Array] = ()

    @property
    def sources(self) -> Sources:
        if self._portable:
            self._sources = replace(self._sources, c=self._portable())
            self._portable = None
        return self._sources

    def evaluate(
        self,
        order: int,
        batch: tuple[int, ...],
        arrays: Sequence[Array],
        backend: Backend,
        outcome: Any = None,
    ) -> tuple[list[Array], Array]:
        """The results as they are stored, and the statuses. `outcome` is a native run's."""
        function, ports = (
            self._choose(order, backend, arrays),
            self._interface.arguments,
        )
        if function is None:
            body, signature = self._body(order), self._interface.signature
            return run_blocks(signature, body, order, batch, arrays)
        if outcome is None:
            count = math.prod(batch)
            shaped = (
                _contiguous(array).reshape(
                    (batch if len(array) == count else ()) + port.shape
                )
                for array, port in zip(arrays, ports, strict=True)
            )
            outcome = function(None, *shaped)
        if type(outcome) is list:
            status = np.frombuffer(bytearray(outcome[1]), np.int32).reshape(batch)
            outcome = outcome[0]
        else:
            status = np.zeros(batch, dtype=np.int32)
        return [*outcome] if order else [outcome], status

    def c_function(self, order: int) -> Any:
        from .native.portable import load_portable

        if order not in self._c_functions:
            if self.sources.c is None:
                raise FolderError(
                    f"{self._interface.name} has no portable C: its folder lacked it, or"
                    " an earlier release pickled it. Generate or compile it again"
                )
            plan = partial(self._plan, order, self._example)
            function = load_portable(self._interface, self.sources.c, order, plan)
            self._c_functions[order] = function
        return self._c_functions[order]

    def _choose(
        self, order: int, backend: Backend, arrays: Sequence[Array]
    ) -> NativeFunction | None:
        if backend not in (None, "native", "numpy"):
            raise ValueError(f"backend must be 'native' or 'numpy', not {backend!r}")
        if not self._example:
            self._example = [array[:8].copy() for array in arrays]
        if backend == "numpy" or (backend is None and order in self._failed_orders):
            return None
        if self.native[order] is None:
            source = self._source(self._sources.native, "native/{}.c")
            plan = partial(self._plan, order, arrays)
            try:
                self.native[order] = load_function(self._interface, source, order, plan)
            except NativeUnavailable as cause:
                if backend == "native":
                    raise
                self._failed_orders.add(order)
                notice(f"{cause}; using NumPy")
        return self.native[order]

    def _plan(self, order: int, arrays: Sequence[Array]) -> Trial | None:
        from .native.trial import plan_trial

        # It changes how long the loops run, so it must not share those with our callers.
        module = self._numpy_module
        module = self._new_module() if "_turns" in module else module
        return plan_trial(self._interface, module, order, arrays)

    def _body(self, order: int) -> Any:
        return self._numpy_module[f"_{ORDER_NAMES[order]}"]

    @cached_property
    def _numpy_module(self) -> dict[str, Any]:
        return self._new_module()

    @cached_property
    def _numpy_code(self) -> CodeType:
        source = self._source(self._sources.numpy, "numpy/{}.py")
        return compile(source, f"<{self._interface.identifier}>", "exec")

    def _new_module(self) -> dict[str, Any]:
        module: dict[str, Any] = {"__name__": __name__}
        exec(self._numpy_code, module)
        return module

    def _source(self, text: str | None, path: str) -> str:
        if text is None:
            raise FolderError(
                f"{self._interface.name}: {path.format(self._interface.identifier)} could"
                " not be read when its folder was loaded; run orbitsmith generate, and"
                " load it again"
            )
        return text


def _contiguous(array: Array) -> Array:
    ready = array.flags.c_contiguous and array.flags.aligned
    return array if ready else array.copy()
