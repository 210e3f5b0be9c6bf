"""Between NumPy's row of numbers for each sample, and our vector for each number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .tape import EACH, ONCE, Cell, Ref, Tape

#: Each store asks for the memory that it will write so many vectors later.
_AHEAD = 2


def loaded(t: Tape, port: int, width: int, lanes: int, varies: bool) -> list[Ref]:
    """An argument's entries."""
    if not varies or lanes == 1 or width == 1:
        cells = (Cell(port, 8 * k, not varies or lanes == 1) for k in range(width))
        return [t.node("cell", (), cell, EACH if varies else ONCE) for cell in cells]
    entries: dict[int, Ref] = {}
    for start, count in _tiles(width, lanes):
        cells = (Cell(port, 8 * (lane * width + start), False) for lane in range(lanes))
        if count == lanes:
            rows = [t.node("cell", (), cell, EACH) for cell in cells]
        else:
            rows = [t.node("load", (), (cell, count), EACH) for cell in cells]
        for k, column in enumerate(_transposed(t, rows)[:count], start):
            entries.setdefault(k, column)
    return list(entries.values())


def stores(t: Tape, port: int, results: Sequence[Ref], lanes: int) -> list[int]:
    """The operations that write one order of results."""
    width, values = len(results), [*map(t.plain, results)]
    ahead = _AHEAD * 8 * lanes * width
    if lanes == 1 or width == 1:
        return [
            t.node("store", (value,), (Cell(port, 8 * k, False), lanes, ahead), EACH)
            for k, value in enumerate(values)
        ]
    made = []
    for start, count in _tiles(width, lanes):
        tile = values[start : start + count]
        # What is past the end is not stored, and copies make the fewest operations.
        tile += [tile[-1]] * (count % 2)
        rows = _transposed(t, (tile + tile[-2:] * lanes)[:lanes])
        for lane, row in enumerate(rows):
            cell = Cell(port, 8 * (lane * width + start), False)
            made.append(t.node("store", (row,), (cell, count, ahead), EACH))
    return made


def _tiles(width: int, lanes: int) -> Iterator[tuple[int, int]]:
    """Where each starts, and its width. Without AVX-512 that is a half or a whole."""
    for start in range(0, width, lanes):
        count = min(lanes, width - start)
        if count == 1 or (lanes == 4 and count == 3 and start):
            yield start - 1, count + 1
        elif lanes == 4 and count == 3:
            yield from ((0, 2), (1, 2))
        else:
            yield start, count


def _transposed(t: Tape, vectors: Sequence[int]) -> list[int]:
    """Neighbours are interleaved, and then whole pairs are moved, once or twice."""
    turned, span = list(vectors), 1
    while span < len(turned):
        for k in range(len(turned)):
            if not k & span:
                a, b = turned[k], turned[k + span]
                if a != b or t.blocks[a] != ONCE:
                    ops = ("low", "high") if span == 1 else ("even", "odd")
                    pair = (t.node(op, (a, b), None, EACH) for op in ops)
                    turned[k], turned[k + span] = pair
        span *= 2
    return turned
