"""The audit of one scope: its definitions first, then its claims, then the verdicts."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence

from ...audit.formula import formula_of
from ...graph.errors import ModelError, Unusable
from ..semantics.readings import Claim, claim_of
from ..symbols import prose
from ..symbols.entries import Entry, Registrar
from ..symbols.table import Book
from ..syntax.statements import Passage
from ..syntax.terms import Symbol, Unread, has_derivative
from .checks import check
from .defining import Definer, settle
from .jacobian_convention import retrials
from .judging import Judge
from .results import Result


@contextlib.contextmanager
def _guarded(result: Result) -> Iterator[None]:
    try:
        yield
    except Unread as cause:
        result.leave(cause)
    except Unusable as cause:
        result.leave(Unread(str(cause)))
    except RecursionError:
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
        self._definer = Definer(book)

    def run(self, progress: Callable[[Entry], None]) -> None:
        Registrar(self._book, self._entries).run()
        claims: list[tuple[Result, Claim]] = []
        for entry in self._entries:
            claims += self._define(entry)
        for result, claim in claims:
            with _guarded(result):
                self._try(result, claim, {})
            progress(result.entry)
        for result, claim, layouts in retrials(self._book, claims, self._stated_layout):
            for layout in layouts:
                with _guarded(result):
                    self._try(result, claim, {"layout": layout})
                if result.verdict == "holds":
                    break
        judge = Judge(self._book, self.results)
        # An equation with no derivative may be a condition that excuses the others.
        for result, claim in sorted(
            claims, key=lambda pair: has_derivative(pair[1].left)
        ):
            with _guarded(result):
                found = result.check
                if (
                    found
                    and found.held
                    and found.failed
                    and result.verdict == "unchecked"
                ):
                    result.verdict = (
                        "" if judge.doubts.is_seen_to_move(found.held) else "unchecked"
                    )
                is_open = result.verdict in ("", "unchecked")
                if is_open and not self._follows(result, claim) and not result.verdict:
                    judge.judge(result, result.entry.passage in self._faults)
        for result in self._definer.restatements:
            with _guarded(result):
                is_known = result.entry.passage in self._faults
                settle(self._book, result, self.results, judge, is_known)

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
                self._definer.introduce(result, version)
        if not given and self._definer.is_restatement(entry):
            given = [1]
            with _guarded(result := self._new(entry)):
                self._definer.restate(result)
        previous = self.results[-1] if statement.continues and self.results else None
        for k in range(1, len(sides)):
            if k not in given:
                result = self._new(entry)
                result.previous, previous = previous, result
                with _guarded(result):
                    yield result, claim_of(self._book, entry, k)

    def _require(self, entry: Entry) -> None:
        """A hint that does not work is bad input. A definition in the text just waits."""
        if entry.order < 0 and not entry.versions:
            raise ModelError(
                f"{entry.source}: the hint cannot be used: its symbol rests on itself,"
                " has a definition or is an input already, or is a rate of what is no input"
            )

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

    def _follows(self, result: Result, claim: Claim) -> bool:
        """Whether a side of a chain that is not the first side's equal is its neighbour's."""
        previous = result.previous
        is_open = previous and (previous.is_fault or previous.verdict == "unchecked")
        if not previous or not is_open or not previous.check:
            return False
        step = check(
            self._book, Claim(previous.check.claim.right, claim.right, claim.order), {}
        )
        if not step.held or step.obstacle:
            return False
        result.show(step.held, "holds").notes.append(
            "as a step from the side before it"
        )
        if previous.is_fault or "follows from" in str(previous.obstacle):
            result.leave(
                Unread(f"it follows from {previous.entry.source}, which is at fault")
            )
        return True
