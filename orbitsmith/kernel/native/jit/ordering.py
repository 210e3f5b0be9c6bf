"""Instruction scheduling: an order that keeps few values live, and the processor busy."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Final

from .ir import LATENCIES, LEAVES, MachineIR

#: How many places an operation may move up to fill a wait. More only costs registers.
_REACH: Final = 48
#: A longer block is limited by fetching its code, so the later passes would gain little.
_LONGEST: Final = 200_000


def ordered(ir: MachineIR, block: int, roots: Sequence[int]) -> list[int]:
    """Schedule the operations of a block that `roots` need, with operands first."""
    order = _depth_first(ir, block, roots)
    if len(order) > _LONGEST:
        return order
    return _overlapped(ir, _last_uses_first(ir, order))


def _depth_first(ir: MachineIR, block: int, roots: Sequence[int]) -> list[int]:
    """List them in post-order. A negative entry of the stack has its operands done."""
    order, seen, stack = [], set(), list(reversed(roots))
    while stack:
        value = stack.pop()
        if value < 0:
            order.append(-value)
        elif value not in seen:
            seen.add(value)
            if ir.blocks[value] == block and ir.ops[value] not in LEAVES:
                stack.append(-value)
                stack += sorted(ir.args[value], reverse=True)
    return order


def _links(
    ir: MachineIR, order: Sequence[int]
) -> tuple[list[list[int]], list[list[int]]]:
    """Give each operation's operands and users, by their positions in `order`."""
    positions = {value: k for k, value in enumerate(order)}
    operands = [[positions[x] for x in {*ir.args[v]} if x in positions] for v in order]
    users: list[list[int]] = [[] for _ in order]
    for user, own in enumerate(operands):
        for operand in own:
            users[operand].append(user)
    return operands, users


def _last_uses_first(ir: MachineIR, order: Sequence[int]) -> list[int]:
    """Lower the register pressure: an operation that frees a register goes when it can."""
    operands, users = _links(ir, order)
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


def _overlapped(ir: MachineIR, order: Sequence[int]) -> list[int]:
    """List scheduling: while an operation would wait for its operands, later ones go first."""
    operands, users = _links(ir, order)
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
        end = now + LATENCIES[ir.ops[order[k]]]
        for user in users[k]:
            starts[user] = max(starts[user], end)
            missing[user] -= 1
            if not missing[user]:
                heapq.heappush(waiting, (starts[user], user))
    return result
