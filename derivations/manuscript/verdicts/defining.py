"""Verdicts on definitions. A second one may be a claim, a slip, or a reuse of its symbol."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

from ...audit.formula import Formula, formula_of
from ...audit.repairs import Repair
from ...audit.trees import name
from ..semantics.readings import MOST_READINGS, Claim, checked_text, claim_of
from ..semantics.resolution import definition_reading, realise
from ..symbols import prose
from ..symbols.entries import Entry, named
from ..symbols.table import Book, Version
from ..syntax.terms import Unread, is_op, symbols
from .checks import check
from .judging import Judge
from .results import Result
from .unit_vectors import check_length

#: Edits that keep a formula's symbols. With another symbol, it may be another quantity.
_OF_FORM: Final = ("sign", "factor", "power", "swap", "function")


class Definer:
    def __init__(self, book: Book) -> None:
        self._book, self._judge = book, Judge(book, [])
        #: Second definitions that differ from the first, and wait for `settle`.
        self.restatements: list[Result] = []

    def introduce(self, result: Result, version: Version) -> None:
        book, symbol = self._book, version.symbol
        result.version = version
        try:
            value = realise(book, version)
        except RecursionError:
            # A long run of definitions that each look ahead is worked out from its far end.
            for other in reversed([*book.reached([symbol], symbol)]):
                for first in book.versions.get(other, [])[:1]:
                    realise(book, first)
            value = realise(book, version)
        if isinstance(value, Unread):
            raise value
        result.verdict, result.formula = "definition", self._shown(version)
        if symbol.dots and result.entry.statement.sides[0] != version.formula:
            moving = replace(symbol, dots=symbol.dots - 1)
            reason = f"nothing defines {symbol.undotted.identifier}, so its rate is taken on trust"
            result.leave(Unread(reason, f"rate {moving.latex} = ..."))
        elif version.misfit:
            result.leave(Unread(version.misfit))
        elif "delta" in symbol.marks and not book.is_free(replace(symbol, marks=())):
            result.leave(Unread("it is a variation, true to first order at most"))
        elif version.is_conventional:
            self._confirm(result, version)
        elif symbol.is_hatted:
            check_length(book, result, version)
        elif (
            book.whole(symbol) and not result.entry.is_definitional and not result.check
        ):
            self._against_convention(result, version)

    def _shown(self, version: Version) -> Formula:
        node = version.printed or definition_reading(self._book, version).sides[1]
        checked_text(node)
        own = "" if node is name(version.name) else version.name
        return formula_of((name(own or version.symbol.identifier), node), ":=")

    def _confirm(self, result: Result, version: Version) -> None:
        """A length or a component that is given by other symbols has been checked."""
        book, formula, symbol = self._book, version.formula, version.symbol
        assert not isinstance(formula, Unread)
        is_own = all(book.whole(symbol) in (x, book.whole(x)) for x in symbols(formula))
        if (
            is_own
            or symbol.is_hatted
            or is_op(formula, "bars")
            or result.entry.is_definitional
        ):
            return
        if held := check(book, Claim(symbol, formula, version.order + 1), {}).held:
            result.show(held, "holds")

    def _against_convention(self, result: Result, version: Version) -> None:
        """r is not the length of its vector here: a slip, or another quantity?"""
        assert not isinstance(version.formula, Unread)
        versions = self._book.versions[version.symbol]
        place = versions.index(version)
        del versions[place]
        try:
            claim = Claim(version.symbol, version.formula, version.order)
            result.check = check(self._book, claim, {})
        finally:
            versions.insert(place, version)
        is_reuse = version.passage and prose.announces_reuse(version.passage.rows[0])
        repair = None if is_reuse else self._reconciling(result)
        if repair and repair.kind in _OF_FORM:
            result.repair, version.is_doubtful = repair, True
            self.restatements.append(result)

    def _reconciling(self, result: Result) -> Repair | None:
        """The edit that makes a second definition agree with the first."""
        if not result.check or not result.check.failed:
            return None
        return self._judge.repair(result.check.failed[0], kept=1)

    def is_restatement(self, entry: Entry) -> bool:
        subject, right = entry.subject, entry.statement.sides[1]
        if subject is None or subject.dots or entry.statement.continues:
            return False
        is_circular = not isinstance(right, Unread) and subject in symbols(right)
        versions = self._book.versions.get(subject, ())
        return any(x.order < entry.order for x in versions) and not is_circular

    def restate(self, result: Result) -> None:
        book, entry, is_new = self._book, result.entry, result.entry.is_definitional
        symbol, parameters = named(entry.statement.sides[0])
        assert symbol and entry.passage
        claim = replace(claim_of(book, entry, 1), order=entry.order)
        result.check = check(book, claim, {"as of": 0}, 1 if is_new else MOST_READINGS)
        if result.check.held and not result.check.obstacle:
            result.show(result.check.held, "definition" if is_new else "holds")
            book.formulas[symbol].append((claim.right, entry.order))
            return
        before = book.choices(symbol, entry.order)[0]
        version = Version(
            symbol, entry.order, claim.right, entry.source, entry.passage, parameters
        )
        version.is_ambiguous = claim.contrary is not None
        if not is_new:
            self.restatements.append(result)
            result.repair = self._reconciling(result)
            version.is_doubtful = _is_likely_a_slip(result, before, version)
        book.versions[symbol].append(version)
        if version.is_doubtful:
            result.version, result.verdict = version, "definition"
            if not isinstance(realise(book, version), Unread):
                result.formula = self._shown(version)
        else:
            self.introduce(result, version)


def _is_likely_a_slip(result: Result, before: Version, version: Version) -> bool:
    """The other root, or the other apsis, has the first one's symbols and another sign."""
    assert version.passage and not isinstance(version.formula, Unread)
    display = version.passage.rows[0]
    if not result.repair or isinstance(before.formula, Unread):
        return False
    if prose.announces_change(display):
        return False
    first, second = ({*symbols(x)} for x in (before.formula, version.formula))
    if not first & second or prose.announces_reuse(display):
        return not first & second and result.repair.kind in _OF_FORM
    is_near = not before.passage or before.passage.rows[0].section == display.section
    is_other_form = is_near and first != second and result.repair.kind != "sign"
    return is_other_form or prose.announces_equal(display)


