"""The model language: named steps, written in SymPy."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

import sympy as sp

from ..graph.errors import Unusable, blaming
from ..graph.nodes import FALSE, TRUE
from . import display, sympy_guards, sympy_shortcuts
from .adoption import Adoption, assumed, by_name
from .constructs.arguments import add_argument
from .constructs.calls import add_call, bind_arguments
from .constructs.definitions import add_definition
from .constructs.grids import add_interpolation
from .constructs.integrals import Settings, Trajectory, add_integration
from .constructs.jacobians import add_jacobian
from .constructs.linear import add_linear_solution
from .constructs.loops import add_iteration
from .constructs.outputs import add_output
from .constructs.roots import add_root
from .constructs.tables import add_lookup
from .declarations import (
    Names,
    Size,
    Units,
    check_name,
    checked_text,
    name_list,
    real_numbers,
)
from .draft import Draft
from .envelope import assuming
from .expressions import Expr, flatten, scalar, unflatten
from .records import Heading, ModelRecord, Requirement, Singularity
from .scopes import callers_line
from .selection import keep_only

sympy_shortcuts.install()
sympy_guards.install()


class ModelBuilder:
    """A function written as named SymPy steps, from which kernels are made.

    Declare inputs and parameters, define steps from them, and add outputs. Any method
    raises `ModelError` for a mistake, at the line that made it.

    Parameters
    ----------
    name : str
        The name of the kernel, and of its generated files and functions.
    description : str, optional
        What the model computes.
    source : str, optional
        The document whose equation numbers the steps cite with `eq`.
    wrt : str or list of str, optional
        The arguments, or components, that the Jacobian's columns belong to. By default
        they are the inputs. `()` gives values only.
    hessian : bool, default False
        Whether the kernel has second derivatives.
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
        """Make a model to go on writing, from a record. It is not a stable interface."""
        model = cls(record.name)
        model._take(record)
        return model

    @classmethod
    def from_sympy(
        cls,
        name: str,
        inputs: Mapping[str, object],
        outputs: Mapping[str, object],
        parameters: Mapping[str, object] | None = None,
        **options: Any,
    ) -> Self:
        """Make a model from existing SymPy expressions.

        A symbol's assumptions, such as `positive`, become requirements.

        Parameters
        ----------
        name : str
            The model's name.
        inputs : dict
            Each input by name: a symbol, a dynamic symbol or its derivative, a list or
            matrix of those, or a `MatrixSymbol`.
        outputs : dict
            Each output by name: an expression, a list or a matrix.
        parameters : dict, optional
            Like `inputs`, for arguments that are not differentiated.
        **options
            Passed to `Model`.

        Returns
        -------
        Model
            The model, which can be added to.
        """
        model: Self = cls(name, **options)
        model._adopt(inputs, outputs, {} if parameters is None else parameters)
        return model

    def freeze(self) -> ModelRecord:
        """Record the model for the later stages. It is not a stable interface."""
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
        symmetric: bool = False,
    ) -> Expr:
        """Declare an argument that is differentiated.

        Parameters
        ----------
        name : str
            The argument's name in the kernel.
        size : int or (int, int), optional
            None for a scalar, a length for a column, or a matrix's shape.
        unit : str or list of str, optional
            The unit, such as "km" or the abstract "length/time", or one for each entry.
            A quantity that is passed to the kernel is converted to it.
        components : list of str, optional
            A name for each entry, row by row.
        description : str, optional
            What it is, for `orbitsmith show` and generated code.
        symmetric : bool, default False
            Whether it is a square matrix of which only the upper triangle is read.

        Returns
        -------
        sympy.Symbol or sympy.Matrix
            Symbols that stand for the argument.
        """
        with self._blame(f"input {name!r}"):
            given = size, unit, components, description, True, None, symmetric
            return add_argument(self._draft, name, *given)

    def parameter(
        self,
        name: str,
        size: Size = None,
        *,
        unit: Units = "",
        default: object = None,
        components: Names = None,
        description: str = "",
        symmetric: bool = False,
    ) -> Expr:
        """Declare an argument that is not differentiated, unless `wrt` names it.

        Parameters
        ----------
        name : str
            The argument's name in the kernel.
        size : int or (int, int), optional
            None for a scalar, a length for a column, or a matrix's shape.
        unit : str or list of str, optional
            The unit, such as "km" or the abstract "length/time", or one for each entry.
            A quantity that is passed to the kernel is converted to it.
        default : float or array_like, optional
            The value that a call from Python may leave out.
        components : list of str, optional
            A name for each entry, row by row.
        description : str, optional
            What it is, for `orbitsmith show` and generated code.
        symmetric : bool, default False
            Whether it is a square matrix of which only the upper triangle is read.

        Returns
        -------
        sympy.Symbol or sympy.Matrix
            Symbols that stand for the argument.
        """
        with self._blame(f"parameter {name!r}"):
            given = size, unit, components, description, False, default, symmetric
            return add_argument(self._draft, name, *given)

    def define(
        self, name: str, expr: object, *, eq: str | int = "", unit: Units = ""
    ) -> Expr:
        """Name an intermediate step.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        expr : expression, list or matrix
            Its value, from arguments and earlier steps.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        sympy.Symbol or sympy.Matrix
            Fresh symbols that stand for the step. A condition is returned as it is.
        """
        with self._step(name, eq):
            return add_definition(self._draft.scope, name, expr, str(eq), unit)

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
        unit: Units = "",
    ) -> Expr:
        """Define a step as the root of an equation, found by Newton's method.

        Its derivatives come from the implicit function theorem.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        residual : callable
            `residual(x)` returns what must be zero, or a `sympy.Eq`: one for each
            unknown. It is called with symbols, and may define steps of its own.
        guess : expression, list or column
            Where the search starts. The unknown has its shape.
        bracket : (low, high), optional
            For a scalar, two values at which the residual has opposite signs. The
            search stays between them.
        iterations : int, default 100
            The most steps that the search may take.
        code : int, optional
            The status for a sample with no root found: -10 or less. By default it is
            the next free one.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        sympy.Symbol or sympy.Matrix
            Symbols that stand for the root.
        """
        with self._step(name, eq):
            given = residual, guess, bracket, iterations, code, str(eq), unit
            return add_root(self._draft, name, *given)

    def iterate(
        self,
        name: str,
        step: Callable[[Expr, Expr], object],
        start: object,
        count: int,
        until: Callable[[Expr], object] | None = None,
        *,
        code: int | None = None,
        eq: str | int = "",
        unit: Units = "",
    ) -> Expr:
        """Define a step as the state after a loop.

        Generated code keeps the loop, so its size does not depend on the count.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        step : callable
            `step(state, k)` returns the next state, where `k` counts from 0. It is
            called once, with symbols, and may define steps of its own.
        start : expression, list or matrix
            The first state.
        count : int
            The number of iterations, or with `until`, the most.
        until : callable, optional
            `until(state)` returns a condition. The loop stops at the first state for
            which it holds, which may be the start.
        code : int, optional
            The status for a sample that does not meet `until` within the count: -10 or
            less. By default it is the next free one.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        sympy.Symbol or sympy.Matrix
            Symbols that stand for the last state.
        """
        with self._step(name, eq):
            given = step, start, count, until, code, str(eq), unit
            return add_iteration(self._draft, name, *given)

    def integrate(
        self,
        name: str,
        fun: Callable[[Expr, Expr], object],
        t_span: object,
        y0: object,
        *,
        t_eval: object = None,
        event: Callable[[Expr, Expr], object] | None = None,
        direction: int = 0,
        rtol: object = 1e-10,
        atol: object = 1e-12,
        max_step: object = math.inf,
        max_steps: int = 100_000,
        eq: str | int = "",
        unit: Units = "",
    ) -> Trajectory:
        """Define a step as the solution of a differential equation, as `solve_ivp` does.

        The method is DOP853. Its error control covers the derivatives too, which take
        in the event's time and the jumps at any branch of the rates.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        fun : callable
            `fun(t, y)` returns the rates, where `y` is a column. It is called once, with
            symbols, and may define steps of its own.
        t_span : (first, last)
            The times of the start and the end. They may be equal, or run backward.
        y0 : expression, list or column
            The state at the start. A list may hold columns, as in `[r, v]`, and so may
            that which `fun` returns.
        t_eval : list or column, optional
            Times at which to sample the state, in order and within the span.
        event : callable, optional
            `event(t, y)` returns a number. The integration stops at its first zero after
            the start.
        direction : int, default 0
            1 for only those zeros where the event rises as the integration goes on, and
            -1 for only those where it falls.
        rtol, atol : expression, default 1e-10 and 1e-12
            Each step's error is held to about `atol + rtol * abs(y)`. `atol` may have an
            entry for each of `y`.
        max_step : expression, optional
            The longest step.
        max_steps : int, default 100000
            The most steps to try, rejected ones too.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        Trajectory
            With `y`, the last state as a column; `t`, its time; `stopped`, the condition
            that the event occurred; and `samples`, a row for each of `t_eval`. A row
            whose time lies past the event repeats `y`.
        """
        with self._step(name, eq):
            given = Settings(t_eval, event, direction, rtol, atol, max_step, max_steps)
            return add_integration(
                self._draft, name, fun, t_span, y0, given, str(eq), unit
            )

    def solve_linear(
        self,
        name: str,
        A: object,
        b: object,
        positive_definite: bool = False,
        *,
        code: int | None = None,
        eq: str | int = "",
        unit: Units = "",
    ) -> Expr:
        """Define a step as the solution of `A x = b`, factored when the kernel runs.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        A : matrix
            A square matrix.
        b : list or matrix
            The right side: a column, or several side by side.
        positive_definite : bool, default False
            Whether to use Cholesky's method in place of pivoted elimination. `A` must
            then be symmetric and positive definite.
        code : int, optional
            The status for a singular or indefinite `A`: -10 or less. By default it is
            the next free one.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        sympy.Matrix
            Symbols that stand for `x`.
        """
        with self._step(name, eq):
            given = A, b, positive_definite, code, str(eq), unit
            return add_linear_solution(self._draft.scope, name, *given)

    def lookup(
        self,
        name: str,
        x: object,
        breaks: object,
        rows: object,
        *,
        code: int | None = None,
        eq: str | int = "",
        unit: Units = "",
    ) -> Expr:
        """Define a step as a row of a table, found by binary search.

        It is the row `i` for which `breaks[i] <= x < breaks[i + 1]`. Its derivative by
        `x` is zero, so interpolate with its entries.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        x : expression
            The value to look up.
        breaks : array_like or expressions
            The increasing ends of the intervals. The last end is included.
        rows : array_like or expressions
            A row for each interval.
        code : int, optional
            The status for an `x` outside the breaks: -10 or less. By default it is the
            next free one.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        sympy.Matrix
            Symbols that stand for the row, as a column.
        """
        with self._step(name, eq):
            given = x, breaks, rows, code, str(eq), unit
            return add_lookup(self._draft.scope, name, *given)

    def interpolate(
        self,
        name: str,
        point: object,
        grids: object,
        values: object,
        method: str = "linear",
        *,
        code: int | None = None,
        eq: str | int = "",
        unit: Units = "",
    ) -> Expr:
        """Define a step by interpolation on a rectilinear grid of one to four axes.

        It gives what SciPy's `RegularGridInterpolator` does. On a grid line, the
        derivatives are those of the cell with the greater coordinates, as for `lookup`.

        Parameters
        ----------
        name : str
            The step's name, which generated code keeps.
        point : expression, list or matrix
            A coordinate for each axis.
        grids : list of array_like
            Each axis's points, which rise or fall. A single axis needs no list around it.
        values : array_like or expressions
            The table, with an axis for each of `grids`, and then any of the result's
            own. Only a linear table may hold expressions.
        method : {"linear", "cubic"}, default "linear"
            "cubic" is the not-a-knot tensor spline, which needs four points on each axis.
        code : int, optional
            The status for a point outside the grid: -10 or less. By default it is the
            next free one.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.

        Returns
        -------
        expression or sympy.Matrix
            A symbol, or a column or a matrix of them if `values` has one or two further
            axes. With more, it is a column in row-major order.
        """
        with self._step(name, eq):
            given = point, grids, values, method, code, str(eq), unit
            return add_interpolation(self._draft.scope, name, *given)

    def jacobian(self, expr: object, wrt: object) -> Expr:
        """Differentiate expressions within the model, through steps, roots and loops.

        Parameters
        ----------
        expr : expression, list or matrix
            What to differentiate.
        wrt : symbol, list or matrix
            Arguments or steps, or entries of them. A derivative by a step varies that
            step alone, and whatever follows from it.

        Returns
        -------
        sympy.Matrix
            A row for each entry of `expr` and a column for each of `wrt`, to use in
            further steps.
        """
        with self._blame("jacobian"), self._draft.scope.origin("jacobian", ""):
            return add_jacobian(self._draft.scope, expr, wrt)

    def require(
        self,
        condition: object,
        message: str,
        *,
        name: str = "",
        code: int | None = None,
    ) -> None:
        """State a condition of the domain, which the kernel checks for each sample.

        Requirements are checked in order, and the first to fail gives the status.

        Parameters
        ----------
        condition : SymPy condition
            What must hold. Write equality as `sympy.Eq`.
        message : str
            What is wrong when it does not hold.
        name : str, optional
            The name of the status's constant in C.
        code : int, optional
            The status for a sample that fails: -10 or less. By default it is the next
            free one.
        """
        with self._blame(f"requirement {message!r}"):
            status = self._draft.scope.statuses.propose_error(
                checked_text(message, "the message"),
                checked_text(name, "the name"),
                code,
            )
            whole = scalar(condition)
            # Apart, so that `select` can keep only the parts that it needs.
            parts = whole.args if isinstance(whole, sp.And) else (whole,)
            refs = [self._draft.scope.lowering.condition(part) for part in parts]
            if FALSE in refs:
                raise Unusable(f"it can never hold{_EQUALITY_HINT}")
            if condition is True:
                raise Unusable(f"it is Python's True, not a condition{_EQUALITY_HINT}")
            self._draft.scope.statuses.add(status)
            self._draft.scope.requirements += [
                Requirement(status, part, ref)
                for part, ref in zip(parts, refs, strict=True)
                if ref != TRUE
            ]

    def assume(
        self,
        quantity: object,
        low: object = None,
        high: object = None,
        *,
        positive_semidefinite: bool = False,
    ) -> None:
        """State the range of an argument or a step, for `accuracy`, `prove` and audits.

        No kernel checks it: `require` is for that.

        Parameters
        ----------
        quantity : symbol, matrix or str
            What `input`, `parameter` or `define` returned, some of its entries, or a
            name.
        low, high : float or array_like
            The ends: one number, or one for each entry. They may be infinite. With
            `positive_semidefinite`, either or both may be left out.
        positive_semidefinite : bool, default False
            The quantity is a square matrix that is symmetric and positive
            semi-definite, as a covariance is.
        """
        with self._blame("assume"):
            if self._draft.scope.outer:
                raise Unusable("it is inside a function; state it of the whole step")
            found = assuming(self.freeze(), quantity, low, high, positive_semidefinite)
            for symbol in () if isinstance(quantity, str) else flatten(quantity)[1]:
                self._draft.scope.check_own(symbol)
            self._draft.assumptions = found.assumptions
            self._draft.semidefinite = found.semidefinite

    def singular(
        self,
        condition: object,
        message: str,
        *,
        outputs: str | Names = None,
        name: str = "",
    ) -> None:
        """State a geometry at which some outputs have no derivative.

        There the status is positive, and their Jacobian rows are NaN. The model must
        still give them finite values.

        Parameters
        ----------
        condition : SymPy condition
            What holds at the singular geometry.
        message : str
            The geometry, and the convention that gives the values there.
        outputs : str or list of str, optional
            The outputs or components that have no derivative. By default, all.
        name : str, optional
            The name of the status's constant in C.
        """
        with self._blame(f"singularity {message!r}"):
            status = self._draft.scope.statuses.propose_singularity(
                checked_text(message, "the message"), checked_text(name, "the name")
            )
            if isinstance(condition, bool):
                raise Unusable(f"it is Python's {condition}{_EQUALITY_HINT}")
            if outputs is not None and self._draft.scope.outer:
                raise Unusable(
                    "inside a function it is about the whole step; leave out outputs"
                )
            test = scalar(condition)
            ref = self._draft.scope.lowering.condition(test)
            named = None if outputs is None else name_list(outputs)
            self._draft.scope.statuses.add(status)
            self._draft.scope.singularities.append(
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
        symmetric: bool = False,
        tolerance: object = None,
    ) -> None:
        """Add a result. A kernel joins its results in the order that they were added.

        Parameters
        ----------
        name : str
            The result's name, which may also be a step's or an argument's.
        expr : expression, list or matrix
            Its value. A matrix is flattened row by row.
        unit : str or list of str, optional
            The unit, or one for each entry. It is shown, and not checked.
        eq : str or int, optional
            The equation's number in the model's `source`, for comments in generated
            code.
        components : list of str, optional
            A name for each entry, row by row.
        description : str, optional
            What it is, for `orbitsmith show` and generated code.
        symmetric : bool, default False
            Whether it is a square matrix of which only the upper triangle is computed,
            and then mirrored.
        tolerance : float or array_like, optional
            The absolute error, in its unit, that an export's self-test and report hold
            it to: one number, or one for each entry.
        """
        with self._blame(f"output {name!r}"), self._draft.scope.origin(name, eq):
            given = unit, str(eq), components, description, symmetric, tolerance
            add_output(self._draft, name, expr, *given)

    def example(self, /, *args: object, **kwargs: object) -> None:
        """Give one sample's arguments, for an export's self-test and for `accuracy`.

        The export finds most cases itself. It needs help with narrow domains, and with
        the magnitudes that the model is meant for.

        Parameters
        ----------
        *args, **kwargs : float or array_like
            The arguments, by position or name, as for the kernel.
        """
        with self._blame("example"):
            entries = bind_arguments(self._draft.arguments, args, kwargs)
            self._draft.examples.append(real_numbers(entries, "it"))

    def call(self, other: ModelBuilder, /, *args: object, **kwargs: object) -> Expr:
        """Use another model's outputs, and inherit its requirements and singularities.

        Parameters
        ----------
        other : Model
            The model to call.
        *args, **kwargs : expression, list or matrix
            Its arguments, by position or name.

        Returns
        -------
        expression or sympy.Matrix
            A single output, as it was declared. Several are joined in a column, which
            also takes their names as indices.
        """
        with self._blame(f"call of {getattr(other, 'name', other)!r}"):
            if not isinstance(other, ModelBuilder):
                raise Unusable(f"expected a Model, not {type(other).__name__}")
            if other is self:
                raise Unusable("a model cannot call itself")
            with self._draft.scope.origin(other.name, ""):
                return add_call(self._draft.scope, other.freeze(), args, kwargs)

    def select(self, *outputs: str | Sequence[str], name: str | None = None) -> Self:
        """Make a new model with only some outputs, and the requirements that they need.

        Parameters
        ----------
        *outputs : str or list of str
            The names of outputs or of their components, in the order wanted.
        name : str, optional
            The new model's name. By default it joins this one's and the outputs'.

        Returns
        -------
        Model
            The new model, with the same arguments and status numbers.
        """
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

    def _adopt(self, inputs: object, outputs: object, parameters: object) -> None:
        with self._blame("from_sympy"):
            arguments = {
                "input": by_name(inputs, "inputs"),
                "parameter": by_name(parameters, "parameters"),
            }
            results, adopt = by_name(outputs, "outputs"), Adoption()
        # The outputs first, so that one past a limit is refused before any other work.
        written = {}
        for name, value in results.items():
            with self._blame(f"output {name!r}"):
                written[name] = flatten(value)
        for kind, given in arguments.items():
            for name, value in given.items():
                with self._blame(f"{kind} {name!r}"):
                    shape, theirs = flatten(value)
                    ours = add_argument(
                        self._draft, name, shape, "", None, "", kind == "input", None
                    )
                    adopt.declare(theirs, flatten(ours)[1])
                    for word, test in assumed(theirs, flatten(ours)[1]):
                        self._require_assumed(name, word, test)
        for name, (shape, exprs) in written.items():
            with self._blame(f"output {name!r}"):
                self.output(name, unflatten(shape, tuple(map(adopt, exprs))))

    def _require_assumed(self, name: str, word: str, test: Expr) -> None:
        message = f"{name} is not {word}, as its SymPy symbol was declared to be"
        taken = {
            s.message: code for code, s in self._draft.top.statuses.by_code.items()
        }
        code = taken.get(message, _FIRST_ASSUMED_STATUS - len(taken))
        self.require(test, message, name=f"{name}_not_{word}", code=code)

    @contextmanager
    def _step(self, name: str, eq: str | int) -> Iterator[None]:
        with self._blame(f"step {name!r}"), self._draft.scope.origin(name, eq):
            check_name(name)
            yield

    def _twin(self, record: ModelRecord) -> Self:
        """Make a model from a record, with this one's class and its added attributes."""
        twin: Self = copy.copy(self)
        twin._take(record)
        return twin

    def _take(self, record: ModelRecord) -> None:
        self.name, self.description = record.name, record.description
        self.source, self.wrt, self.hessian = record.source, record.wrt, record.hessian
        self._line, self._draft = record.line, Draft(record)

    def _blame(self, part: str | None) -> AbstractContextManager[None]:
        return blaming(f"model {self.name!r}", part)


#: Far from the numbers that the model's own statuses take, which so stay as they are.
_FIRST_ASSUMED_STATUS = -1000
_EQUALITY_HINT = "; for equality write sympy.Eq or sympy.Ne, not == or !="
