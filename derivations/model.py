"""The model language: a straight-line program whose steps are SymPy expressions."""

from __future__ import annotations

import copy
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Final, Self

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import composition, display, sympy_guards
from .errors import ModelError, Unusable, callers_line
from .expressions import Expr, ModelSymbol, Shape, flatten, scalar, unflatten
from .graph import FALSE, TRUE, Graph, Ref
from .lowering import Lowering
from .records import (
    Argument,
    Definition,
    Origin,
    Output,
    Requirement,
    Root,
    Singularity,
    Step,
)
from .roots import lower_root
from .statuses import StatusTable

MAX_OPERATIONS: Final = 500_000
MAX_ENTRIES: Final = 10_000

Size = int | tuple[int, ...] | None
Units = str | Sequence[str]
Names = Sequence[str] | None

sympy_guards.install()


class Model:
    """Equations with named inputs, parameters, steps, requirements and outputs.

    `wrt` names the arguments that the Jacobian's columns belong to (by default the
    inputs), and `hessian` asks for second derivatives. `source` cites the document
    whose equation numbers the steps carry.
    """

    def __init__(
        self,
        name: str,
        description: str = "",
        *,
        source: str = "",
        wrt: str | Names = None,
        hessian: bool = False,
    ) -> None:
        self.name = name
        with self._blame(None):
            _check_name(name)
            self.description = _text(description, "the description")
            self.source = _text(source, "the source")
        self._line = callers_line()
        self.wrt = wrt
        self.hessian = hessian
        self._graph = Graph(MAX_OPERATIONS)
        self._symbols: dict[Expr, Ref] = {}
        self._lowering = Lowering(self._graph, self._symbols)
        self._names: set[str] = set()
        self._declared: list[Argument] = []
        self._steps: list[Step] = []
        self._origins: list[Origin] = []
        self._outputs: list[Output] = []
        self._output_names: set[str] = set()
        self._requirements: list[Requirement] = []
        self._singularities: list[Singularity] = []
        self._statuses = StatusTable()
        self._examples: list[tuple[float, ...]] = []

    def input(
        self,
        name: str,
        size: Size = None,
        *,
        unit: Units = "",
        components: Names = None,
        description: str = "",
    ) -> Expr:
        """Declare an argument that is differentiated: a scalar, column or matrix."""
        with self._blame(f"input {name!r}"):
            return self._declare(name, size, unit, components, description, True, None)

    def parameter(
        self,
        name: str,
        size: Size = None,
        *,
        unit: Units = "",
        default: object = None,
        components: Names = None,
        description: str = "",
    ) -> Expr:
        """Declare an argument that is not differentiated, unless `wrt` names it."""
        with self._blame(f"parameter {name!r}"):
            return self._declare(
                name, size, unit, components, description, False, default
            )

    def define(
        self, name: str, expr: object, *, eq: str | int = "", unit: Units = ""
    ) -> Expr:
        """Name a step, and return fresh symbols for it. A condition returns as is."""
        with self._blame(f"step {name!r}"), self._origin(name, eq):
            shape, exprs = flatten(expr)
            labels, units = _labels(name, shape, None), _units(unit, len(exprs))
            self._check_unused(name, labels, self._names)
            if not shape and isinstance(exprs[0], Boolean) and not exprs[0].is_Symbol:
                refs: tuple[Ref, ...] = (self._lowering.condition(exprs[0]),)
                symbols, result = (ModelSymbol(name),), exprs[0]
            else:
                refs = tuple(map(self._lowering.number, exprs))
                symbols = self._bind(labels, refs)
                steps = (
                    ModelSymbol(a, (b,)) for a, b in zip(labels, exprs, strict=True)
                )
                result = unflatten(shape, tuple(steps))
            self._names.update((name, *labels))
            self._steps.append(
                Definition(name, shape, labels, units, refs, symbols, exprs, str(eq))
            )
            self._label(labels, units, refs)
            return result

    def solve(
        self,
        name: str,
        residual: Callable[[Expr], object],
        guess: object,
        *,
        bracket: Sequence[object] | None = None,
        iterations: int = 100,
        code: int | None = None,
        eq: str | int = "",
        unit: str = "",
    ) -> Expr:
        """Name a step whose value `x` makes `residual(x)` zero, starting at `guess`.

        With `bracket=(low, high)` the search stays between two values at which the
        residual has opposite signs. A sample with no root found gets its own status,
        whose number `code` fixes.
        """
        with self._blame(f"step {name!r}"), self._origin(name, eq):
            self._check_unused(name, _labels(name, (), None), self._names)
            if not callable(residual):
                raise Unusable("the equation must be a function, as in lambda x: ...")
            if not isinstance(iterations, int) or not 0 < iterations <= 10_000:
                raise Unusable("iterations must be a whole number from 1 to 10,000")
            ends = () if bracket is None else flatten(bracket)[1]
            if bracket is not None and len(ends) != 2:
                raise Unusable("the bracket must be a pair (low, high)")
            units = _units(unit, 1)
            unknown = sp.Dummy(f"unknown {name}", real=True)
            equation = scalar(residual(unknown))
            if isinstance(equation, sp.Eq):
                equation = equation.lhs - equation.rhs
            status = self._statuses.propose_error(
                f"no root was found for {name}", f"no_root_{name}", code
            )
            symbol, start = ModelSymbol(name), scalar(guess)
            step = Root(name, symbol, unknown, equation, start, ends, str(eq), status)
            ref = lower_root(self._lowering, step, iterations)
            self._statuses.add(status)
            self._names.add(name)
            self._steps.append(step)
            self._label((name,), units, (ref,))
            self._bind((name,), (ref,))
            return ModelSymbol(name, (equation,))

    def require(
        self,
        condition: object,
        message: str,
        *,
        name: str = "",
        code: int | None = None,
    ) -> None:
        """State a condition of the domain; `message` says what is wrong without it.

        Requirements are checked in order. `name` and `code` fix the status's C
        constant and its number, which is -10 or less.
        """
        with self._blame(f"requirement {message!r}"):
            status = self._statuses.propose_error(
                _text(message, "the message"), _text(name, "the name"), code
            )
            whole = scalar(condition)
            # Apart, so that `select` can keep only the parts that it needs.
            parts = whole.args if isinstance(whole, sp.And) else (whole,)
            refs = [self._lowering.condition(part) for part in parts]
            if FALSE in refs:
                raise Unusable(f"it can never hold{_EQUALITY_HINT}")
            if condition is True:
                raise Unusable(f"it is Python's True, not a condition{_EQUALITY_HINT}")
            self._statuses.add(status)
            self._requirements += [
                Requirement(status, part, ref)
                for part, ref in zip(parts, refs, strict=True)
                if ref != TRUE
            ]

    def singular(
        self,
        condition: object,
        message: str,
        *,
        outputs: str | Names = None,
        name: str = "",
    ) -> None:
        """State a geometry at which `outputs` (by default all) have no derivative.

        There their Jacobian rows are NaN and the status is positive. The model must
        still give them finite values, by a convention that `message` states.
        """
        with self._blame(f"singularity {message!r}"):
            status = self._statuses.propose_singularity(
                _text(message, "the message"), _text(name, "the name")
            )
            if isinstance(condition, bool):
                raise Unusable(f"it is Python's {condition}{_EQUALITY_HINT}")
            test = scalar(condition)
            ref = self._lowering.condition(test)
            named = None if outputs is None else name_list(outputs)
            self._statuses.add(status)
            self._singularities.append(Singularity(status, test, ref, outputs=named))

    def output(
        self,
        name: str,
        expr: object,
        *,
        unit: Units = "",
        eq: str | int = "",
        components: Names = None,
        description: str = "",
    ) -> None:
        """Add a result. It may share its name with a step or an argument."""
        with self._blame(f"output {name!r}"), self._origin(name, eq):
            shape, exprs = flatten(expr)
            if len(exprs) == 1:
                shape = ()
            labels, units = _labels(name, shape, components), _units(unit, len(exprs))
            self._check_unused(name, labels, self._output_names)
            refs = tuple(map(self._lowering.number, exprs))
            about = _text(description, "the description")
            self._output_names.update((name, *labels))
            self._outputs.append(
                Output(name, shape, labels, units, refs, exprs, str(eq), about)
            )
            self._label(labels, units, refs)

    def example(self, /, *args: object, **kwargs: object) -> None:
        """Give arguments, as for the kernel, to try in an export's self-test.

        The export finds most cases itself. It needs help with thin sets, and with
        the magnitudes that the model is meant for.
        """
        with self._blame("example"):
            entries = composition.bind_arguments(self._arguments, args, kwargs)
            self._examples.append(_numbers(entries, "it"))

    def call(self, other: Model, /, *args: object, **kwargs: object) -> Expr:
        """Use another model's outputs, and inherit its requirements.

        One output returns as it was declared. Several return joined in a column,
        which also takes their names as indices.
        """
        with self._blame(f"call of {getattr(other, 'name', other)!r}"):
            if not isinstance(other, Model):
                raise Unusable(f"expected a Model, not {type(other).__name__}")
            return composition.inline(self, other, args, kwargs)

    def select(self, *outputs: str | Sequence[str], name: str | None = None) -> Self:
        """A new model with only these outputs, and the requirements that they need."""
        with self._blame("select"):
            wanted = [label for names in outputs for label in name_list(names)]
            cut: Self = self._copy_as(type(self))
            composition.keep_only(cut, wanted)
            cut.name = "_".join((self.name, *wanted)) if name is None else name
            _check_name(cut.name)
            return cut

    def __repr__(self) -> str:
        return f"<Model {display.signature(self)}>"

    def __str__(self) -> str:
        return "\n".join([display.signature(self), *display.as_text(self)])

    def _repr_latex_(self) -> str:
        return display.as_latex(self)

    @property
    def _arguments(self) -> list[Argument]:
        """In calling order: the inputs, then the parameters."""
        return sorted(self._declared, key=lambda argument: not argument.is_input)

    def _copy_as(self, kind: type[Any]) -> Any:
        twin = object.__new__(kind)
        vars(twin).update({key: copy.copy(value) for key, value in vars(self).items()})
        twin._graph, twin._statuses = self._graph.copy(), self._statuses.copy()
        twin._lowering = Lowering(twin._graph, twin._symbols)
        return twin

    @contextmanager
    def _blame(self, part: str | None) -> Iterator[None]:
        try:
            yield
        except Unusable as cause:
            where = f"model {self.name!r}" + (f", {part}" if part else "")
            raise ModelError(f"{where}: {cause}") from None

    @contextmanager
    def _origin(self, name: str, eq: str | int) -> Iterator[None]:
        previous, self._graph.origin = self._graph.origin, len(self._origins)
        self._origins.append(Origin(str(name), str(eq), callers_line()))
        try:
            yield
        finally:
            self._graph.origin = previous

    def _label(
        self, labels: Sequence[str], units: Sequence[str], refs: Sequence[Ref]
    ) -> None:
        index, entries = self._graph.origin, zip(labels, units, refs, strict=True)
        self._origins[index] = replace(self._origins[index], entries=tuple(entries))

    def _bind(self, labels: Sequence[str], refs: Sequence[Ref]) -> tuple[Expr, ...]:
        symbols = tuple(map(ModelSymbol, labels))
        self._symbols.update(zip(symbols, refs, strict=True))
        return symbols

    def _check_unused(self, name: str, labels: Sequence[str], taken: set[str]) -> None:
        for label in (name, *labels):
            if label in taken:
                raise Unusable(f"the name {label!r} is already used")

    def _declare(
        self,
        name: str,
        size: Size,
        unit: Units,
        components: Names,
        description: str,
        is_input: bool,
        default: object,
    ) -> Expr:
        if self._examples:
            raise Unusable("declare every argument before the first example")
        shape = _shape(size)
        labels = _labels(name, shape, components)
        self._check_unused(name, labels, self._names)
        details = (_default(default, shape), _text(description, "the description"))
        units = _units(unit, len(labels))
        refs = tuple(self._graph.node("argument", (), label) for label in labels)
        symbols = self._bind(labels, refs)
        self._names.update((name, *labels))
        self._declared.append(
            Argument(name, shape, labels, units, refs, symbols, is_input, *details)
        )
        return unflatten(shape, symbols)