def settle(
    book: Book, result: Result, results: Sequence[Result], judge: Judge, is_known: bool
) -> None:
    """What later equations make of the symbol tells a reuse from a slip."""
    version, passage, repair = result.version, result.entry.passage, result.repair
    result.repair = None
    if not version or not passage or not result.check or result.verdict != "definition":
        return
    later = (x for x in results if x.entry.order > version.order and x.check)
    judged = (x.attempt for x in later if x.attempt and x.verdict in ("holds", "wrong"))
    used = {each for attempt in judged for each in attempt.behind()}
    attempt = next(iter(result.check.failed), None)
    if attempt and is_known:
        judge.condemn(result, attempt, repair)
        return
    is_announced = prose.announces_reuse(passage.rows[0]) and not version.is_doubtful
    if version.name in used or is_announced:
        return
    others = [x for x in book.versions[version.symbol] if x.order < version.order]
    if (
        attempt
        and repair
        and (version.is_doubtful or any(x.name in used for x in others))
    ):
        doubts = judge.doubts.overriding(result, attempt), judge.doubts.despite(
            repair, result, attempt
        )
        if doubt := next(itertools.chain(*doubts), None):
            result.show(attempt, "").leave(doubt)
        else:
            judge.condemn(result, attempt, repair)
    elif not version.is_auxiliary:
        source = others[-1].source if others else "the convention"
        reason = f"it differs from {source}, as a slip, a special case or a new use of its symbol"
        result.leave(Unread(reason, "scope"))
