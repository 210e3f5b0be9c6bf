"""Printing vector programs as C, in the vocabulary of `kernel/native/c/lanes.h`.

The generator prints `native/*.c` with this, and a running kernel prints what it gives to
a compiler, so it uses no template engine. `kernel/native/legacy_source.py` reads the
text back, and relies on its layout.
"""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Final

from .manifest import BANNER
from .ports import Interface
from .vector_program import (
    CALL,
    Expression,
    VectorProgram,
    VectorRoutine,
    VectorStatement,
    runs_whole,
    subtrees,
)

#: The C for the operations that are written as calls, unless it is their own name.
SPELLINGS: Final = (
    {"const": "K", "fma": "fused", "select": "pick", "f_fabs": "f_abs"}
    | {op: op.upper() for op in ("shared", "by_lane")}
    | {op: f"m_{op}" for op in "lt le gt ge eq ne finite not and or".split()}
)
#: The functions that the headers define. A source defines any other that it calls.
HEADER_FUNCTIONS: Final = frozenset("""
    sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp expm1 log
    log1p log2 log10 sqrt cbrt hypot pow fmod fabs floor erf erfc
    """.split())
PREDEFINED: Final = {"true": "M_ALL", "false": "M_NONE", "iteration": "K(turn)"}
#: Each operator's symbol and precedence.
_INFIX: Final = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "div": ("/", 2)}

#: The C for those variables that are not written as their own names.
Places = Mapping[str, str]
#: From a function's name, parameters, statements and places, gives any C that must
#: precede the function, and the lines of its body.
FunctionLayout = Callable[
    [str, str, Sequence[VectorStatement], Places], tuple[str, list[str]]
]

_HEAD: Final = """\
/* {banner}
 *
 * {kernel.identifier}, across the lanes of a SIMD register. On first use Orbitsmith turns this file
 * into machine code, once for each ORDER of derivative. The portable form is in ../c.
 * Model fingerprint: {kernel.fingerprint}
 */
#include "lanes.h"

"""


def _expression(expression: Expression, places: Places, precedence: int = 0) -> str:
    """Print it, in brackets if it binds more loosely than `precedence`."""
    if not isinstance(expression, tuple):
        return places.get(str(expression), str(expression))
    op, *operands = expression
    if op in _INFIX:
        (symbol, own), (a, b) = _INFIX[op], operands
        # The right side keeps its brackets, as the order decides the rounding.
        a, b = _expression(a, places, own), _expression(b, places, own + 1)
        return f"{a} {symbol} {b}" if own >= precedence else f"({a} {symbol} {b})"
    texts = [_expression(x, places, 3 * (op == "neg")) for x in operands]
    if form := {"neg": "-{}", "item": "{}[{}]", "port": "(in + {})"}.get(op):
        return form.format(*texts)
    return f"{SPELLINGS.get(op, op)}({', '.join(texts)})"


def statement_line(statement: VectorStatement, places: Places) -> str:
    """Print one statement. A variable that has a place is not declared again."""
    target, value, kind, length = statement
    if value is None:
        return f"{kind} {target}{f'[{length}]' if length else ''};"
    left = f"{_expression(target, places)} = " if target else ""
    declaration = f"const {kind} " if kind and target not in places else ""
    return f"{declaration}{left}{_expression(value, places)};"


def in_one_piece(
    name: str, parameters: str, statements: Sequence[VectorStatement], places: Places
) -> tuple[str, list[str]]:
    """Lay a function out in one piece. This is the plain `FunctionLayout`."""
    return "", [statement_line(statement, places) for statement in statements]


def c_source(
    kernel: Interface,
    programs: Sequence[VectorProgram],
    layout: FunctionLayout = in_one_piece,
) -> str:
    """Print a kernel's native source. The macro ORDER chooses among the `programs`."""
    routines = {name: r for program in programs for name, r in program.routines.items()}
    lines = [*_macros(kernel), *_library_functions(programs)]
    for name, numbers in programs[0].tables.items():
        rows = re.findall(r"(.{1,100})(?: |$)", ", ".join(map(repr, numbers)))
        lines += ["", f"static const double {name}[] = {{", *_indented(rows), "};"]
    for name, routine in routines.items():
        lines += _routine(name, routine, layout)
    for program in programs:
        lines += _entry_point(program, layout)
    head = _HEAD.format(banner=BANNER, kernel=kernel)
    return head + "\n".join([*lines, "", '#include "batch.h"', ""])