_EQUALITY_HINT = "; for equality write sympy.Eq or sympy.Ne, not == or !="


def name_list(names: object) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    listed = tuple(names) if isinstance(names, list | tuple) else (names,)
    return tuple(_text(name, "a name") for name in listed)


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise Unusable(f"{what} must be a string, not {type(value).__name__}")
    return value


def _check_name(name: object) -> None:
    if not re.search(r"\S", _text(name, "the name")):
        raise Unusable("the name is empty")


def _shape(size: Any) -> Shape:
    if size is None:
        return ()
    try:
        sizes = size if isinstance(size, list | tuple) else (size,)
        shape = tuple(map(operator.index, sizes))
    except TypeError:
        shape = (0,)
    if len(shape) > 2 or any(length < 1 for length in shape):
        raise Unusable(f"the size must be a positive count or a pair, not {size!r}")
    return shape


def _labels(name: str, shape: Shape, components: Names) -> tuple[str, ...]:
    _check_name(name)
    count = math.prod(shape)
    if count > MAX_ENTRIES:
        raise Unusable(f"its {count:,} entries pass the limit of {MAX_ENTRIES:,}")
    if components is None:
        indices = itertools.product(*map(range, shape))
        return tuple(f"{name}{list(index) if shape else ''}" for index in indices)
    labels = name_list(components)
    for label in labels:
        _check_name(label)
    if len(labels) != count or len(set(labels)) != count:
        raise Unusable(f"it needs {count} different component names")
    return labels


def _units(unit: Units, count: int) -> tuple[str, ...]:
    if not isinstance(unit, list | tuple):
        return (_text(unit, "the unit"),) * count
    if len(unit) != count:
        raise Unusable(f"it has {count} entries but {len(unit)} units")
    return tuple(_text(part, "a unit") for part in unit)


def _default(default: object, shape: Shape) -> tuple[float, ...] | None:
    if default is None:
        return None
    given, entries = flatten(default)
    if given != shape and (len(entries) != math.prod(shape) or len(given) > 1):
        raise Unusable(f"the default has shape {given}, but the parameter {shape}")
    return _numbers(entries, "the default")


def _numbers(entries: Sequence[Expr], what: str) -> tuple[float, ...]:
    try:
        values = tuple(map(float, entries))
    except TypeError:
        raise Unusable(f"{what} must be made of real numbers") from None
    if not all(map(math.isfinite, values)):
        raise Unusable(f"{what} is not finite")
    return values
