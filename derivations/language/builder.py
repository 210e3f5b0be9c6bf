"""The model language: a straight-line program whose steps are SymPy expressions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Self

import sympy as sp
from sympy.logic.boolalg import Boolean

from ..graph.errors import Unusable, blaming
from ..graph.nodes import FALSE, TRUE, Ref
from . import display, sympy_guards
from .composition import bind_arguments, inline
from .declarations import (
    Names,
    Size,
    Units,
    check_name,
    checked_text,
    declared_shape,
    default_entries,
    entry_labels,
    entry_units,
    name_list,
    real_numbers,
)
from .draft import Draft, callers_line
from .expressions import Expr, ModelSymbol, flatten, scalar, unflatten
from .records import (
    Argument,
    Definition,
    Heading,
    ModelRecord,
    Output,
    Requirement,
    Root,
    Singularity,
)
from .roots import lower_root
from .selection import keep_only

sympy_guards.install()


class ModelBuilder:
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
            check_name(name)
            self.description = checked_text(description, "the description")
            self.source = checked_text(source, "the source")
        self.wrt = wrt
        self.hessian = hessian
        self._line, self._draft = callers_line(), Draft()

    @classmethod
    def thaw(cls, record: ModelRecord) -> Self:
        """A model to go on writing, from what `freeze` gave."""
        model = cls(record.name)
        model._take(record)
        return model

    def freeze(self) -> ModelRecord:
        """The model as it stands, for the later stages. It is not a stable interface."""
        heading = Heading(
            self.name, self.description, self.source, self.wrt, self.hessian, self._line
        )
        return self._draft.frozen(heading)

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
        with self._blame(f"step {name!r}"), self._draft.origin(name, eq):
            shape, exprs = flatten(expr)
            labels, units = entry_labels(name, shape, None), entry_units(
                unit, len(exprs)
            )
            _check_unused(name, labels, self._draft.names)
            if not shape and isinstance(exprs[0], Boolean) and not exprs[0].is_Symbol:
                refs: tuple[Ref, ...] = (self._draft.lowering.condition(exprs[0]),)
                symbols, result = (ModelSymbol(name),), exprs[0]
            else:
                refs = tuple(map(self._draft.lowering.number, exprs))
                symbols = self._draft.bind(labels, refs)
                steps = (
                    ModelSymbol(a, (b,)) for a, b in zip(labels, exprs, strict=True)
                )
                result = unflatten(shape, tuple(steps))
            self._draft.names.update((name, *labels))
            self._draft.steps.append(
                Definition(name, shape, labels, units, refs, symbols, exprs, str(eq))
            )
            self._draft.label(labels, units, refs)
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
        with self._blame(f"step {name!r}"), self._draft.origin(name, eq):
            _check_unused(name, entry_labels(name, (), None), self._draft.names)
            if not callable(residual):
                raise Unusable("the equation must be a function, as in lambda x: ...")
            if not isinstance(iterations, int) or not 0 < iterations <= 10_000:
                raise Unusable("iterations must be a whole number from 1 to 10,000")
            ends = () if bracket is None else flatten(bracket)[1]
            if bracket is not None and len(ends) != 2:
                raise Unusable("the bracket must be a pair (low, high)")
            units = entry_units(unit, 1)
            unknown = sp.Dummy(f"unknown {name}", real=True)
            equation = scalar(residual(unknown))
            if isinstance(equation, sp.Eq):
                equation = equation.lhs - equation.rhs
            status = self._draft.statuses.propose_error(
                f"no root was found for {name}", f"no_root_{name}", code
            )
            symbol, start = ModelSymbol(name), scalar(guess)
            step = Root(name, symbol, unknown, equation, start, ends, str(eq), status)
            ref = lower_root(self._draft.lowering, step, iterations)
            self._draft.statuses.add(status)
            self._draft.names.add(name)
            self._draft.steps.append(step)
            self._draft.label((name,), units, (ref,))
            self._draft.bind((name,), (ref,))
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
            status = self._draft.statuses.propose_error(
                checked_text(message, "the message"),
                checked_text(name, "the name"),
                code,
            )
            whole = scalar(condition)
            # Apart, so that `select` can keep only the parts that it needs.
            parts = whole.args if isinstance(whole, sp.And) else (whole,)
            refs = [self._draft.lowering.condition(part) for part in parts]
            if FALSE in refs:
                raise Unusable(f"it can never hold{_EQUALITY_HINT}")
            if condition is True:
                raise Unusable(f"it is Python's True, not a condition{_EQUALITY_HINT}")
            self._draft.statuses.add(status)
            self._draft.requirements += [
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
            status = self._draft.statuses.propose_singularity(
                checked_text(message, "the message"), checked_text(name, "the name")
            )
            if isinstance(condition, bool):
                raise Unusable(f"it is Python's {condition}{_EQUALITY_HINT}")
            test = scalar(condition)
            ref = self._draft.lowering.condition(test)
            named = None if outputs is None else name_list(outputs)
            self._draft.statuses.add(status)
            self._draft.singularities.append(
                Singularity(status, test, ref, outputs=named)
            )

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
        with self._blame(f"output {name!r}"), self._draft.origin(name, eq):
            shape, exprs = flatten(expr)
            if len(exprs) == 1:
                shape = ()
            labels, units = entry_labels(name, shape, components), entry_units(
                unit, len(exprs)
            )
            _check_unused(name, labels, self._draft.output_names)
            refs = tuple(map(self._draft.lowering.number, exprs))
            about = checked_text(description, "the description")
            self._draft.output_names.update((name, *labels))
            self._draft.outputs.append(
                Output(name, shape, labels, units, refs, exprs, str(eq), about)
            )
            self._draft.label(labels, units, refs)

    def example(self, /, *args: object, **kwargs: object) -> None:
        """Give arguments, as for the kernel, to try in an export's self-test.

        The export finds most cases itself. It needs help with thin sets, and with
        the magnitudes that the model is meant for.
        """
        with self._blame("example"):
            entries = bind_arguments(self._draft.arguments, args, kwargs)
            self._draft.examples.append(real_numbers(entries, "it"))

    def call(self, other: ModelBuilder, /, *args: object, **kwargs: object) -> Expr:
        """Use another model's outputs, and inherit its requirements.

        One output returns as it was declared. Several return joined in a column,
        which also takes their names as indices.
        """
        with self._blame(f"call of {getattr(other, 'name', other)!r}"):
            if not isinstance(other, ModelBuilder):
                raise Unusable(f"expected a Model, not {type(other).__name__}")
            if other is self:
                raise Unusable("a model cannot call itself")
            return inline(self._draft, other.freeze(), args, kwargs)

    def select(self, *outputs: str | Sequence[str], name: str | None = None) -> Self:
        """A new model with only these outputs, and the requirements that they need."""
        with self._blame("select"):
            wanted = [label for names in outputs for label in name_list(names)]
            cut = self._twin(keep_only(self.freeze(), wanted))
            cut.name = "_".join((self.name, *wanted)) if name is None else name
            check_name(cut.name)
            return cut

    def __repr__(self) -> str:
        return f"<Model {display.signature(self.freeze())}>"

    def __str__(self) -> str:
        record = self.freeze()
        return "\n".join([display.signature(record), *display.as_text(record)])

    def _repr_latex_(self) -> str:
        return display.as_latex(self.freeze())

    def _twin(self, record: ModelRecord) -> Self:
        """Of the same class, with whatever a subclass has added."""
        twin: Self = copy.copy(self)
        twin._take(record)
        return twin

    def _take(self, record: ModelRecord) -> None:
        self.name, self.description = record.name, record.description
        self.source, self.wrt, self.hessian = record.source, record.wrt, record.hessian
        self._line, self._draft = record.line, Draft(record)

    def _blame(self, part: str | None) -> AbstractContextManager[None]:
        return blaming(f"model {self.name!r}", part)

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
        if self._draft.examples:
            raise Unusable("declare every argument before the first example")
        shape = declared_shape(size)
        labels = entry_labels(name, shape, components)
        _check_unused(name, labels, self._draft.names)
        details = (
            default_entries(default, shape),
            checked_text(description, "the description"),
        )
        units = entry_units(unit, len(labels))
        refs = tuple(self._draft.graph.node("argument", (), label) for label in labels)
        symbols = self._draft.bind(labels, refs)
        self._draft.names.update((name, *labels))
        self._draft.declared.append(
            Argument(name, shape, labels, units, refs, symbols, is_input, *details)
        )
        return unflatten(shape, symbols)


_EQUALITY_HINT = "; for equality write sympy.Eq or sympy.Ne, not == or !="


def _check_unused(name: str, labels: Sequence[str], taken: set[str]) -> None:
    for label in (name, *labels):
        if label in taken:
            raise Unusable(f"the name {label!r} is already used")
