"""Assembling a whole `osm_run` of `c/kernel.h`: the loop over a batch, for the System V ABI."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Final

from .....codegen.interface.vector_program import VectorProgram
from ...abi import Form, Image
from ..ir import EACH, LEAVES, ONCE
from ..lowering import lower
from ..ordering import ordered
from ..registers import Location
from ..target import Memory
from . import encoding as x86
from .encoding import RAX, RDI, RDX, RSI, RSP, Encoder
from .frame import (
    ARGUMENTS,
    BATCH,
    CONSTANTS,
    CONSTANTS_BIAS,
    END,
    FIRST,
    HAS_FINDING,
    RESULTS,
    SAMPLE,
    SCRATCH,
    SECOND,
    VARIES,
    StackFrame,
)
from .instructions import InstructionSelector
from .library_calls import LibraryCalls
from .processor import vector_symbol

_CALLEE_SAVED: Final = (SCRATCH, CONSTANTS, BATCH, SAMPLE, END, HAS_FINDING)
#: More working memory than this comes from the heap, as a thread's stack may be small.
_MOST_STACK: Final = 32_768


def assemble(program: VectorProgram, form: Form) -> Image:
    """Turn a program into machine code, or raise `Unreadable` if it needs a compiler."""
    ir, effects = lower(program, form, partial(vector_symbol, form.width))
    code, ports = Encoder(), range(len(form.arguments) + len(form.results))
    frame, locations = StackFrame(code, len(ports), form.width), dict[int, Location]()
    calls = LibraryCalls(code, frame)
    each = ordered(ir, EACH, effects)
    needed = (operand for value in each for operand in ir.args[value])
    shared = sorted(
        {x for x in needed if ir.blocks[x] == ONCE and ir.ops[x] not in LEAVES}
    )
    fixed = {port for port, varies in enumerate(form.varies or ()) if not varies}

    _find_rows(code, frame, form, sorted(fixed))
    selector = partial(InstructionSelector, ir, code, frame, calls)
    selector(1, locations).write(ordered(ir, ONCE, shared), shared)
    top = len(code)
    _find_rows(code, frame, form, (port for port in ports if port not in fixed))
    selector(form.lanes, locations).write(each)
    done = _next_vector(code, form.lanes, top)
    calls.write()
    entry = len(code)
    to_constants = _prologue_and_epilogue(code, frame, done)

    code += bytes(-len(code) % 64) + b"".join(reversed(frame.tables))
    code.patch_jump(to_constants, len(code) + CONSTANTS_BIAS)
    symbols = []
    for content in frame.constants:
        if isinstance(content, str):
            symbols.append((len(code), content))
        code += bytes(8) if isinstance(content, str) else content
    return Image(bytes(code), entry, symbols)


def _find_rows(
    code: Encoder, frame: StackFrame, form: Form, ports: Iterable[int]
) -> None:
    """Emit code that notes where the current sample's row is, in each of these ports."""
    count, sizes = len(form.arguments), (*form.arguments, *form.results)
    for port in ports:
        is_result = port >= count
        if is_result:
            code.integer(x86.LOAD, FIRST, RESULTS.plus(8 * (port - count)))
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


def _next_vector(code: Encoder, lanes: int, top: int) -> int:
    """Emit the loop's step, and return the jump that leaves the loop.

    A last vector that would not be full starts early, and repeats some samples.
    """
    code.integer(x86.ADDRESS, SAMPLE, Memory(SAMPLE, lanes))
    code.integer(x86.COMPARE, SAMPLE, END)
    done = code.jump(x86.NOT_BELOW)
    code.integer(x86.ADDRESS, FIRST, Memory(END, -lanes))
    code.integer(x86.COMPARE, SAMPLE, FIRST)
    code.patch_jump(code.jump(x86.NOT_ABOVE), top)
    code.integer(x86.LOAD, SAMPLE, FIRST)
    code.patch_jump(code.jump(), top)
    return done


def _prologue_and_epilogue(code: Encoder, frame: StackFrame, done: int) -> int:
    """Emit the function's entry and exit, which come last as they need the frame's size.

    Returns the instruction to patch with the address of the constants.
    """
    size = (frame.below + frame.above + 128) // 16 * 16
    is_large = size > _MOST_STACK
    depth = 8 + size * (not is_large)
    for register in _CALLEE_SAVED:
        code.push_register(register)
    code.integer(x86.ADDRESS, RSP, Memory(RSP, -depth))
    for register, argument in ((BATCH, RDI), (SAMPLE, RSI), (END, RDX)):
        code.integer(x86.LOAD, register, argument)
    to_constants = code.lea_relative(CONSTANTS)
    if is_large:
        code.assign(HAS_FINDING, -1)
        code.assign(RDI, size)
        code.call(frame.constant("malloc"))
        code.integer(x86.STORE, RAX, Memory(RSP, 0))
        code.compare_with_zero(RAX)
        refused = code.jump(x86.EQUAL)
    code.assign(HAS_FINDING, 0)
    memory = RAX if is_large else RSP
    code.integer(x86.ADDRESS, SCRATCH, Memory(memory, frame.below + 63))
    code.and_bits(SCRATCH, -64)
    code.patch_jump(code.jump(), 0)

    code.patch_jump(done)
    code.vzeroupper()
    if is_large:
        code.integer(x86.LOAD, RDI, Memory(RSP, 0))
        code.call(frame.constant("free"))
        code.patch_jump(refused)
    code.integer(x86.LOAD, RAX, HAS_FINDING)
    code.integer(x86.ADDRESS, RSP, Memory(RSP, depth))
    for register in reversed(_CALLEE_SAVED):
        code.pop_register(register)
    code.ret()
    return to_constants
