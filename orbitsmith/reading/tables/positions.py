"""Assign a table's unnamed columns by position, and detect a leading column of times."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...kernel import Array
from .. import units
from ..records import STATE, Column, Request
from ..text import DataFile


def are_numbered(names: Sequence[str]) -> bool:
    """Tell whether names only count the columns, as c1, c2, c3 or 0, 1, 2 do."""
    found = [re.fullmatch(r"(\D{0,20})(\d{1,6})(\]|\)|)", name) for name in names]
    matches = [match for match in found if match]
    if not matches or len(matches) < len(names) or len({m[1] for m in matches}) > 1:
        return False
    counts = [int(match[2]) for match in matches]
    return counts[0] < 2 and counts == list(range(counts[0], counts[0] + len(counts)))


def layouts(request: Request) -> list[list[Column]]:
    """List the column orders that a table with no names may have, shortest first."""
    placed = [(c.group, c) for c in request.wanted if c.group is not None]
    last_required = max((group for group, c in placed if c.required), default=0)
    ends = sorted({group for group, _ in placed if group >= last_required})
    return [[column for group, column in placed if group <= end] for end in ends]


def names_by_position(
    source: DataFile, request: Request, sample: Array, line: int
) -> list[str]:
    """Choose a heading for each column of `sample`, which holds the first rows."""
    width, possible = sample.shape[1], layouts(request)
    layout = next((each for each in possible if len(each) == width), None)
    labels = [column.label for column in layout or possible[0]]
    state = [column.label for column in STATE]
    if width == 7 and labels in (state, [*state, "t"]):
        for seconds in (1,) if "t" in labels else (1, 86400):
            if _moves_as_a_state(sample, seconds):
                source.note(
                    "columns by position: a time, then x, y, z, vx, vy, vz;"
                    " the positions change at those speeds"
                )
                return ["t" if seconds == 1 else "time", *state]
    if layout is None:
        example = ",".join(["t", *labels] if width == len(labels) + 1 else labels)
        raise source.error(
            f"it has {width} columns, but {', '.join(labels)} are {len(labels)}; name the"
            f" columns in a header, or as in --columns {example}",
            line,
        )
    clocks = [
        k
        for k, c in enumerate(layout)
        if (u := units.parse(c.unit)) and u.dimension == units.TIME
    ]
    note = f"columns by position: {', '.join(labels)}"
    if clocks and clocks[0]:
        moved = [labels[clocks[0]], *labels[: clocks[0]], *labels[clocks[0] + 1 :]]
        advice = f"add a header, or give --columns {','.join(moved)}"
        if _starts_with_a_clock(sample, clocks[0], labels[:6] == state):
            raise source.error(
                f"the first column looks like a time, but by position it is {labels[0]};"
                f" {advice} or --columns {','.join(labels)}",
                line,
            )
        note += f"; if the time is first, {advice}"
    elif (
        not clocks
        and width > 1
        and _is_even(sample[:, 0])
        and not _is_even(sample[:, 1], 0)
    ):
        note += (
            "; the first rises evenly, and if it is a time, the table needs a header"
        )
    source.note(note)
    return labels


def _moves_as_a_state(sample: Array, seconds: float) -> bool:
    """Tell whether the columns are a time, a position and a velocity.

    They are if the position changes by the mean velocity times the time step.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(sample, axis=0)
        expected = (sample[1:, 4:] + sample[:-1, 4:]) / 2 * steps[:, :1] * seconds
        misses = np.linalg.norm(steps[:, 1:4] - expected, axis=1)
        fits = misses < 0.05 * np.linalg.norm(expected, axis=1)
    return bool(len(fits) and fits.mean() > 0.8)


def _is_even(column: Array, least: float = 1e-300) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        return (
            len(steps) > 1
            and steps.min() >= least
            and np.allclose(steps, steps[0], 1e-3, 0)
        )


def _starts_with_a_clock(sample: Array, clock: int, has_state: bool) -> bool:
    with np.errstate(all="ignore"):
        rises, own = np.diff(sample[:, 0]) > 0, np.diff(sample[:, clock])
        if _is_even(sample[:, 0]) and not _is_even(sample[:, clock], -np.inf):
            return True
        # On the equator the last column is a vz of nought, which is even too.
        is_flat = has_state and not sample[:, [3, 6]].any()
        if is_flat and _is_even(sample[:, 0]) and not _is_even(sample[:, 1], -np.inf):
            return True
        if (
            len(rises) > 6
            and rises.all()
            and (own < 0).any()
            and (own > 0).any()
            and clock < 4
        ):
            return True
        if not has_state:
            return False
        # After a time, the fourth column is as large as a position, and the rest are speeds.
        across, fourth = np.hypot(sample[:, 1], sample[:, 2]), abs(sample[:, 3])
        speed = np.linalg.norm(sample[:, 4:7], axis=1)
        fits = (across > 100 * speed) & (fourth > 20 * speed) & (fourth > across / 100)
        return bool((fits & (speed > 0)).mean() > 0.5)
