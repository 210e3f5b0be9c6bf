"""A hatted definition must give a vector of unit length."""

from __future__ import annotations

import ast
from collections.abc import Iterator

from ...audit.evaluation import TrueValues
from ...audit.formula import Node, text_of
from ...audit.repairs import Repair, find_repair
from ...audit.trees import call, name, number, unit
from ...audit.trial import DIGITS
from ...audit.values import Unreadable
from ..semantics.translation import Reading
from ..symbols.algebra import Typed
from ..symbols.real_samples import is_close
from ..symbols.steps import SCALAR
from ..symbols.table import Book, Version
from ..syntax.terms import Unread
from .checks import Attempt, attempt
from .doubts import Doubts
from .results import Result


def check_length(book: Book, result: Result, version: Version) -> None:
    """If it is plainly wrong, what follows it gets the mended vector."""
    formula = version.printed
    if (
        not formula
        or not isinstance(version.value, Typed)
        or not version.value.is_vector
    ):
        return
    tried = attempt(book, Reading(sides=(number(1), call("norm", formula))))
    if isinstance(tried, Unread) or tried.passes or not tried.trial.failures:
        return
    version.is_faulty, doubts = True, Doubts(book, [])
    repair = find_repair(
        tried.equation, tried.reading.sides, tried.trial.failures[0], 1, formula
    )
    # Many a change of symbol gives some other unit vector.
    repair = repair if repair and repair.kind not in ("symbol", "term") else None
    doubt = next(_doubts(book, doubts, result, tried, repair), None)
    if doubt:
        result.leave(doubt)
        return
    mended = repair.part if repair and repair.part else _normalised(formula)
    words = repair.words if repair else f"it should be {text_of(mended)}"
    result.attempt, result.verdict = tried, "wrong"
    result.diagnosis = f"it is not a unit vector: {words}"
    result.repair = Repair("length", words, (name(version.name), mended))
    book.steps.define(version.name, mended, book.steps.shapes[version.name])
    book.assumptions[version.name] = f"with {version.source} mended"


def _normalised(formula: Node) -> Node:
    is_quotient = isinstance(formula, ast.BinOp) and isinstance(formula.op, ast.Div)
    return unit(
        formula.left if isinstance(formula, ast.BinOp) and is_quotient else formula
    )


def _doubts(
    book: Book, doubts: Doubts, result: Result, tried: Attempt, repair: Repair | None
) -> Iterator[Unread]:
    yield from doubts.overriding(result, tried)
    yield from doubts.described(tried.inputs())
    yield from () if repair else doubts.assumed_in_words(result)
    assert result.version
    latex, inputs = result.version.symbol.latex, tried.inputs()
    for each in sorted(tried.behind()):
        if (version := book.version_of.get(each)) and version.is_faulty:
            yield Unread(f"it rests on {version.source}, which is no unit vector")
    lost = {*inputs} - {*tried.inputs(*repair.sides)} if repair else ()
    if lost or not (repair or _is_free_of_scale(book, tried)):
        reason = "it is not a unit vector, unless its inputs are tied together"
        yield Unread(
            reason, f"define SYMBOL = ...   or, if it is none:   same {latex} = SYMBOL"
        )


def _is_free_of_scale(book: Book, tried: Attempt) -> bool:
    """A direction is the same when all vectors are doubled; an estimate is not."""
    vectors = [x for x in tried.inputs() if book.steps.shapes[x] != SCALAR]
    place = tried.samples.point(0, DIGITS, 1)
    doubled = place.shifted({each: place.value(each) for each in vectors})
    try:
        ends = [
            TrueValues(x, {}).value(tried.reading.sides[1]) for x in (place, doubled)
        ]
    except Unreadable:
        return False
    # With scalars alone, as for direction cosines, that shows nothing.
    return bool(vectors) and is_close(*ends)
