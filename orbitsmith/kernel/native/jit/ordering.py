"""An order for a block's operations that keeps few values alive, and the processor busy."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Final

from .tape import Tape

#: These are in memory from the start, and need no instruction.
PASSIVE: Final = frozenset({"const", "cell", "table", "port", "state"})
#: About how many others can start while each is under way; for the rest, two.
_DELAYS: Final = {
    "add": 6, "sub": 6, "mul": 6, "fused": 8, "compare": 8, "even": 8, "odd": 8,
    "load": 10, "div": 28, "sqrt": 42, "call": 40,
}  # fmt: skip
#: How many places an operation may move up to fill a wait. More only costs registers.
_REACH: Final = 48
#: The later passes save about a tenth of the time, which so long a block spends in fetching.
_LONGEST: Final = 200_000


def ordered(t: Tape, block: int, roots: Sequence[int]) -> list[int]:
    """What `roots` need of a block, operands first."""
    order = _depth_first(t, block, roots)
    if len(order) > _LONGEST:
        return order
    return _overlapped(t, _last_uses_first(t, order))


def _depth_first(t: Tape, block: int, roots: Sequence[int]) -> list[int]:
    """A negative entry of the stack is a value whose operands are done."""
    order, seen, stack = [], set(), list(reversed(roots))
    while stack:
        value = stack.pop()
        if value < 0:
            order.append(-value)
        elif value not in seen:
            seen.add(value)
            if t.blocks[value] == block and t.ops[value] not in PASSIVE:
                stack.append(-value)
                stack += sorted(t.args[value], reverse=True)
    return order


def _links(t: Tape, order: Sequence[int]) -> tuple[list[list[int]], list[list[int]]]:
    """Each operation's operands and users, by their positions."""
    positions = {value: k for k, value in enumerate(order)}
    operands = [[positions[x] for x in {*t.args[v]} if x in positions] for v in order]
    users: list[list[int]] = [[] for _ in order]
    for user, own in enumerate(operands):
        for operand in own:
            users[operand].append(user)
    return operands, users


def _last_uses_first(t: Tape, order: Sequence[int]) -> list[int]:
    """An operation that frees a register goes as soon as it can."""
    operands, users = _links(t, order)
    missing, uses = [*map(len, operands)], [*map(len, users)]
    done, result, stack = [False] * len(order), [], list(reversed(range(len(order))))
    while stack:
        if done[k := stack.pop()]:
            continue
        done[k] = True
        result.append(order[k])
        for operand in operands[k]:
            uses[operand] -= 1
            if uses[operand] == 1:
                stack += [u for u in users[operand] if not done[u] and not missing[u]]
        for user in reversed(users[k]):
            missing[user] -= 1
            if not missing[user] and (
                not users[user] or 1 in [uses[x] for x in operands[user]]
            ):
                stack.append(user)
    return result


def _overlapped(t: Tape, order: Sequence[int]) -> list[int]:
    """While an operation would wait for its operands, later ones go ahead of it."""
    operands, users = _links(t, order)
    missing, starts = [*map(len, operands)], [0] * len(order)
    ready = [k for k, count in enumerate(missing) if not count]
    waiting: list[tuple[int, int]] = []
    done, result, now, oldest = [False] * (len(order) + 1), [], 0, 0
    while ready or waiting:
        while waiting and waiting[0][0] <= now:
            heapq.heappush(ready, heapq.heappop(waiting)[1])
        if waiting and (not ready or ready[0] > oldest + _REACH):
            now = waiting[0][0]
            continue
        k, now = heapq.heappop(ready), now + 1
        result.append(order[k])
        done[k] = True
        while done[oldest]:
            oldest += 1
        end = now + _DELAYS.get(t.ops[order[k]], 2)
        for user in users[k]:
            starts[user] = max(starts[user], end)
            missing[user] -= 1
            if not missing[user]:
                heapq.heappush(waiting, (starts[user], user))
    return result
