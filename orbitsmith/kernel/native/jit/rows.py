"""Transposing between NumPy's row for each sample, and a vector for each entry."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .ir import EACH, ONCE, Cell, MachineIR, Ref

#: Each store prefetches the memory that it will write so many vectors later.
_AHEAD = 2


def loaded(ir: MachineIR, port: int, width: int, lanes: int, varies: bool) -> list[Ref]:
    """Load an argument of `width` entries, and give a ref for each."""
    if not varies or lanes == 1 or width == 1:
        cells = (Cell(port, 8 * k, not varies or lanes == 1) for k in range(width))
        return [ir.node("cell", (), cell, EACH if varies else ONCE) for cell in cells]
    entries: dict[int, Ref] = {}
    for start, count in _tiles(width, lanes):
        cells = (Cell(port, 8 * (lane * width + start), False) for lane in range(lanes))
        if count == lanes:
            rows = [ir.node("cell", (), cell, EACH) for cell in cells]
        else:
            rows = [ir.node("load", (), (cell, count), EACH) for cell in cells]
        for k, column in enumerate(_transposed(ir, rows)[:count], start):
            entries.setdefault(k, column)
    return list(entries.values())


def stores(ir: MachineIR, port: int, results: Sequence[Ref], lanes: int) -> list[int]:
    """Store one array of results, and give the operations that do so."""
    width, values = len(results), [*map(ir.with_sign, results)]
    ahead = _AHEAD * 8 * lanes * width
    if lanes == 1 or width == 1:
        return [
            ir.node("store", (value,), (Cell(port, 8 * k, False), lanes, ahead), EACH)
            for k, value in enumerate(values)
        ]
    made = []
    for start, count in _tiles(width, lanes):
        tile = values[start : start + count]
        # What is past the end is not stored, and copies make the fewest operations.
        tile += [tile[-1]] * (count % 2)
        rows = _transposed(ir, (tile + tile[-2:] * lanes)[:lanes])
        for lane, row in enumerate(rows):
            cell = Cell(port, 8 * (lane * width + start), False)
            made.append(ir.node("store", (row,), (cell, count, ahead), EACH))
    return made


def _tiles(width: int, lanes: int) -> Iterator[tuple[int, int]]:
    """Cut a row into tiles, as starts and widths. Four lanes move only two or four."""
    for start in range(0, width, lanes):
        count = min(lanes, width - start)
        if count == 1 or (lanes == 4 and count == 3 and start):
            yield start - 1, count + 1
        elif lanes == 4 and count == 3:
            yield from ((0, 2), (1, 2))
        else:
            yield start, count


def _transposed(ir: MachineIR, vectors: Sequence[int]) -> list[int]:
    """Transpose a square tile: interleave neighbours, and then move whole pairs."""
    tile, span = list(vectors), 1
    while span < len(tile):
        for k in range(len(tile)):
            if not k & span:
                a, b = tile[k], tile[k + span]
                if a != b or ir.blocks[a] != ONCE:
                    ops = ("low", "high") if span == 1 else ("even", "odd")
                    pair = (ir.node(op, (a, b), None, EACH) for op in ops)
                    tile[k], tile[k + span] = pair
        span *= 2
    return tile
