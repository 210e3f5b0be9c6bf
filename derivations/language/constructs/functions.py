"""Closing the scope of a `solve`, an `iterate` or an `integrate` into a body that a node can run."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

from ...graph.closures import opened
from ...graph.errors import Unusable
from ...graph.nodes import ONE, ZERO, Graph, Ref
from ...graph.program import DOUBLE_EPSILON, Origin, Program
from ...graph.statuses import RESULT_NOT_FINITE
from ...graph.walks import Dependence
from ..expressions import Expr
from ..records import Function, Requirement, Singularity, Step
from ..scopes import Scope

_Condition = TypeVar("_Condition", bound=Requirement)

#: Python's words for mistakes that come of taking a function's symbols for numbers.
_ADVICE = {
    "as an integer|indices must be integers|only integers, slices": (
        "the function is called once, with symbols, which can neither index nor count;"
        " pick a row with model.lookup(name, k, range(count + 1), rows)"
    ),
    "Symbol' object is not (subscriptable|iterable)|non-iterable ModelSymbol": (
        "a scalar has no entries; start from a column to be given one"
    ),
    "Cannot convert expression to float": "use SymPy's functions, not those of math",
    "cannot determine truth value": "",
}


@dataclass(frozen=True)
class Closed:
    function: Function
    program: Program
    #: Requirements that are the same in every iteration, and so belong outside.
    fixed: tuple[Requirement, ...]

    def outside(
        self,
        scope: Scope,
        step: Step,
        values: Sequence[Ref],
        conditions: Sequence[_Condition],
    ) -> list[_Condition]:
        """Give its conditions in the scope around, where its variables have these
        values."""
        operands = map(scope.lowering.number, self.function.captured)
        refs = [item.ref for item in conditions]
        there = opened(self.program, (*values, *operands), refs, scope.graph)
        return [
            replace(c, ref=there(c.ref), scope=(step, *c.scope)) for c in conditions
        ]


def close(
    inner: Scope, variables: Sequence[Expr], results: Sequence[Expr], title: str
) -> Closed:
    """Close a scope into a body. Generated code calls the results by their `title`."""
    graph, symbols = inner.graph, inner.symbols
    with inner.origin(title, ""):
        refs = tuple(map(inner.lowering.number, results))
    own = tuple(symbols[symbol] for symbol in variables)
    changes = Dependence(graph, own)
    changing = tuple(item for item in inner.requirements if changes(item.ref))
    used = set(graph.cone(refs))
    # Whatever its results have lost, the step has lost as a whole.
    singularities = tuple(
        replace(
            s, tags=(ONE,) if s.outputs is None or used.intersection(s.tags) else ()
        )
        for s in inner.singularities
    )
    function = Function(
        tuple(variables),
        tuple(symbols.captured),
        tuple(inner.steps),
        tuple(results),
        changing,
        singularities,
    )
    leaves = (*variables, *symbols.captured)
    names = tuple((symbol.name, "", symbols[symbol]) for symbol in leaves)
    program = Program(
        graph,
        DOUBLE_EPSILON,
        tuple(symbols[symbol] for symbol in leaves),
        (),
        tuple((item.status.code, item.ref) for item in changing),
        (),
        (refs,),
        (*inner.origins, Origin("", "", entries=names)),
    )
    fixed = tuple(item for item in inner.requirements if not changes(item.ref))
    return Closed(function, program, fixed)


def guarded_results(
    graph: Graph, array: Ref, codes: Sequence[int], results: Iterable[Ref]
) -> list[Ref]:
    """Give results that are undefined, with the status among `codes`, if a closure has a fault."""
    # This one has the status of whichever fault there is, and passes it on.
    sound = fault = graph.node("item", (array,), 0)
    for place, code in enumerate(codes, 1):
        sound = graph.checked(
            sound, -graph.equal(fault, graph.const(float(place))), code
        )
    is_sound = graph.equal(sound, ZERO)
    return [graph.checked(x, is_sound, RESULT_NOT_FINITE) for x in results]


def tagged(
    scope: Scope, refs: Sequence[Ref], singularities: Sequence[Singularity]
) -> list[Ref]:
    """Give a step's entries, with its function's singular geometries handed to `scope`."""
    entries = [*map(scope.graph.tag, refs)] if singularities else [*refs]
    scope.singularities += [
        replace(found, outputs=(), tags=tuple(entries) if found.tags else ())
        for found in singularities
    ]
    return entries


@contextmanager
def advising() -> Iterator[None]:
    try:
        yield
    except (TypeError, IndexError) as error:
        for pattern, advice in _ADVICE.items():
            if re.search(pattern, str(error)):
                message = f"{error}: {advice}" if advice else str(error)
                raise Unusable(message).with_traceback(error.__traceback__) from None
        raise


def returned(value: object, what: str) -> object:
    if value is None:
        raise Unusable(f"the function returns None; end it with return and {what}")
    return value


def check_callable(function: object, what: str, example: str) -> None:
    if not callable(function):
        raise Unusable(f"{what} must be a function, as in lambda {example}: ...")
    try:
        inspect.signature(function).bind(*example.split(", "))
    except TypeError:
        raise Unusable(
            f"{what} must take ({example}), as in lambda {example}: ..."
        ) from None
    except ValueError:
        pass  # Some built-in functions tell nothing of their arguments.
