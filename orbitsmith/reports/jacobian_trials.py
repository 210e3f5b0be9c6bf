"""Evaluate a hand-written Jacobian and the true one at the same sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from ..codegen.interface.arguments import read_value
from ..codegen.interface.labels import ArgumentPort
from ..derivations.audit.model_sampling import ModelSampler
from ..derivations.graph.errors import Unusable
from ..derivations.reference.evaluation import evaluate

Array = np.ndarray[Any, Any]
#: An entry below this share of its row is judged as if it were that large, because
#: it may be a difference of terms of the row's size. No rounding error is larger.
SMALL_ENTRY: Final = 1e-4
#: The true Jacobian's own error, where a whole row is zero.
TRUTH_NOISE: Final = 1e-80


@dataclass(frozen=True)
class Compared:
    """The true Jacobian at one sample, and what the user's function returned."""

    index: int
    true: Array
    #: Or the words for what went wrong with the call.
    answer: Array | str
    #: For each entry, the size of its row, in its own units.
    row: Array

    @property
    def error(self) -> Array:
        answer = np.nan if isinstance(self.answer, str) else self.answer
        found: Array = answer - self.true
        return found

    def beyond(self, tolerance: float) -> Array:
        """Mark the entries whose relative error exceeds `tolerance`, or is NaN."""
        scale = np.maximum(abs(self.true), SMALL_ENTRY * self.row)
        found: Array = ~(abs(self.error) <= tolerance * scale + TRUTH_NOISE)
        return found

    @property
    def is_slight(self) -> Array:
        found: Array = abs(self.error) <= SMALL_ENTRY * self.row
        return found


class Trials:
    """Calls the user's function, and the mpmath reference, at given samples."""

    def __init__(
        self,
        function: Callable[..., object],
        source: ModelSampler,
        wrt: str | Sequence[str] | None,
    ) -> None:
        self._function, self.source, model = function, source, source.model
        self.rows = [label for output in model.outputs for label in output.labels]
        labels = [label for argument in model.arguments for label in argument.labels]
        self.columns = list(replace(model, wrt=wrt).columns())
        if not self.columns:
            raise Unusable("the model gives values only; name the columns with wrt")
        self._places = [labels.index(label) for label in self.columns]
        self._sizes = np.ones(len(self.columns))

    def scale_by(self, indices: Sequence[int]) -> None:
        """Take the column scales from these samples, so that unlike units compare."""
        sizes = np.abs([*map(self.source.flat, indices)]).max(axis=0)[self._places]
        self._sizes = np.where(sizes == 0, 1, sizes)

    def at(self, index: int) -> Compared | None:
        """Compare at one sample. Return None outside the domain or at a singularity."""
        truth = evaluate(self.source.model, self.source.flat(index), self._places)
        if truth.status:
            return None
        true = np.array(truth.jacobian, dtype=float)
        y = np.array(truth.values, dtype=float)
        row = np.abs([*(true * self._sizes).T, y]).max(axis=0)
        return Compared(index, true, self._call(index), row[:, None] / self._sizes)

    def is_noise(self, found: Compared, share: float) -> Array:
        """Mark the entries whose error is rounding noise.

        Such an error changes erratically when the arguments are perturbed by the
        relative amount `share`. A wrong formula's error is as smooth as the formula.
        """
        point, rng = np.array(self.source.flat(found.index)), np.random.default_rng(0)
        moved = (point * (1 + share * rng.uniform(-1, 1, len(point))) for _ in range(4))
        others = (self.at(self.source.add(one.tolist())) for one in moved)
        errors = np.array([one.error for one in (found, *others) if one])
        is_rough: Array = np.ptp(errors, axis=0) > 0.1 * abs(errors).max(axis=0)
        return is_rough

    def _call(self, index: int) -> Array | str:
        """Call the user's function. Return its Jacobian, or the text of what went
        wrong.
        """
        given = self.source.named(index).values()
        shape = len(self.rows), len(self.columns)
        try:
            result = self._function(*(np.array(x) if np.ndim(x) else x for x in given))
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


def _numbers(
    result: object, rows: Sequence[str], columns: Sequence[str]
) -> Array | None:
    """Convert a result to a matrix of the expected shape, or return None.

    A flat result is read in row-major order, and a labelled one by its labels.
    """
    shape = len(rows), len(columns)
    port = ArgumentPort("", shape, (), (), (tuple(rows), tuple(columns)))
    try:
        array, units = read_value(result, port, "the Jacobian")
        if units is not None or array.shape not in (shape, (math.prod(shape),), ()):
            return None
        return np.array(array).reshape(shape)
    except (TypeError, ValueError):
        return None
