"""The vector program: one entry point of a kernel, with a SIMD vector for every number.

`targets/native` makes this record. The JIT and the C compiler's driver consume it, and
`vector_source.py` prints it as C. A variable is a `vec`, which has a number for each
sample, a `mask`, which has a condition for each, or an array of `vec`.

An expression is a variable's name, a plain Python number such as a size, or a tuple of
an operation and its operands: `2 * x - y` is `("sub", ("mul", ("const", 2.0), "v_x"),
"v_y")`. An operation has the graph's name if it means the same:

| Operations | Meaning |
| --- | --- |
| `const` | its number, in every lane |
| `add sub mul div neg fma` | arithmetic; `fma` rounds a·b + c once |
| `f_sqrt`, `f_pow`, ... | any function of the C library, in each lane |
| `lt le gt ge eq ne finite not and or select` | making masks, and choosing by one |
| `item`, `port` | an array's entry; the argument that starts at an entry of `in` |
| `part` | an array from some entry on |
| `interval entry disorder factor substitute combine` | as in `native/c/arrays.h` |
| `shared`, `by_lane` | an array as a table of numbers, or as one of vectors |
| `first_fault` | a loop's fault code, given the earlier one, a check, and its code |
| a routine's name | runs it on a state array, which it updates |

The model's variables start with `v_`. Predefined are the masks `true` and `false`, the
tables, and the arrays `in`, `out`, `passed` (a mask for each check) and `singular` (one
for each singular geometry). A routine has `state` and `iteration` in place of the arrays,
and with a buffer, `row` for the entries that this iteration stores.
"""

from __future__ import annotations

import base64
import json
from array import array
from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from .entry_points import EntryPoint
from .ports import with_tuples

#: Raise it when a record would mean something else to its consumers.
VERSION: Final = 1
#: What comes before the name of a C function, in the operation that calls it.
CALL: Final = "f_"

Expression = str | float | tuple[Any, ...]


class VectorStatement(NamedTuple):
    """`target = value`, where the target is a variable or an `item`.

    With a `kind`, "vec" or "mask", it declares its target, which is an array if it has
    a `length`. A bare declaration has no value, and a bare call has no target.
    """

    target: Any
    value: Expression | None
    kind: str = ""
    length: int = 0


def subtrees(tree: Any) -> Iterator[Any]:
    """Yield an expression or some statements, and then all their parts in order."""
    pending = [tree]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, tuple | list):
            pending += part[::-1]


class VectorRoutine(NamedTuple):
    """A loop or a root solve, whose `body` is one iteration.

    `parameters` say by name whether each is an array. With a `flag`, it stops once no
    lane of that entry of the state is 1. With a `buffer`, the state array ends in rows:
    it says where they start, how many entries are given, and how wide a row is.
    """

    parameters: dict[str, bool]
    iterations: int
    flag: int | None
    body: list[VectorStatement]
    buffer: tuple[int, int, int] | None = None


def runs_whole(iterations: int, flag: int | None) -> bool:
    """Say whether a loop stops by itself soon enough not to be cut short when a new
    binary is tried."""
    return flag is not None and iterations < 20_000


class VectorProgram(NamedTuple):
    """All that native code is built from, for one entry point.

    Attributes
    ----------
    tables
        The constant tables of the whole kernel.
    routines
        Those that this entry point runs, each after those that it runs itself.
    check_statuses
        The status of a sample that fails each check.
    vectors, work
        A bound on the vectors that are live at once, and about how many operations one
        sample takes.
    members, prologue
        The declarations of what depends on no input, and the statements that set it.
    old_functions
        C that only a compiler understands: the first release's root solves.
    """

    version: int
    entry_point: EntryPoint
    tables: dict[str, tuple[float, ...]]
    routines: dict[str, VectorRoutine]
    check_statuses: tuple[int, ...]
    vectors: int
    work: int
    members: list[VectorStatement]
    prologue: list[VectorStatement]
    body: list[VectorStatement]
    old_functions: str = ""

    def as_json(self) -> str:
        """Serialise it for the cache. Equal programs give equal texts."""
        # A large table's digits would take seconds to write and to read.
        tables = {
            name: base64.b64encode(array("d", numbers)).decode()
            for name, numbers in self.tables.items()
        }
        fields = self.version, self.entry_point, tables, *self[3:]
        return json.dumps(fields, check_circular=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> VectorProgram:
        """Read what `as_json` wrote."""
        version, name, tables, routines, *fields = with_tuples(json.loads(text))
        for key, encoded in tables.items():
            tables[key] = tuple(array("d", base64.b64decode(encoded)))
        for key, own in routines.items():
            body = [*map(VectorStatement._make, own[3])]
            routines[key] = VectorRoutine(*own)._replace(body=body)
        fields[3:6] = ([*map(VectorStatement._make, part)] for part in fields[3:6])
        return cls(version, EntryPoint(name), tables, routines, *fields)
