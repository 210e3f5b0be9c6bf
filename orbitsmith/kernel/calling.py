"""Calling a kernel: its arguments, its back ends and its statuses."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ..codegen.interface.batches import (
    check_errors,
    gather_batch,
    report_statuses,
    unpacked_results,
)
from ..codegen.interface.ports import Interface
from .backends import Array, Backend, Backends, Sources
from .results import checked_out, split_outputs

Errors = Literal["raise", "nan"]

#: How many entries of a dense Jacobian are held at once, on the way to its nonzeros.
_BLOCK_ENTRIES = 1 << 16


class Kernel:
    """A model's values and derivatives over batches of samples.

    Arguments are the inputs, then the parameters, by position or name; their leading
    axes broadcast. `backend` is "native" or "numpy". With `errors="nan"`, a sample
    outside the domain gives NaN, where by default it raises `DomainError`. With `out`,
    the results go into the caller's own arrays.
    """

    def __init__(
        self,
        interface: Interface,
        sources: Sources,
        portable: Callable[[], str] | None = None,
    ) -> None:
        #: What the manifest says of it. This is not a stable interface.
        self.interface = interface
        self._backends = Backends(interface, sources, portable)
        self._signature, self._native = interface.signature, self._backends.native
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
        result: tuple[Array, Array, Array] = self._run(2, args, named, backend, errors)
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
        result: tuple[Array, Array] = self._run(1, args, named, backend, errors, True)
        return result

    def split(self, y: Any) -> dict[str, Array]:
        """A view of `y` for each output, in its declared shape."""
        return split_outputs(self.interface, y)

    def c_function(self, order: int = 0) -> Any:
        """A ctypes function with the signature of the portable C for this order."""
        if order not in (0, 1, 2):
            raise ValueError(f"order must be 0, 1 or 2, not {order!r}")
        self._check_order(order)
        return self._backends.c_function(order)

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
        marks.flat[list(self.interface.nonzeros)] = True
        return marks

    def __repr__(self) -> str:
        arguments, outputs = map(", ".join, (self.argument_names, self.output_names))
        return f"<Kernel {self.name}({arguments}) -> {outputs}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self.interface, self._backends.sources)

    def _run(
        self,
        order: int,
        args: Sequence[Any],
        named: dict[str, Any],
        backend: Backend,
        errors: Errors,
        nonzeros: bool = False,
    ) -> Any:
        out = named.pop("out", None) if named and self._takes_out else None
        outcome, function = None, self._native[order]
        if (
            function
            and not named
            and (errors == "raise" or errors == "nan")
            and (backend is None or backend == "native")
            and (not order or nonzeros == bool(self._signature.packed))
        ):
            outcome = function(out, *args)
            if outcome is not None and type(outcome) is not list:
                return outcome
        check_errors(errors)
        self._check_order(order)
        batch, arrays = gather_batch(self._signature, self.interface.bind(args, named))
        if out is not None:
            rows, width = len(self.output_names), len(self.input_names)
            shapes = [(rows, *[width] * k) for k in range(order + 1)]
            shapes[1:] = [(len(self.interface.nonzeros),)] if nonzeros else shapes[1:]
            out = checked_out(self.name, out, [batch + shape for shape in shapes])
        if nonzeros and not self._signature.packed:
            results, status = self._nonzeros_of_dense(batch, arrays, backend)
        else:
            results, status = self._backends.evaluate(
                order, batch, arrays, backend, outcome
            )
        if status.any():
            report_statuses(self._signature, arrays, status, errors)
        if not nonzeros:
            results = unpacked_results(self._signature, results, status)
        for own, found in zip(out or (), results, strict=False):
            np.copyto(own, found)
        return tuple(out or results) if order else (out or results)[0]

    def _nonzeros_of_dense(
        self, batch: tuple[int, ...], arrays: Sequence[Array], backend: Backend
    ) -> tuple[list[Array], Array]:
        """For code that stores its few zeros too: a block of samples at a time."""
        count, rows = math.prod(batch), len(self.output_names)
        wanted, size = list(self.interface.nonzeros), rows * len(self.input_names)
        y, values = np.empty((count, rows)), np.empty((count, len(wanted)))
        status, step = np.empty(count, dtype=np.int32), 8 + _BLOCK_ENTRIES // size
        for start in range(0, count, step):
            block = slice(start, start + step)
            given = [array if len(array) == 1 else array[block] for array in arrays]
            parts, status[block] = self._backends.evaluate(
                1, y[block].shape[:1], given, backend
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
        self._check_order(order)
        batch, arrays = gather_batch(self._signature, self.interface.bind(args, named))
        return self._backends.evaluate(order, batch, arrays, backend)[1]

    def _check_order(self, order: int) -> None:
        if order and not self.interface.order:
            raise ValueError(f"{self.name} gives values only: it was built with wrt=()")
        if order > self.interface.order:
            raise ValueError(
                f"{self.name} has no second derivatives: compile its model with"
                " hessian=True (the built-in ones are in orbitsmith.models)"
            )


@lru_cache(maxsize=64)
def unpickled(interface: Interface, sources: Sources) -> Kernel:
    """A worker that gets one kernel with every task loads it once."""
    return Kernel(interface, sources)
