"""The public `check_jacobian`: hand-written derivative code against a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..codegen.interface.arguments import read_value
from ..codegen.interface.labels import ArgumentPort
from ..derivations.audit.diagnosis import describe_factor
from ..derivations.audit.sampling import Sampler, Samples
from ..derivations.audit.trial import DIGITS, EXTRA_SAMPLES
from ..derivations.graph.errors import ModelError, Unusable
from ..derivations.language.builder import ModelBuilder
from ..derivations.reference.evaluation import evaluate
from ..kernel.progress import Task
from .summary import counted, printable

Array = np.ndarray[Any, Any]
#: An entry below this share of its row is judged as if it were that large, because
#: it may be a difference of terms of the row's size.
_SMALL_ENTRY = 1e-4
#: The true Jacobian's own error, where a whole row is zero.
_TRUTH_NOISE = 1e-80


@dataclass
class JacobianReport:
    """`entries` maps each wrong (row, column) to what is wrong with it.

    `problems` are failures of the call as a whole, such as an exception.
    `unreached` are branches of the model that went unchecked. They fail nothing,
    because a well-conditioned model has guards that no good sample can reach.
    """

    _name: str = field(repr=False)
    samples: int = 0
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    entries: dict[tuple[str, str], str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    unreached: list[str] = field(default_factory=list)
    counterexample: dict[str, Any] | None = None

    @property
    def passed(self) -> bool:
        return not self.entries and not self.problems

    def __str__(self) -> str:
        verdict = "agrees" if self.passed else "does not agree"
        lines = [
            f"The Jacobian {verdict} with {self._name} ({counted(self.samples, 'sample')})."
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
            more = f", and {len(self.unreached) - 1} more" * (len(self.unreached) > 1)
            lines += [
                f"  not checked, as no sample reached it: {self.unreached[0]}{more}"
            ]
        return "\n".join(map(printable, lines))


def check_jacobian(
    function: Callable[..., object],
    model: ModelBuilder,
    samples: Sampler,
    *,
    wrt: str | Sequence[str] | None = None,
    count: int = 32,
    tolerance: float = 1e-9,
) -> JacobianReport:
    """Compare `function`, which returns `J` or `(y, J)`, with a model's true Jacobian.

    It is called with one sample's arguments, as a kernel is. `samples` is as for
    `Paper.section`, and `tolerance` is relative, entry by entry.
    """
    if not isinstance(model, ModelBuilder):
        raise ModelError(f"check_jacobian expected a Model, not {type(model).__name__}")
    with model.freeze().blame("check_jacobian"), Task(f"checking {model.name}"):
        source = Samples(model, samples)
        if not callable(function):
            raise Unusable(f"expected a function, not {type(function).__name__}")
        if not isinstance(count, int) or count < 1:
            raise Unusable("count must be a positive whole number")
        if not isinstance(tolerance, int | float) or not 0 < tolerance < 1:
            raise Unusable("the tolerance must be between 0 and 1")
        if not source.model.outputs:
            raise Unusable("the model has no output")
        return _Comparison(source, model.wrt if wrt is None else wrt).run(
            function, count, tolerance
        )


class _Comparison:
    def __init__(self, source: Samples, wrt: str | Sequence[str] | None) -> None:
        self.source, model = source, source.model
        self.report = JacobianReport(model.name)
        self.rows = [label for output in model.outputs for label in output.labels]
        labels = [label for argument in model.arguments for label in argument.labels]
        self.columns = list(replace(model, wrt=wrt).columns())
        if not self.columns:
            raise Unusable("the model gives values only; name the columns with wrt")
        self.places = [labels.index(label) for label in self.columns]

    def run(
        self, function: Callable[..., object], count: int, tolerance: float
    ) -> JacobianReport:
        chosen = self._covering(count)
        points = [
            [x for part in self.source.arguments(k) for x in part] for k in chosen
        ]
        sizes = np.abs(points).max(axis=0)[self.places]
        sizes[sizes == 0] = 1
        failed_calls: dict[str, list[str]] = {}
        answers, truths, mistakes = [], [], []
        for index, point in zip(chosen, points, strict=True):
            truth = evaluate(self.source.model, point, self.places)
            true = np.array(truth.jacobian, dtype=float)
            answer = self._call(function, index)
            if isinstance(answer, str):
                failed_calls.setdefault(answer.partition(":")[0], []).append(answer)
                self._remember(index, true, None)
                continue
            # Scaling by the arguments' sizes makes entries of unlike units comparable.
            row = np.abs([*(true * sizes).T, np.array(truth.values, dtype=float)]).max(
                axis=0
            )
            scale = np.maximum(abs(true), _SMALL_ENTRY * row[:, None] / sizes)
            wrong = ~(abs(answer - true) <= tolerance * scale + _TRUTH_NOISE)
            if wrong.any():
                self._remember(index, true, answer)
            answers.append(answer)
            truths.append(true)
            mistakes.append(wrong)
        self.report.samples = len(chosen)
        for texts in failed_calls.values():
            self.report.problems.append(
                f"at {len(texts)} of {len(chosen)} samples {texts[0]}"
            )
        if answers:
            self._name_entries(*map(np.array, (answers, truths, mistakes)))
        return self.report

    def _covering(self, count: int) -> list[int]:
        """`count` samples, and one more for each branch that those miss."""
        parts = [output.name for output in self.source.model.outputs]
        missing, chosen = self.source.branches(parts), []
        for index in range(count + EXTRA_SAMPLES):
            if index >= count and not missing:
                break
            taken = self.source.point(index, DIGITS, 1).branches(parts)
            chosen += [index] * (index < count or bool(taken & missing))
            missing -= taken
        self.report.unreached = sorted(missing)
        return chosen

    def _call(self, function: Callable[..., object], index: int) -> Array | str:
        """The function's Jacobian, or what went wrong."""
        given = self.source.named(index).values()
        shape = len(self.rows), len(self.columns)
        try:
            result = function(*(np.array(x) if np.ndim(x) else x for x in given))
        except (Exception, SystemExit) as error:
            return f"it raised {type(error).__name__}: {error}"
        if (
            isinstance(result, tuple)
            and len(result) == 2
            and _numbers(result, self.rows, self.columns) is None
        ):
            result = result[1]
        answer = _numbers(result, self.rows, self.columns)
        if answer is not None:
            return answer
        found = getattr(result, "shape", None)
        kind = (
            "an array" if type(result) is np.ndarray else f"a {type(result).__name__}"
        )
        what = f"{kind} of shape {found}" if found else type(result).__name__
        return f"it returned {what}, not {shape[0]} x {shape[1]} real numbers"

    def _remember(self, index: int, true: Array, answer: Array | None) -> None:
        self.report.counterexample = self.report.counterexample or {
            "arguments": self.source.named(index),
            "expected": true,
            "returned": answer,
        }

    def _name_entries(self, answers: Array, truths: Array, mistakes: Array) -> None:
        wrong, report = np.asarray(mistakes.any(axis=0)), self.report
        report.rows = [self.rows[i] for i in np.flatnonzero(wrong.any(axis=1))]
        report.columns = [self.columns[j] for j in np.flatnonzero(wrong.any(axis=0))]
        for i, j in np.argwhere(wrong):
            where = mistakes[:, i, j]
            what = _describe(answers[where, i, j], truths[where, i, j])
            some = f", at {where.sum()} of {len(where)} samples" * (not where.all())
            report.entries[self.rows[i], self.columns[j]] = what + some
        if wrong.any() and wrong.shape[0] == wrong.shape[1]:
            turned = answers.swapaxes(1, 2)
            if np.allclose(turned, truths, rtol=1e-9, atol=0):
                report.problems.append("it is the transpose of the true Jacobian")


def _numbers(
    result: object, rows: Sequence[str], columns: Sequence[str]
) -> Array | None:
    """A flat result is read row by row, as C has it, and a labelled one by its labels."""
    shape = len(rows), len(columns)
    port = ArgumentPort("", shape, (), (), (tuple(rows), tuple(columns)))
    try:
        array, units = read_value(result, port, "the Jacobian")
        if units is not None or array.shape not in (shape, (math.prod(shape),), ()):
            return None
        return np.array(array).reshape(shape)
    except (TypeError, ValueError):
        return None


def _describe(answers: Array, truths: Array) -> str:
    if not np.isfinite(answers).all():
        return "NaN" if np.isnan(answers).any() else "infinite"
    if (abs(truths) <= _TRUTH_NOISE).any():
        return "not zero, where the true value is"
    error = np.max(abs(answers / truths - 1))
    simple = error > 1e-4 and describe_factor(list(answers / truths), 1e-6)
    return simple or f"a relative error of up to {error:.2g}"
