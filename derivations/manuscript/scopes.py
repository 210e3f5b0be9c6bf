"""The audit of one scope: its definitions first, then its claims, then the verdicts."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from ..audit.formula import Formula, formula_of
from ..audit.trees import name
from ..graph.errors import ModelError, Unusable
from . import prose
from .book import Book, Version
from .checks import check
from .entries import Entry, Registrar, named
from .judging import Judge
from .meanings import definition_reading, realise
from .readings import MOST_READINGS, Claim, checked_text
from .results import Result
from .slopes import COLUMNS, DENOMINATOR, ROWS
from .statements import Passage
from .terms import Symbol, Unread, symbols
from .units import check_length


@contextlib.contextmanager
def _guarded(result: Result) -> Iterator[None]:
    try:
        yield
    except Unread as cause:
        result.leave(cause)
    except Unusable as cause:
        result.leave(Unread(str(cause)))
    except RecursionError:
        import os

        if os.environ.get("DBG"):
            raise
        result.leave(Unread("its definitions nest too deeply"))


class ScopeAudit:
    def __init__(
        self,
        book: Book,
        entries: Sequence[Entry],
        faults: Collection[Passage],
        layout: str,
    ) -> None:
        """`layout` is what the text says that its gradients are."""
        self._book, self._entries, self._faults = book, entries, faults
        self._stated_layout = layout
        self.results: list[Result] = []
        self._restatements: list[Result] = []

    def run(self, progress: Callable[[Entry], None]) -> None:
        Registrar(self._book, self._entries).run()
        claims: list[tuple[Result, Claim]] = []
        for entry in self._entries:
            claims += self._define(entry)
        for result, claim in claims:
            with _guarded(result):
                self._try(result, claim, {})
            progress(result.entry)
        self._settle_layout(claims)
        judge = Judge(self._book, self.results)
        for result, claim in claims:
            with _guarded(result):
                if not result.verdict and not self._follows(result, claim):
                    judge.judge(result, result.entry.passage in self._faults)
        for result in self._restatements:
            with _guarded(result):
                self._settle_restatement(result, judge)

    def _new(self, entry: Entry) -> Result:
        self.results.append(result := Result(entry))
        return result

    def _define(self, entry: Entry) -> Iterator[tuple[Result, Claim]]:
        """Yields what the entry claims besides."""
        statement, sides = entry.statement, entry.statement.sides
        if entry.passage is None:
            self._require(entry)
            return
        if len(sides) == 1 or (isinstance(sides[0], Unread) and len(sides) == 2):
            assert isinstance(sides[0], Unread)
            self._new(entry).leave(sides[0])
            return
        given = [entry.giver or 1] if entry.versions else []
        for version in entry.versions:
            with _guarded(result := self._new(entry)):
                self._introduce(result, version)
        if not given and self._is_restatement(entry):
            given = [1]
            with _guarded(result := self._new(entry)):
                self._restate(result)
        previous = self.results[-1] if statement.continues and self.results else None
        for k in range(1, len(sides)):
            if k not in given:
                result = self._new(entry)
                result.previous, previous = previous, result
                with _guarded(result):
                    yield result, self._claim(entry, k)

    def _require(self, entry: Entry) -> None:
        """A hint that does not work is bad input. A definition in the text just waits."""
        if entry.order < 0 and not entry.versions:
            raise ModelError(
                f"{entry.source}: the hint cannot be used: its symbol rests on itself,"
                " has a definition or is an input already, or is a rate of what is no input"
            )

    def _claim(self, entry: Entry, k: int, first: int = 0) -> Claim:
        statement, contrary = entry.statement, entry.contrary
        if isinstance(statement.sides[first], Unread) and k > 1:
            first = k - 1
        left, right = statement.sides[first], statement.sides[k]
        if isinstance(left, Unread) or isinstance(right, Unread):
            raise right if isinstance(right, Unread) else left  # type: ignore[misc]
        others = [
            x
            for x in contrary.sides[first : k + 1 : k - first]
            if not isinstance(x, Unread)
        ]
        is_other = len(others) == 2 and others != [left, right]
        is_update = statement.signs[0] == "<-" and not isinstance(left, Symbol)
        versions = (self._book.versions.get(x, ()) for x in symbols(left))
        if is_update and not any(x.is_update for found in versions for x in found):
            raise Unread("it changes a value, and no definition is changed to match")
        # Its own definition is in force for its other sides.
        order = entry.order + 1
        is_partial = bool(entry.passage and r"\partial" in entry.passage.tokens)
        return Claim(
            left,
            right,
            order,
            statement.condition,
            is_update,
            is_partial,
            (others[0], others[1]) if is_other else None,
        )

    def _introduce(self, result: Result, version: Version) -> None:
        book, symbol = self._book, version.symbol
        result.version, value = version, realise(book, version)
        if isinstance(value, Unread):
            raise value
        result.verdict, result.formula = "definition", self._shown(version)
        if (
            symbol.dots
            and symbol == self._book.versions[symbol][0].symbol
            and result.entry.statement.sides[0] != version.formula
        ):
            moving = replace(symbol, dots=symbol.dots - 1)
            reason = f"{moving.identifier} is an input, so its rate is taken on trust"
            result.leave(Unread(reason, f"rate {moving.latex} = ..."))
        elif version.misfit:
            result.leave(Unread(version.misfit))
        elif "delta" in symbol.marks and not book.is_free(replace(symbol, marks=())):
            result.leave(
                Unread("it is a variation, which holds to first order at most")
            )
        elif version.is_conventional:
            self._confirm(result, version)
        elif symbol.is_hatted:
            check_length(book, result, version)
        elif book.whole(symbol) and not result.entry.is_definitional:
            self._against_convention(result, version)

    def _shown(self, version: Version) -> Formula:
        node = version.printed or definition_reading(self._book, version).sides[1]
        checked_text(node)
        own = (
            version.name
            if node is not name(version.name)
            else version.symbol.identifier
        )
        return formula_of((name(own or version.symbol.identifier), node), ":=")

    def _confirm(self, result: Result, version: Version) -> None:
        """A length or a component that is given by other symbols has been checked."""
        formula, symbol = version.formula, version.symbol
        assert not isinstance(formula, Unread)
        is_plain = symbol.is_hatted or getattr(formula, "op", "") == "bars"
        whole = self._book.whole(symbol)
        if (
            is_plain
            or result.entry.is_definitional
            or all(whole in (x, self._book.whole(x)) for x in symbols(formula))
        ):
            return
        if held := check(
            self._book, Claim(symbol, formula, version.order + 1), {}
        ).held:
            result.show(held, "holds")

    def _against_convention(self, result: Result, version: Version) -> None:
        """r is not the length of its vector here: a slip, or another quantity?"""
        assert not isinstance(version.formula, Unread)
        claim = Claim(version.symbol, version.formula, version.order)
        versions = self._book.versions[version.symbol]
        versions.remove(version)
        try:
            result.check = check(self._book, claim, {})
        finally:
            versions.insert(0, version)
        self._suspect(result, version, ("sign", "factor", "power", "swap", "function"))
        if version.is_doubtful:
            self._restatements.append(result)

    def _suspect(
        self, result: Result, version: Version, kinds: Collection[str]
    ) -> None:
        """Whether one edit makes a second definition agree with the first."""
        assert result.check and result.entry.passage
        display = result.entry.passage.rows[0]
        if prose.announces_reuse(display) or not result.check.failed:
            return
        attempt = result.check.failed[0]
        repair = Judge(self._book, []).repair(attempt, kept=1)
        if repair and (not kinds or repair.kind in kinds):
            result.repair, result.attempt = repair, attempt
            before = self._book.choices(version.symbol, version.order)[0]
            is_near = (
                not before.passage or before.passage.rows[0].section == display.section
            )
            version.is_doubtful = is_near

    def _is_restatement(self, entry: Entry) -> bool:
        """Whether it gives a symbol that has a definition another, which may be new."""
        subject, right = entry.subject, entry.statement.sides[1]
        if subject is None or subject.dots or entry.statement.continues:
            return False
        is_circular = not isinstance(right, Unread) and subject in symbols(right)
        versions = self._book.versions.get(subject, ())
        return any(x.order < entry.order for x in versions) and not is_circular

    def _restate(self, result: Result) -> None:
        book, entry, is_new = self._book, result.entry, result.entry.is_definitional
        symbol, parameters = named(entry.statement.sides[0])
        formula = entry.statement.sides[1]
        assert symbol
        if isinstance(formula, Unread):
            raise formula
        claim = replace(self._claim(entry, 1), order=entry.order)
        result.check = check(book, claim, {"as of": 0}, 1 if is_new else MOST_READINGS)
        if result.check.held and not result.check.obstacle:
            result.show(result.check.held, "definition" if is_new else "holds")
            book.formulas[symbol].append((formula, entry.order))
            return
        version = Version(
            symbol, entry.order, formula, entry.source, entry.passage, parameters
        )
        version.is_guess = entry.contrary.terms != entry.statement.terms
        book.versions[symbol].append(version)
        if not is_new:
            self._suspect(result, version, ())
            self._restatements.append(result)
        if version.is_doubtful:
            result.version, result.verdict = version, "definition"
            realise(book, version)
        else:
            self._introduce(result, version)

    def _try(self, result: Result, claim: Claim, settled: dict[Hashable, int]) -> None:
        result.check = found = check(self._book, claim, settled)
        passage, result.verdict = result.entry.passage, ""
        if found.held and (
            not found.obstacle or (passage and prose.holds_fixed(passage.rows[0]))
        ):
            result.show(found.held, "holds")
            if isinstance(claim.left, Symbol) and claim.condition is None:
                self._book.formulas[claim.left].append((claim.right, claim.order))
        elif found.obstacle:
            result.formula = formula_of(found.shown.sides) if found.shown else None
            result.leave(found.obstacle)
            self._follows(result, claim)

    def _follows(self, result: Result, claim: Claim) -> bool:
        """Whether a side of a chain that is not the first side's equal is its neighbour's."""
        previous = result.previous
        if (
            not previous
            or previous.verdict in ("holds", "definition")
            or not previous.check
        ):
            return False
        step = check(
            self._book, Claim(previous.check.claim.right, claim.right, claim.order), {}
        )
        if not step.held or step.obstacle:
            return False
        result.show(step.held, "holds").notes.append(
            "as a step from the side before it"
        )
        if previous.verdict != "unchecked" or "follows from" in str(previous.obstacle):
            result.leave(
                Unread(f"it follows from {previous.entry.source}, which is at fault")
            )
        return True

    def _settle_layout(self, claims: Sequence[tuple[Result, Claim]]) -> None:
        """A transposed Jacobian is a slip, unless the whole document has them so."""

        def layout(result: Result) -> int:
            return (
                result.attempt.reading.picks.get("layout", ROWS)
                if result.attempt
                else ROWS
            )

        held = [x for x, _ in claims if x.verdict == "holds" and x.attempt]
        kinds = {x: x.attempt.reading.layouts for x in held if x.attempt}
        gradients = [
            x
            for x in held
            if "gradient" in kinds[x] and x.attempt and x.attempt.reading.head
        ]
        columns = sum(layout(x) != ROWS for x in gradients)
        is_by_columns = self._stated_layout == "column" or 2 * columns > len(gradients)
        turned = [x for x in held if layout(x) == DENOMINATOR]
        banned = (
            {COLUMNS, DENOMINATOR} if self._stated_layout == "row" else {DENOMINATOR}
        )
        usual = COLUMNS if is_by_columns else ROWS
        if turned and is_by_columns:
            plain = [
                (x, c)
                for x, c in claims
                if x in held and layout(x) != DENOMINATOR and "jacobian" in kinds[x]
            ]
            against = [
                x
                for x, c in plain
                if not check(self._book, c, {"layout": DENOMINATOR}).held
            ]
            if len(turned) > len(against):
                usual, banned = DENOMINATOR, (
                    {ROWS, COLUMNS} if len(turned) > 2 * len(against) else set()
                )
        for result, claim in claims:
            is_banned = (
                result in kinds and bool(kinds[result]) and layout(result) in banned
            )
            if is_banned or (not result.verdict and usual != ROWS):
                with _guarded(result):
                    self._try(result, claim, {"layout": usual})
                    if is_banned and not result.verdict and usual == COLUMNS:
                        self._try(result, claim, {"layout": ROWS})
                        if not result.verdict:
                            self._try(result, claim, {"layout": usual})

    def _settle_restatement(self, result: Result, judge: Judge) -> None:
        """What later equations make of the symbol tells a reuse from a slip."""
        version, passage = result.version, result.entry.passage
        if (
            not version
            or not passage
            or not result.check
            or result.verdict != "definition"
        ):
            return
        later = [x for x in self.results if x.entry.order > version.order and x.attempt]
        used = {
            n
            for x in later
            if x.verdict in ("holds", "wrong") and x.attempt and x.check
            for n in x.attempt.behind()
        }
        if version.name in used or prose.announces_reuse(passage.rows[0]):
            result.repair = result.attempt = None
            return
        others = [
            x for x in self._book.versions[version.symbol] if x.order < version.order
        ]
        attempt, repair = result.attempt, result.repair
        is_kept = any(x.name in used for x in others)
        if attempt and repair and (version.is_doubtful or is_kept):
            doubts = (
                judge.doubts.overriding(result, attempt),
                judge.doubts.despite(repair, result, attempt),
            )
            if not (doubt := next((x for found in doubts for x in found), None)):
                judge.condemn(result, attempt, repair)
                return
            result.leave(doubt)
        elif passage in self._faults and result.check.failed:
            judge.condemn(result, result.check.failed[0], repair)
            return
        elif not version.is_auxiliary:
            source = others[-1].source if others else "the convention"
            reason = f"it differs from {source}: it may be a slip, a special case, or a new use of its symbol"
            result.leave(Unread(reason, "scope"))
        result.repair = result.attempt = None
