"""The portable C back end: one C99 source and header for each kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....derivations.graph.arrays import factor_limits
from ...interface.names import header_name
from ...interface.ports import Interface
from ...schedule.plan import Schedule
from ...schedule.routines import everything_in, operations_in
from .. import layout
from .arguments import Exits
from .arithmetic import probe
from .constants import Constants
from .dialect import Dialect
from .embedded import EmbeddedFunction
from .printer import listed
from .routines import describe
from .staged import StagedFunction

_TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Located:
    """A function, and the line of each of its schedule's statements, then of its last test."""

    name: str
    statement_lines: list[int]
    #: The lines that add up what the last test is of.
    sum_lines: list[int]


@dataclass(frozen=True)
class Code:
    header: str
    source: str
    functions: list[Located]
    #: The lines of any searches, loops, and their helpers.
    routine_lines: range
    #: The lines that report faults in the compiler's arithmetic.
    probe_lines: range


def prefixed_header(interface: Interface, dialect: Dialect) -> str:
    """Give the path to include where two exports hold a kernel of the same name."""
    return f"{dialect.prefix}/{interface.identifier}.h"


def render(
    interface: Interface,
    schedules: Sequence[Schedule],
    dialect: Dialect | None = None,
    remarks: Sequence[str] = (),
) -> Code:
    """Print a kernel's header and source. `remarks` are more lines for the header."""
    dialect = dialect or Dialect()
    name = f"{dialect.prefix}_{interface.identifier}"
    marked = [divmod(index, len(interface.columns)) for index in interface.nonzeros]
    blocks = [plan.block for plan in schedules]
    (routines, tables), used = everything_in(blocks), operations_in(blocks)
    bits = sum(status.code for status in interface.statuses if status.code > 0)
    other = '"unknown status"'
    if bits & (bits - 1):
        several = '"several singular geometries at once"'
        other = f"((status > 0) && (status <= {bits})) ? {several} : {other}"
    epsilon = schedules[0].program.epsilon
    constants = Constants(schedules[-1].program, dialect, name)
    style, exits = schedules[0].style, Exits(interface, name)
    kind = EmbeddedFunction if style.embedded else StagedFunction
    functions = [kind(interface, plan, constants, exits) for plan in schedules]
    own_probe = probe(interface, dialect, epsilon, style.fused)
    summary = layout.summary(interface, is_joined=not style.embedded)
    values = {
        "name": name,
        "macro": name.upper(),
        "header": header_name(interface.identifier),
        "prefixed_header": prefixed_header(interface, dialect),
        "precision_macro": dialect.linked(interface.identifier).upper(),
        "probe": own_probe,
        "fingerprint": interface.fingerprint,
        "summary": [*summary, *[""] * bool(remarks), *remarks],
        "statuses": interface.statuses,
        "other_status": other,
        "rows": len(interface.rows),
        "columns": len(interface.columns),
        "nonzeros": len(marked),
        # C has no empty initialiser, so a Jacobian of zeros lists one unused entry.
        "sparsity": {
            f"NONZERO_{axis}": listed(str(pair[k]) for pair in marked or [(0, 0)])
            for k, axis in enumerate(("ROWS", "COLUMNS"))
        },
        "real": dialect.real,
        "is_scaled": "ldexp" in schedules[0].program.graph.ops,
        "suffix": dialect.suffix,
        "number": lambda value: constants.spell(value)[0],
        "style": style,
        "has_runs": exits.needs_helper,
        "has_factors": "factor" in used,
        "has_combinations": "combine" in used,
        "has_intervals": "interval" in used,
        "has_disorder": "disorder" in used,
        "tables": {
            table: (len(numbers), listed(map(dialect.literal, numbers)))
            for table, numbers in tables.items()
        },
        "epsilon": epsilon,
        "factor_limits": factor_limits(epsilon),
        "routines": [describe(routine, constants) for routine in routines],
        "functions": functions,
    }
    helpers = layout.fill(_TEMPLATES / "helpers.c.j2", **values)
    values |= {"helpers": helpers, "constants": sorted(constants.used.items())}
    source = layout.fill(_TEMPLATES / "kernel.c.j2", **values)
    lines = source.splitlines()
    # A body starts two lines below its prototype, and lines count from 1.
    starts = [lines.index(function.definition) + 3 for function in functions]
    located = [
        Located(
            function.name,
            [start + offset for offset in function.offsets],
            [start + offset for offset in function.sums],
        )
        for function, start in zip(functions, starts, strict=True)
    ]
    searches = range(starts[0] - 2 - helpers.count("\n"), starts[0] - 3)
    # Lines count from 1, so this is the one above the closing brace.
    probe_line = lines.index("}", lines.index(f"int32_t {own_probe.name}(void)"))
    header_text = layout.fill(_TEMPLATES / "kernel.h.j2", **values)
    probe_lines = range(probe_line - style.fused, probe_line + 1)
    return Code(header_text, source, located, searches, probe_lines)