def _routine(name: str, routine: VectorRoutine, layout: FunctionLayout) -> list[str]:
    kinds, iterations, flag, body, buffer = routine
    own = (f"{'const vec *' if kinds[p] else 'vec '}{p}" for p in kinds)
    parameters = ", ".join(["vec *state", *own])
    given = f"{parameters}, int turn{', vec *row' * bool(buffer)}"
    before, inner = layout(name, given, body, PREDEFINED)
    if buffer:
        inner.insert(0, "vec *const row = state + {} + {} + {} * turn;".format(*buffer))
    tests = [f"turn < {iterations}"]
    tests += [] if flag is None else [f"m_any(m_eq(state[{flag}], K(1.0)))"]
    tests += [] if runs_whole(iterations, flag) else ["turn < osm_most_turns"]
    loop = [f"for (int turn = 0; {' && '.join(tests)}; turn++) {{", *_indented(inner)]
    head = f"{before}ROUTINE void {name}({parameters})"
    return ["", head, "{", *_indented([*loop, "}"]), "}"]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _macros(kernel: Interface) -> Iterator[str]:
    """Describe the arguments and the results, for `batch.h`."""
    sizes, rows = [port.size for port in kernel.arguments], range(len(kernel.rows))
    yield f"#define ARGUMENTS {len(sizes)}"
    yield f"#define INPUTS {sum(port.is_input for port in kernel.arguments)}"
    yield f"#define ENTRIES {sum(sizes)}\n#define ROWS {len(rows)}"
    yield f"#define COLUMNS {len(kernel.columns)}"
    yield f"#define SINGULARITIES {len(kernel.singular_rows)}"
    yield "/* X(argument, its first entry, its size) */"
    spans = enumerate(zip(accumulate(sizes, initial=0), sizes, strict=False))
    yield "#define EACH_ARGUMENT(X)" + "".join(f" X{k, *span}" for k, span in spans)
    yield '/* For each singular geometry: its status, and "1" for each row that it takes away. */'
    lost = [(bit, set(taken)) for bit, taken in kernel.singular_rows]
    marks = [(bit, "".join("01"[row in taken] for row in rows)) for bit, taken in lost]
    yield "#define SINGULAR_ROWS" + "".join(f' {{{bit}, "{m}"}},' for bit, m in marks)
    for order, indices in enumerate(kernel.packed, start=1):
        width = len(kernel.columns) ** order
        starts = [bisect.bisect_left(indices, k * width) for k in range(len(rows) + 1)]
        yield "\n/* Only these derivatives are stored: where each row's start, and where the last end. */"
        yield f"#define ROW_STARTS_{order} {', '.join(map(str, starts))}"
        yield f"#define STORED_{order} {starts[-1]}"


def _library_functions(programs: Sequence[VectorProgram]) -> list[str]:
    """Define the vector form of each C function that is called, and not in the headers."""
    routines = [routine.body for p in programs for routine in p.routines.values()]
    trees = subtrees([routines, [[p.prologue, p.body] for p in programs]])
    calls = {(x[0], len(x) - 1) for x in trees if type(x) is tuple}
    return [
        f"LIBRARY_{arity}({name})"
        for op, arity in sorted(calls)
        if (name := op.removeprefix(CALL)) != op and name not in HEADER_FUNCTIONS
    ]


def _entry_point(program: VectorProgram, layout: FunctionLayout) -> Iterator[str]:
    yield f"\n#if ORDER == {program.entry_point.order}"
    yield f"#define CHECKS {len(program.check_statuses)}"
    yield "#define CHECK_STATUSES" + "".join(f" {s}," for s in program.check_statuses)
    yield f"#define OPERATIONS {program.vectors}\n#define WORK {program.work}"
    yield f"{program.old_functions}\n/* What depends on the parameters alone. */"
    members = _indented(statement_line(member, {}) for member in program.members)
    yield from ["typedef struct {", "    vec unused;", *members, "} uniform;"]
    places = PREDEFINED | {m.target: f"u->{m.target}" for m in program.members}
    results = "vec *out, mask *passed, mask *singular"
    for name, parameters, statements in (
        ("prologue", "const vec *in, uniform *u", program.prologue),
        ("body", f"const vec *in, const uniform *u, {results}", program.body),
    ):
        before, lines = layout(name, parameters, statements, places)
        yield f"\n{before}INLINE void {name}({parameters})"
        yield from ["{", *_indented(lines), "}"]
    yield "#endif"
