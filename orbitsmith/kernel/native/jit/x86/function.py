"""The whole of `run` in `../c/kernel.h`: the loop over a batch, for the System V ABI."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from ...abi import Form, Image
from ...legacy_source import read_listing
from ..lowering import written_out
from ..ordering import PASSIVE, ordered
from ..registers import Home
from ..tape import EACH, ONCE
from . import encoding as x86
from .encoding import RAX, RDI, RDX, RSI, RSP, Code, Memory
from .frame import (
    ARGUMENTS,
    BATCH,
    CONSTANTS,
    CONSTANTS_BIAS,
    END,
    FIRST,
    RESULTS,
    SAMPLE,
    SCRATCH,
    SECOND,
    TROUBLED,
    VARIES,
    Frame,
)
from .instructions import Writer
from .library_calls import Detours

_KEPT: Final = (SCRATCH, CONSTANTS, BATCH, SAMPLE, END, TROUBLED)
#: More working memory than this comes from the heap, as a thread's stack may be small.
_MOST_STACK: Final = 32_768


def assemble(source: str, form: Form) -> Image:
    """Raises `Unreadable` for a source that needs a compiler."""
    t, effects = written_out(read_listing(source, form.order), form)
    code, ports = Code(), range(len(form.arguments) + len(form.results))
    frame, homes = Frame(code, len(ports), form.width), dict[int, Home]()
    detours = Detours(code, frame)
    each = ordered(t, EACH, effects)
    needed = (operand for value in each for operand in t.args[value])
    shared = sorted(
        {x for x in needed if t.blocks[x] == ONCE and t.ops[x] not in PASSIVE}
    )
    fixed = {port for port, varies in enumerate(form.varies or ()) if not varies}

    _find_rows(code, frame, form, sorted(fixed))
    Writer(t, code, frame, detours, 1, homes).write(ordered(t, ONCE, shared), shared)
    top = len(code)
    _find_rows(code, frame, form, (port for port in ports if port not in fixed))
    Writer(t, code, frame, detours, form.lanes, homes).write(each)
    done = _go_on(code, form.lanes, top)
    detours.write()
    entry = len(code)
    to_constants = _enter_and_leave(code, frame, done)

    code += bytes(-len(code) % 64) + b"".join(reversed(frame.tables))
    code.aim(to_constants, len(code) + CONSTANTS_BIAS)
    symbols = []
    for content in frame.constants:
        if isinstance(content, str):
            symbols.append((len(code), content))
        code += bytes(8) if isinstance(content, str) else content
    return Image(bytes(code), entry, symbols)


def _find_rows(code: Code, frame: Frame, form: Form, ports: Iterable[int]) -> None:
    """Note where the present sample's row is, in each of these."""
    count, sizes = len(form.arguments), (*form.arguments, *form.results)
    for port in ports:
        is_result = port >= count
        if is_result:
            code.integer(x86.LOAD, FIRST, RESULTS.moved(8 * (port - count)))
        else:
            code.integer(x86.LOAD, FIRST, ARGUMENTS)
            code.integer(x86.LOAD, FIRST, Memory(FIRST, 8 * port))
        if is_result or form.varies is None or form.varies[port]:
            code.scale(RAX, SAMPLE, 8 * sizes[port])
            if form.varies is None and not is_result:
                code.integer(x86.LOAD, SECOND, VARIES)
                code.integer(x86.LOAD_BYTE, SECOND, Memory(SECOND, port))
                code.integer(x86.MULTIPLY, RAX, SECOND)
            code.integer(x86.ADD, FIRST, RAX)
        code.integer(x86.STORE, FIRST, frame.pointer_place(port))


def _go_on(code: Code, lanes: int, top: int) -> int:
    """A last vector that is not full starts early, and repeats some samples."""
    code.integer(x86.ADDRESS, SAMPLE, Memory(SAMPLE, lanes))
    code.integer(x86.COMPARE, SAMPLE, END)
    done = code.jump(x86.NOT_BELOW)
    code.integer(x86.ADDRESS, FIRST, Memory(END, -lanes))
    code.integer(x86.COMPARE, SAMPLE, FIRST)
    code.aim(code.jump(x86.NOT_ABOVE), top)
    code.integer(x86.LOAD, SAMPLE, FIRST)
    code.aim(code.jump(), top)
    return done


def _enter_and_leave(code: Code, frame: Frame, done: int) -> int:
    """These come last, as they need the frame's size. Returns the way to the constants."""
    size = (frame.below + frame.above + 128) // 16 * 16
    is_large = size > _MOST_STACK
    depth = 8 + size * (not is_large)
    for register in _KEPT:
        code.preserve(register)
    code.integer(x86.ADDRESS, RSP, Memory(RSP, -depth))
    for register, argument in ((BATCH, RDI), (SAMPLE, RSI), (END, RDX)):
        code.integer(x86.LOAD, register, argument)
    to_constants = code.address_nearby(CONSTANTS)
    if is_large:
        code.assign(TROUBLED, -1)
        code.assign(RDI, size)
        code.call(frame.constant("malloc"))
        code.integer(x86.STORE, RAX, Memory(RSP, 0))
        code.compare_with_zero(RAX)
        refused = code.jump(x86.EQUAL)
    code.assign(TROUBLED, 0)
    memory = RAX if is_large else RSP
    code.integer(x86.ADDRESS, SCRATCH, Memory(memory, frame.below + 63))
    code.keep_bits(SCRATCH, -64)
    code.aim(code.jump(), 0)

    code.aim(done)
    code.clear_upper_halves()
    if is_large:
        code.integer(x86.LOAD, RDI, Memory(RSP, 0))
        code.call(frame.constant("free"))
        code.aim(refused)
    code.integer(x86.LOAD, RAX, TROUBLED)
    code.integer(x86.ADDRESS, RSP, Memory(RSP, depth))
    for register in reversed(_KEPT):
        code.restore(register)
    code.leave()
    return to_constants
