"""Lowering a vector program to machine IR: its loads, statements, stores and findings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, groupby

from ....codegen.interface.vector_program import VERSION, VectorProgram
from ..abi import DOUBTFUL, INPUT_NOT_FINITE, Form, Unreadable
from . import rows, tables
from .elementary import VectorSymbol
from .ir import EACH, ONCE, Cell, MachineIR, Ref
from .statements import StatementLowering

#: So many sums are kept at once, that none waits for the one before.
_CHAINS = 4


def lower(
    program: VectorProgram, form: Form, vector_symbol: VectorSymbol
) -> tuple[MachineIR, list[int]]:
    """Give the IR for one vector of samples, and its operations that have side effects."""
    if program.version != VERSION:
        raise Unreadable(f"its vector program has version {program.version}")
    ir, lanes = MachineIR(), form.lanes
    entries: list[Ref] = []
    ports, screens = {}, []
    for k, size in enumerate(form.arguments):
        varies = form.varies is None or form.varies[k]
        cell = Cell(k, 0, not varies or lanes == 1)
        whole = ir.node("port", (), (cell, size), EACH if varies else ONCE)
        port = ports[len(entries)] = tables.ArrayRef(whole, size)
        own = rows.loaded(ir, k, size, lanes, varies)
        is_long = size > tables.LONG_ARRAY and cell.is_shared
        screens += [tables.unless_finite(ir, port)] if is_long else own
        entries += own
    try:
        lowering = StatementLowering(ir, program, entries, ports, vector_symbol, lanes)
        names = lowering.run(sum(form.results), len(form.singular_bits))
        out, effects = names["out"], []
        ends = accumulate(form.results)
        for k, (end, size) in enumerate(zip(ends, form.results, strict=True)):
            effects += rows.stores(ir, len(ports) + k, out[end - size : end], lanes)
        finding = ir.select(_may_be_finite(ir, out), ir.zero, ir.const(DOUBTFUL))
        singular = names["singular"]
        finding = _with_singularities(ir, finding, singular, form.singular_bits)
        finding = _with_checks(ir, finding, names["passed"], program.check_statuses)
    except (LookupError, TypeError, ValueError) as error:
        raise Unreadable(f"a statement is not understood: {error!r}") from None
    finding = ir.select(_are_finite(ir, screens), finding, ir.const(INPUT_NOT_FINITE))
    is_found = ir.compare("ne", finding, ir.zero)
    report = ir.node("report", (is_found, ir.with_sign(finding)), None, EACH)
    return ir, [*effects, report]


def _with_singularities(
    ir: MachineIR, finding: Ref, masks: Sequence[Ref], bits: Sequence[int]
) -> Ref:
    """Replace the finding by the sum of the singular geometries' bits, if any holds."""
    pairs = zip(masks, bits, strict=True)
    terms = [ir.select(mask, ir.const(bit), ir.zero) for mask, bit in pairs]
    if not terms:
        return finding
    total = reduce(ir.add, terms)
    return ir.select(ir.compare("eq", total, ir.zero), finding, total)


def _with_checks(
    ir: MachineIR, finding: Ref, masks: Sequence[Ref], statuses: Sequence[int]
) -> Ref:
    """Replace the finding by the status of the first check that fails, if any does."""
    runs = groupby(zip(statuses, masks, strict=True), lambda check: check[0])
    merged = [(code, reduce(ir.and_, (mask for _, mask in run))) for code, run in runs]
    for code, passed in reversed(merged):
        finding = ir.select(passed, finding, ir.const(code))
    return finding


def _are_finite(ir: MachineIR, values: Sequence[Ref]) -> Ref:
    total = _sum_of_products(ir, [(value, ir.zero) for value in values])
    return ir.compare("eq", total, ir.zero)


def _may_be_finite(ir: MachineIR, results: Sequence[Ref]) -> Ref:
    """Test that results are finite, with half the work of `_are_finite`.

    The test also fails if a product of two results overflows.
    """
    values = {abs(ref) for ref in results if ir.ops[abs(ref)] != "const"}
    for value in list(values):
        # What is not finite stays so through these.
        if ir.ops[value] in ("add", "sub", "mul", "fma"):
            values.difference_update(ir.args[value])
    ordered = [*sorted(values, key=lambda value: (ir.blocks[value], value)), ir.one]
    pairs = list(zip(ordered[::2], ordered[1::2], strict=False))
    return ir.finite(_sum_of_products(ir, pairs))


def _sum_of_products(ir: MachineIR, pairs: Sequence[tuple[Ref, Ref]]) -> Ref:
    """Sum the products. Those that a whole call shares come first, and so are hoisted."""
    sums = [ir.zero] * min(_CHAINS, 1 + len(pairs) // 8)
    ordered = sorted(pairs, key=lambda pair: max(ir.blocks[abs(x)] for x in pair))
    for k, (a, b) in enumerate(ordered):
        sums[k % len(sums)] = ir.fma(a, b, sums[k % len(sums)])
    return reduce(ir.add, sums)
