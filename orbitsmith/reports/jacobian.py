"""The public `check_jacobian`: hand-written derivative code against a model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Final

import numpy as np

from ..derivations.audit.diagnosis import describe_factor
from ..derivations.audit.model_sampling import GivenRanges, ModelSampler
from ..derivations.audit.steering import SteeredSample, targets
from ..derivations.audit.trial import DIGITS, EXTRA_SAMPLES
from ..derivations.graph.errors import ModelError, Unusable
from ..derivations.language.builder import ModelBuilder
from ..kernel.progress import Task
from .jacobian_trials import SMALL_ENTRY, TRUTH_NOISE, Array, Compared, Trials
from .summary import counted, printable

#: Relative perturbations that change how a float rounds, and how a double does.
_FLOAT_STEP, _DOUBLE_STEP = 3e-6, 2e-15
#: How far to either side of a branch's edge to sample, as a share of the line's length.
_ASIDE: Final = 1e-9
_MOST_NOISE_TESTS: Final = 4


@dataclass
class JacobianReport:
    """What `check_jacobian` found. Print it for a summary.

    Attributes
    ----------
    samples, steered : int
        How many samples were random, and how many were steered to zeros, extremes and
        edges.
    rows, columns : list of str
        The names of those that have a wrong entry.
    entries : dict
        What is wrong with each wrong `(row, column)`.
    rounding : dict
        The largest relative error of each entry that misses the tolerance by rounding
        alone.
    problems : list of str
        Failures of the call as a whole, such as an exception or a wrong shape.
    unreached : list of str
        The model's branches that no sample reached. They fail nothing, because a
        well-conditioned model has guards that no good sample can reach.
    counterexample : dict or None
        `arguments`, `expected` and `returned` at the first sample that failed.
    """

    _name: str = field(repr=False)
    samples: int = 0
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    entries: dict[tuple[str, str], str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    unreached: list[str] = field(default_factory=list)
    counterexample: dict[str, Any] | None = None
    rounding: dict[tuple[str, str], float] = field(default_factory=dict)
    steered: int = 0

    @property
    def passed(self) -> bool:
        """Whether there is no wrong entry and no problem."""
        return not self.entries and not self.problems

    def __str__(self) -> str:
        steered = f", and {self.steered} steered" if self.steered else ""
        verdict = "agrees" if self.passed else "does not agree"
        lines = [
            f"The Jacobian {verdict} with {self._name} ({counted(self.samples, 'sample')}{steered})."
        ]
        lines += [f"  {problem}" for problem in self.problems]
        if self.entries:
            lines += [f"  wrong rows: {', '.join(self.rows)}"]
            lines += [f"  wrong columns: {', '.join(self.columns)}"]
            lines += [
                f"  d {r} / d {c}: {what}" for (r, c), what in self.entries.items()
            ]
        if self.counterexample:
            arguments = self.counterexample["arguments"].items()
            lines += ["  first at " + ", ".join(f"{k} = {v}" for k, v in arguments)]
        if self.unreached:
            others = len(self.unreached) - 1
            more = f", and {others} more" if others else ""
            lines += [
                f"  not checked, as no sample reached it: {self.unreached[0]}{more}"
            ]
        return "\n".join(map(printable, lines))


def check_jacobian(
    function: Callable[..., object],
    model: ModelBuilder,
    samples: GivenRanges | None = None,
    *,
    wrt: str | Sequence[str] | None = None,
    count: int = 32,
    tolerance: float = 1e-9,
) -> JacobianReport:
    """Compare a hand-written Jacobian with a model's true one.

    It is tried at random samples, and then at zeros, extremes and branch edges between
    them.

    Parameters
    ----------
    function : callable
        Takes one sample's arguments, as the kernel does, and returns `J` or `(y, J)`.
        `J` may be flat, in row-major order.
    model : Model
        The function whose Jacobian it should be.
    samples : dict or callable, optional
        Each argument's range or value, as for `Paper.section`. The default is the
        model's envelope.
    wrt : str or list of str, optional
        The arguments that the columns belong to. The default is the model's own.
    count : int, default 32
        The number of random samples. More are drawn for a branch that they miss.
    tolerance : float, default 1e-9
        The relative error allowed in each entry.

    Returns
    -------
    JacobianReport
        Which entries are wrong, and how.
    """
    if not isinstance(model, ModelBuilder):
        raise ModelError(f"check_jacobian expected a Model, not {type(model).__name__}")
    with model.freeze().blame("check_jacobian"), Task(f"checking {model.name}"):
        source = ModelSampler(model, samples)
        if not callable(function):
            raise Unusable(f"expected a function, not {type(function).__name__}")
        if not isinstance(count, int) or count < 1:
            raise Unusable("count must be a positive whole number")
        if not isinstance(tolerance, int | float) or not 0 < tolerance < 1:
            raise Unusable("the tolerance must be between 0 and 1")
        if not source.model.outputs:
            raise Unusable("the model has no output")
        trials = Trials(function, source, model.wrt if wrt is None else wrt)
        return _Comparison(trials, tolerance).run(count)


class _Comparison:
    """Runs `check_jacobian`: first at random samples, then at steered ones."""

    def __init__(self, trials: Trials, tolerance: float) -> None:
        self._trials, self._source, self._tolerance = trials, trials.source, tolerance
        self._report = JacobianReport(trials.source.model.name)
        self._wrong: dict[tuple[int, int], str] = {}

    def run(self, count: int) -> JacobianReport:
        report, trials, chosen = self._report, self._trials, self._covering(count)
        trials.scale_by(chosen)
        found = [one for one in map(trials.at, chosen) if one]
        report.samples = len(chosen)
        failed_calls: dict[str, list[str]] = {}
        for one in found:
            if isinstance(one.answer, str):
                kind = one.answer.partition(":")[0]
                failed_calls.setdefault(kind, []).append(one.answer)
            if one.beyond(self._tolerance).any():
                self._remember(one)
        for texts in failed_calls.values():
            report.problems.append(
                f"at {len(texts)} of {len(chosen)} samples {texts[0]}"
            )
        if answered := [one for one in found if not isinstance(one.answer, str)]:
            self._judge_drawn(answered)
        if not report.problems:
            self._steer(found)
        if report.rounding:
            report.problems.append(_about_rounding(report.rounding, self._tolerance))
        places = sorted(self._wrong)
        report.rows = [trials.rows[i] for i in sorted({i for i, _ in places})]
        report.columns = [trials.columns[j] for j in sorted({j for _, j in places})]
        report.entries = {self._named(*place): self._wrong[place] for place in places}
        return report

    def _named(self, i: int, j: int) -> tuple[str, str]:
        return self._trials.rows[i], self._trials.columns[j]

    def _covering(self, count: int) -> list[int]:
        """Choose `count` samples, and one more for each branch that those miss."""
        parts = [output.name for output in self._source.model.outputs]
        missing, chosen = self._source.quantities.branches(parts, None), []
        for index in range(count + EXTRA_SAMPLES):
            if index >= count and not missing:
                break
            taken = self._source.point(index, DIGITS, 1).branches(parts)
            if index < count or taken & missing:
                chosen.append(index)
            missing -= taken
        self._report.unreached = sorted(missing)
        return chosen

    def _remember(self, found: Compared) -> None:
        self._report.counterexample = self._report.counterexample or {
            "arguments": self._source.named(found.index),
            "expected": found.true,
            "returned": None if isinstance(found.answer, str) else found.answer,
        }

    def _judge_drawn(self, found: Sequence[Compared]) -> None:
        answers = np.array([x.answer for x in found])
        truths = np.array([x.true for x in found])
        mistakes = np.array([one.beyond(self._tolerance) for one in found])
        is_slight = np.all(
            [x.is_slight | ~m for x, m in zip(found, mistakes, strict=True)], axis=0
        )
        untested = mistakes.any(axis=0) & is_slight
        is_rounding = np.zeros_like(is_slight)
        for _ in range(_MOST_NOISE_TESTS):
            if untested.any():
                k = int((mistakes & untested).sum(axis=(1, 2)).argmax())
                tested = mistakes[k] & untested
                is_rounding |= tested & self._trials.is_noise(found[k], _FLOAT_STEP)
                untested &= ~tested
        for i, j in np.argwhere(mistakes.any(axis=0)).tolist():
            where = mistakes[:, i, j]
            if is_rounding[i, j]:
                errors = (
                    abs(x.error[i, j])
                    / max(abs(x.true[i, j]), SMALL_ENTRY * x.row[i, j])
                    for x in found
                )
                self._report.rounding[self._named(i, j)] = float(max(errors))
                continue
            what = _describe(answers[where, i, j], truths[where, i, j])
            some = "" if where.all() else f", at {where.sum()} of {len(where)} samples"
            self._wrong[i, j] = what + some
        is_square = truths.shape[1] == truths.shape[2]
        if (
            self._wrong
            and is_square
            and np.allclose(answers.swapaxes(1, 2), truths, rtol=1e-9, atol=0)
        ):
            self._report.problems.append("it is the transpose of the true Jacobian")

    def _steer(self, drawn: Sequence[Compared]) -> None:
        """Compare at the zeros, extremes and branch edges between the random samples."""
        usual = np.median([one.row for one in drawn], axis=0)
        points = [self._source.flat(one.index) for one in drawn]
        parts = [output.name for output in self._source.model.outputs]
        # The function is expected to meet zeros here, and NumPy would warn of each.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            for target in targets(self._source.model, points):
                for offset in ((0, -_ASIDE, _ASIDE) if target.is_edge else (0,)):
                    if not (found := self._beside(target, offset, usual)):
                        continue
                    self._report.steered += 1
                    self._judge_steered(found, target, offset, usual)
                    if unreached := set(self._report.unreached):
                        point = self._source.point(found.index, DIGITS, 1)
                        unreached -= point.branches(parts)
                        self._report.unreached = sorted(unreached)

    def _beside(
        self, target: SteeredSample, offset: float, usual: Array
    ) -> Compared | None:
        """Compare at `offset` from a steering target.

        A row that vanishes just here is still measured against its usual size.
        """
        found = self._trials.at(self._source.add(target.entries(offset)))
        return found and replace(found, row=np.maximum(found.row, SMALL_ENTRY * usual))

    def _judge_steered(
        self, found: Compared, target: SteeredSample, offset: float, usual: Array
    ) -> None:
        wrong = found.beyond(self._tolerance)
        for place in self._wrong:
            wrong[place] = False
        if not wrong.any():
            return
        # At a jump or a pole, the truth itself is a matter of the last place.
        for step in (-1e-3 * _ASIDE, 1e-3 * _ASIDE):
            near = self._beside(target, offset + step, usual)
            wrong &= (
                bool(near)
                and near is not None
                and abs(near.true - found.true)
                <= SMALL_ENTRY * np.minimum(near.row, found.row)
            )
        if (wrong & found.is_slight).any():
            trials, known = self._trials, self._report.rounding
            is_known = [[(a, b) in known for b in trials.columns] for a in trials.rows]
            is_noise = np.array(is_known) | trials.is_noise(found, _DOUBLE_STEP)
            wrong &= ~(found.is_slight & is_noise)
        if wrong.any() and not self._source.is_convex:
            # A sampler may keep to unit vectors, say, and those between them are none.
            other = self._beside(target, 0.3 if target.share < 0.5 else -0.3, usual)
            wrong &= other is not None and ~other.beyond(self._tolerance)
        if not wrong.any():
            return
        self._remember(found)
        if isinstance(found.answer, str):
            if not self._report.problems:
                self._report.problems.append(f"{target.words} {found.answer}")
            return
        for i, j in np.argwhere(wrong).tolist():
            what = _describe(found.answer[i, [j]], found.true[i, [j]])
            self._wrong[i, j] = f"{what}, only {target.words}"


def _about_rounding(errors: dict[tuple[str, str], float], tolerance: float) -> str:
    worst = max(errors.values())
    is_single = min(errors.values()) < 1e-6 and worst > 1e-8
    cause = ", as from single precision" if is_single else ""
    entries = "1 entry is" if len(errors) == 1 else f"{len(errors)} entries are"
    return (
        f"{entries} right but for rounding error{cause}:"
        f" up to {worst:.1g}, where the tolerance is {tolerance:g}"
    )


def _describe(answers: Array, truths: Array) -> str:
    if not np.isfinite(answers).all():
        return "NaN" if np.isnan(answers).any() else "infinite"
    if (abs(truths) <= TRUTH_NOISE).any():
        return "not zero, where the true value is"
    error = np.max(abs(answers / truths - 1))
    simple = error > 1e-4 and describe_factor(list(answers / truths), 1e-6)
    return simple or f"a relative error of up to {error:.2g}"
