"""Calling a kernel: its arguments, its back ends and its statuses."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..codegen.interface.batches import (
    check_errors,
    gather_batch,
    report_statuses,
    unpacked_results,
)
from ..codegen.interface.ports import Interface
from .backends import Array, Backend, Backends
from .methods import Forwarded, Replaceable, Shortcuts
from .native.runtime.running import Begun
from .native.shortcuts import provider
from .results import checked_out, split_outputs
from .supply import Edition, Sources, Stored, Supply

Errors = Literal["raise", "nan"]

#: The methods that a C function takes over, and their orders of derivative.
_ORDERS = {"__call__": 0, "jacobian": 1, "jacobian_nonzeros": 1, "hessian": 2}
#: How many entries of a dense Jacobian are held at once, on the way to its nonzeros.
_BLOCK_ENTRIES = 1 << 16


class Kernel:
    """A model's values and derivatives over batches of samples.

    Arguments are the inputs, then the parameters, by position or name; their leading
    axes broadcast. `backend` is "native" or "numpy". With `errors="nan"`, a sample
    outside the domain gives NaN, where by default it raises `DomainError`. With `out`,
    the results go into the caller's own arrays.
    """

    def __init__(self, interface: Interface, sources: Sources | Supply) -> None:
        #: What the manifest says of it. This is not a stable interface.
        self.interface = interface
        self._supply = (
            Stored((interface, sources)) if isinstance(sources, Sources) else sources
        )
        example: list[Array] = []
        self._backends = [Backends(self._supply, order, example) for order in range(3)]
        self._shortcuts = Shortcuts(Kernel._resume, _ORDERS)
        self._takes_out = all(port.name != "out" for port in interface.arguments)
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
        result: Array = self._run("__call__", args, named, backend, errors)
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
        result: tuple[Array, Array] = self._run(
            "jacobian", args, named, backend, errors
        )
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
        result: tuple[Array, Array, Array] = self._run(
            "hessian", args, named, backend, errors
        )
        return result

    def jacobian_nonzeros(
        self,
        /,
        *args: Any,
        backend: Backend = None,
        errors: Errors = "raise",
        **named: Any,
    ) -> tuple[Array, Array]:
        """`(y, values)`, with the values in the order of `np.nonzero(self.sparsity)`."""
        result: tuple[Array, Array] = self._run(
            "jacobian_nonzeros", args, named, backend, errors
        )
        return result

    def split(self, y: Any) -> dict[str, Array]:
        """A view of `y` for each output, in its declared shape."""
        return split_outputs(self.interface, y)

    def c_function(self, order: int = 0) -> Any:
        """A ctypes function with the signature of the portable C for this order."""
        if order not in (0, 1, 2):
            raise ValueError(f"order must be 0, 1 or 2, not {order!r}")
        self._check_order(order)
        return self._backends[order].c_function()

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
        marks = np.zeros((len(self.output_names), len(self.input_names)), dtype=bool)
        if self.interface.order:
            marks.flat[list(self._backends[1].interface.nonzeros)] = True
        return marks

    def __repr__(self) -> str:
        arguments, outputs = map(", ".join, (self.argument_names, self.output_names))
        return f"<Kernel {self.name}({arguments}) -> {outputs}>"

    def __reduce__(self) -> tuple[Any, ...]:
        first, *more = self._supply.editions()
        return _unpickled, (*first, *more)

    if not TYPE_CHECKING:
        jacobian = Replaceable(jacobian)
        jacobian_nonzeros = Replaceable(jacobian_nonzeros)
        hessian = Replaceable(hessian)
        _values = Replaceable(__call__)
        __call__ = Forwarded("_values", __call__)

    def _run(
        self,
        name: str,
        args: Sequence[Any],
        named: dict[str, Any],
        backend: Backend,
        errors: Errors,
    ) -> Any:
        """For a caller who took a method before there was a runtime, or who has none."""
        method = inspect.unwrap(getattr(Kernel, name))
        if self._shortcuts.is_armed(name) and (
            function := self._shortcuts.function(method)
        ):
            return function(self, *args, backend=backend, errors=errors, **named)
        return self._finish(name, None, args, named, backend, errors)

    @staticmethod
    def _resume(
        name: str,
        outcome: list[Any] | None,
        kernel: Kernel,
        /,
        *args: Any,
        backend: Backend = None,
        errors: Errors = "raise",
        **named: Any,
    ) -> Any:
        """What a C function calls when it cannot finish."""
        begun = Begun(*outcome) if outcome else None
        return kernel._finish(name, begun, args, named, backend, errors)

    def _finish(
        self,
        name: str,
        begun: Begun | None,
        args: Sequence[Any],
        named: dict[str, Any],
        backend: Backend,
        errors: Errors,
    ) -> Any:
        order, nonzeros = _ORDERS[name], name == "jacobian_nonzeros"
        out = named.pop("out", None) if self._takes_out else None
        check_errors(errors)
        batch, arrays = self._gather(order, args, named, backend)
        backends = self._backends[order]
        interface = backends.interface
        if out is not None:
            rows, width = len(self.output_names), len(self.input_names)
            shapes = [(rows, *[width] * k) for k in range(order + 1)]
            shapes[1:] = [(len(interface.nonzeros),)] if nonzeros else shapes[1:]
            out = checked_out(self.name, out, [batch + shape for shape in shapes])
        if nonzeros and not interface.packed:
            results, status = self._nonzeros_of_dense(batch, arrays, backend)
        else:
            results, status = backends.evaluate(batch, arrays, backend, begun)
        if backends.native and (not order or nonzeros == bool(interface.packed)):
            self._shortcuts.arm(name, backends.plan)
        if np.count_nonzero(status):
            report_statuses(interface.signature, arrays, status, errors, _depth())
        if not nonzeros:
            results = unpacked_results(interface.signature, results, status)
        for own, found in zip(out or (), results, strict=False):
            if own is not found:
                np.copyto(own, found)
        return tuple(out or results) if order else (out or results)[0]

    def _gather(
        self,
        order: int,
        args: Sequence[Any],
        named: Mapping[str, Any],
        backend: Backend,
    ) -> tuple[tuple[int, ...], list[Array]]:
        """A bad call is refused before anything is built for it."""
        self._check_order(order)
        if backend not in (None, "native", "numpy"):
            raise ValueError(f"backend must be 'native' or 'numpy', not {backend!r}")
        if backend != "numpy" and not provider.runtime:
            provider.start()
        return gather_batch(self.interface.signature, self.interface.bind(args, named))

    def _nonzeros_of_dense(
        self, batch: tuple[int, ...], arrays: Sequence[Array], backend: Backend
    ) -> tuple[list[Array], Array]:
        """For code that stores its few zeros too: a block of samples at a time."""
        count, rows = math.prod(batch), len(self.output_names)
        wanted = list(self._backends[1].interface.nonzeros)
        size = rows * len(self.input_names)
        y, values = np.empty((count, rows)), np.empty((count, len(wanted)))
        status, step = np.empty(count, dtype=np.int32), 8 + _BLOCK_ENTRIES // size
        for start in range(0, count, step):
            block = slice(start, start + step)
            given = [array if len(array) == 1 else array[block] for array in arrays]
            parts, status[block] = self._backends[1].evaluate(
                y[block].shape[:1], given, backend
            )
            y[block], values[block] = parts[0], parts[1].reshape(-1, size)[:, wanted]
        shaped = [y.reshape(*batch, rows), values.reshape(*batch, len(wanted))]
        return shaped, status.reshape(batch)

    def _status(
        self,
        order: int,
        args: Sequence[Any],
        named: Mapping[str, Any],
        backend: Backend,
    ) -> Array:
        batch, arrays = self._gather(order, args, named, backend)
        return self._backends[order].evaluate(batch, arrays, backend)[1]

    def _check_order(self, order: int) -> None:
        if order and not self.interface.order:
            raise ValueError(f"{self.name} gives values only: it was built with wrt=()")
        if order > self.interface.order:
            raise ValueError(
                f"{self.name} has no second derivatives: compile its model with"
                " hessian=True (the built-in ones are in orbitsmith.models)"
            )


def _depth() -> int:
    """The `stacklevel`, in a function that our caller calls, of the first outside this file."""
    level, frame = 2, sys._getframe(1)  # noqa: SLF001
    while frame.f_back and frame.f_globals is globals():
        level, frame = level + 1, frame.f_back
    return level


@lru_cache(maxsize=64)
def _unpickled(interface: Interface, sources: Sources, *more: Edition) -> Kernel:
    """A worker that gets one kernel with every task loads it once."""
    editions = (interface, sources), *more
    return Kernel(editions[-1][0], Stored(*editions))


# Pickled kernels name it in the package.
_unpickled.__module__ = __package__
