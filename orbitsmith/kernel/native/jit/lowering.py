"""A kernel's whole work for one vector of samples, as a tape."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, groupby

from ..abi import Form, Unreadable
from ..legacy_source import Listing
from ..runtime.findings import DOUBTFUL, INPUT_NOT_FINITE
from . import rows, tables
from .statements import Reader
from .tables import Stored
from .tape import EACH, ONCE, Cell, Ref, Tape

#: So many sums are kept at once, that none waits for the one before.
_CHAINS = 4


def written_out(listing: Listing, form: Form) -> tuple[Tape, list[int]]:
    """With the operations that have an effect."""
    t, lanes = Tape(), form.lanes
    entries: list[Ref] = []
    ports, screens = {}, []
    for k, size in enumerate(form.arguments):
        varies = form.varies is None or form.varies[k]
        cell = Cell(k, 0, not varies or lanes == 1)
        port = Stored(t.node("port", (), (cell, size), EACH if varies else ONCE), size)
        ports[len(entries)] = port
        own = rows.loaded(t, k, size, lanes, varies)
        is_long = size > tables.LONG_ARRAY and cell.is_shared
        screens += [tables.unless_finite(t, port)] if is_long else own
        entries += own
    try:
        reader = Reader(t, listing, ports, form.width)
        names = reader.read(entries, sum(form.results), len(form.singular_bits))
        out, effects = names["out"], []
        ends = accumulate(form.results)
        for order, (end, size) in enumerate(zip(ends, form.results, strict=True)):
            effects += rows.stores(t, len(ports) + order, out[end - size : end], lanes)
        finding = t.pick(_may_be_finite(t, out), t.zero, t.number(DOUBTFUL))
        finding = _with_singularities(t, finding, names["singular"], form.singular_bits)
        finding = _with_checks(t, finding, names["passed"], listing.check_statuses)
    except (LookupError, TypeError, ValueError) as error:
        raise Unreadable(f"a statement is not understood: {error!r}") from None
    finding = t.pick(_are_finite(t, screens), finding, t.number(INPUT_NOT_FINITE))
    is_troubled = t.compare("ne", finding, t.zero)
    return t, [*effects, t.node("report", (is_troubled, t.plain(finding)), None, EACH)]


def _with_singularities(
    t: Tape, finding: Ref, masks: Sequence[Ref], bits: Sequence[int]
) -> Ref:
    pairs = zip(masks, bits, strict=True)
    terms = [t.pick(mask, t.number(bit), t.zero) for mask, bit in pairs]
    if not terms:
        return finding
    total = reduce(t.add, terms)
    return t.pick(t.compare("eq", total, t.zero), finding, total)


def _with_checks(
    t: Tape, finding: Ref, masks: Sequence[Ref], statuses: Sequence[int]
) -> Ref:
    """The first that fails decides."""
    runs = groupby(zip(statuses, masks, strict=True), lambda check: check[0])
    merged = [(code, reduce(t.both, (mask for _, mask in run))) for code, run in runs]
    for code, passed in reversed(merged):
        finding = t.pick(passed, finding, t.number(code))
    return finding


def _are_finite(t: Tape, values: Sequence[Ref]) -> Ref:
    total = _sum_of_products(t, [(value, t.zero) for value in values])
    return t.compare("eq", total, t.zero)


def _may_be_finite(t: Tape, results: Sequence[Ref]) -> Ref:
    """Half the work of the exact test, but false too if a product overflows."""
    values = {abs(ref) for ref in results if t.ops[abs(ref)] != "const"}
    for value in list(values):
        # What is not finite stays so through these.
        if t.ops[value] in ("add", "sub", "mul", "fused"):
            values.difference_update(t.args[value])
    ordered = [*sorted(values, key=lambda value: (t.blocks[value], value)), t.one]
    pairs = list(zip(ordered[::2], ordered[1::2], strict=False))
    return t.finite(_sum_of_products(t, pairs))


def _sum_of_products(t: Tape, pairs: Sequence[tuple[Ref, Ref]]) -> Ref:
    """Those that are the same for a whole call come first, and so are summed once."""
    sums = [t.zero] * min(_CHAINS, 1 + len(pairs) // 8)
    ordered = sorted(pairs, key=lambda pair: max(t.blocks[abs(x)] for x in pair))
    for k, (a, b) in enumerate(ordered):
        sums[k % len(sums)] = t.fused(a, b, sums[k % len(sums)])
    return reduce(t.add, sums)
