"""Calling a kernel: its arguments, its back ends and its statuses."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..codegen.interface.batches import (
    check_errors,
    gather_batch,
    report_statuses,
    run_blocks,
)
from ..codegen.interface.manifest import FolderError
from ..codegen.interface.ports import ORDER_NAMES, Interface
from .native.loader import NativeFunction, load_function, notice
from .native.toolchain import NativeUnavailable

if TYPE_CHECKING:
    from .native.trial import Trial

Array = np.ndarray[Any, Any]
Backend = Literal["native", "numpy"] | None
Errors = Literal["raise", "nan"]


@dataclass(frozen=True)
class Sources:
    """A kernel's generated code. None stands for a file that its folder lacked."""

    numpy: str | None
    native: str | None


class Kernel:
    """A model's values and derivatives over batches of samples.

    Arguments are the inputs, then the parameters, by position or name; their leading
    axes broadcast. `backend` is "native" or "numpy". With `errors="nan"`, a sample
    outside the domain gives NaN, where by default it raises `DomainError`.
    """

    def __init__(self, interface: Interface, sources: Sources) -> None:
        _check_fingerprints(interface, sources)
        #: What the manifest says of it. This is not a stable interface.
        self.interface = interface
        self._sources = sources
        self._signature = interface.signature
        self._native: list[NativeFunction | None] = [None, None, None]
        self._failed_orders: set[int] = set()
        self.name = interface.name
        self.description = interface.description
        self.argument_names = tuple(port.name for port in interface.arguments)
        #: The labels of the values, and so of the Jacobian's rows.
        self.output_names = interface.rows
        #: The labels of the Jacobian's columns.
        self.input_names = interface.columns
        #: What each status means. A positive one may be a sum of those listed.
        self.statuses = {status.code: status.message for status in interface.statuses}

    def __call__(
        self,
        /,
        *args: Any,
        backend: Backend = None,
        errors: Errors = "raise",
        **named: Any,
    ) -> Array:
        """The outputs, joined along the last axis."""
        result: Array = self._run(0, args, named, backend, errors)
        return result

    def jacobian(
        self,
        /,
        *args: Any,
        backend: Backend = None,
        errors: Errors = "raise",
        **named: Any,
    ) -> tuple[Array, Array]:
        """`(y, J)`, with `J[..., output, input]`."""
        result: tuple[Array, Array] = self._run(1, args, named, backend, errors)
        return result

    def hessian(
        self,
        /,
        *args: Any,
        backend: Backend = None,
        errors: Errors = "raise",
        **named: Any,
    ) -> tuple[Array, Array, Array]:
        """`(y, J, H)`, with `H[..., output, input, input]`."""
        if self.interface.order < 2:
            raise ValueError(
                f"{self.name} has no second derivatives: compile its model with"
                " hessian=True (the built-in ones are in orbitsmith.models)"
            )
        result: tuple[Array, Array, Array] = self._run(2, args, named, backend, errors)
        return result

    def status(self, /, *args: Any, backend: Backend = None, **named: Any) -> Array:
        """Each sample's status: 0 good, negative an error, positive singular."""
        return self._status(0, args, named, backend)

    def jacobian_status(
        self, /, *args: Any, backend: Backend = None, **named: Any
    ) -> Array:
        """As `status`, but also negative where only the Jacobian is not finite."""
        return self._status(1, args, named, backend)

    @property
    def sparsity(self) -> Array:
        """True where an entry of the Jacobian can be other than zero."""
        rows = self.interface.sparsity
        return np.array([[mark == "1" for mark in row] for row in rows])

    def __repr__(self) -> str:
        arguments, outputs = map(", ".join, (self.argument_names, self.output_names))
        return f"<Kernel {self.name}({arguments}) -> {outputs}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self.interface, self._sources)

    def _run(
        self,
        order: int,
        args: Sequence[Any],
        named: Mapping[str, Any],
        backend: Backend,
        errors: Errors,
    ) -> Any:
        outcome, function = None, self._native[order]
        plain = errors == "raise" or errors == "nan"
        if (
            function
            and plain
            and not named
            and (backend is None or backend == "native")
        ):
            outcome = function(*args)
            if outcome is not None and type(outcome) is not list:
                return outcome
        check_errors(errors)
        batch, arrays = gather_batch(self._signature, self.interface.bind(args, named))
        results, status = self._evaluate(order, batch, arrays, backend, outcome)
        if status is not None:
            report_statuses(self._signature, arrays, status, errors)
        return results

    def _status(
        self,
        order: int,
        args: Sequence[Any],
        named: Mapping[str, Any],
        backend: Backend,
    ) -> Array:
        batch, arrays = gather_batch(self._signature, self.interface.bind(args, named))
        status = self._evaluate(order, batch, arrays, backend, None)[1]
        return np.zeros(batch, dtype=np.int32) if status is None else status

    def _evaluate(
        self,
        order: int,
        batch: tuple[int, ...],
        arrays: Sequence[Array],
        backend: Backend,
        outcome: Any,
    ) -> tuple[Any, Array | None]:
        """The results, and the statuses unless all are 0. `outcome` is a native run's."""
        function = self._choose(order, backend, arrays)
        if function is None:
            parts, status = run_blocks(
                self._signature, self._body(order), order, batch, arrays
            )
            return tuple(parts) if order else parts[0], status
        if outcome is None:
            count, ports = math.prod(batch), self.interface.arguments
            outcome = function(
                *(
                    _packed(array).reshape(
                        (batch if len(array) == count else ()) + port.shape
                    )
                    for array, port in zip(arrays, ports, strict=True)
                )
            )
        if type(outcome) is not list:
            return outcome, None
        return outcome[0], np.frombuffer(bytearray(outcome[1]), np.int32).reshape(batch)

    def _choose(
        self, order: int, backend: Backend, arrays: Sequence[Array]
    ) -> NativeFunction | None:
        if backend not in (None, "native", "numpy"):
            raise ValueError(f"backend must be 'native' or 'numpy', not {backend!r}")
        if backend == "numpy" or (backend is None and order in self._failed_orders):
            return None

        def plan() -> Trial | None:
            from .native.trial import plan_trial

            return plan_trial(self.interface, self._body, order, arrays)

        if self._native[order] is None:
            source = self._source(self._sources.native, "native/{}.c")
            try:
                function = load_function(self.interface, source, order, plan)
                self._native[order] = function
            except NativeUnavailable as cause:
                if backend == "native":
                    raise
                self._failed_orders.add(order)
                notice(f"{cause}; using NumPy")
        return self._native[order]

    def _body(self, order: int) -> Any:
        return self._numpy_module[f"_{ORDER_NAMES[order]}"]

    @cached_property
    def _numpy_module(self) -> dict[str, Any]:
        source = self._source(self._sources.numpy, "numpy/{}.py")
        module: dict[str, Any] = {"__name__": __name__}
        exec(compile(source, f"<{self.interface.identifier}>", "exec"), module)
        return module

    def _source(self, text: str | None, path: str) -> str:
        if text is None:
            raise FolderError(
                f"{self.name}: {path.format(self.interface.identifier)} could not be"
                " read when its folder was loaded; run orbitsmith generate, and load it again"
            )
        return text


def _check_fingerprints(interface: Interface, sources: Sources) -> None:
    """Code from another model would read and write arrays of the wrong sizes."""
    for text in (sources.numpy, sources.native):
        stated = re.findall(r"Model fingerprint: (\w+)", text or "")
        if stated and interface.fingerprint not in stated:
            raise FolderError(
                f"{interface.name} is stale: its code and its manifest are from different"
                " models; run orbitsmith generate, and load it again"
            )


def _packed(array: Array) -> Array:
    ready = array.flags.c_contiguous and array.flags.aligned
    return array if ready else array.copy()


@lru_cache(maxsize=64)
def unpickled(interface: Interface, sources: Sources) -> Kernel:
    """A worker that gets one kernel with every task loads it once."""
    return Kernel(interface, sources)
