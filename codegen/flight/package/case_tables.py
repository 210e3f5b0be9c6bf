"""A kernel's cases as the C tables that `selftest.c` runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

from ...interface.entry_points import EntryPoint
from ...interface.ports import Interface
from ...targets import layout
from ...targets.c.dialect import Dialect
from ...targets.c.files import prefixed_header
from ...targets.c.printer import listed
from ..selftest.cases import Suite


def render_cases(interface: Interface, suite: Suite, dialect: Dialect) -> str:
    """Write the C file that holds one kernel's cases."""

    def table(numbers: Iterable[float]) -> list[str]:
        items = [
            "MISSING" if math.isnan(x) else dialect.literal(float(x)) for x in numbers
        ]
        return listed(items or [dialect.literal(0.0)])

    name = f"{dialect.prefix}_{interface.identifier}"
    rows, columns = len(interface.rows), len(interface.columns)
    given = [
        f"{'' if port.shape else '*'}in[{k}]"
        for k, port in enumerate(interface.arguments)
    ]
    calls = [
        f"{name}{'' if entry is EntryPoint.VALUE else f'_{entry.value}'}"
        f"({', '.join([*given, *(f'out[{k}]' for k in range(len(entry.results)))])})"
        for entry in interface.entry_points
    ]
    bits = [status.code for status in interface.statuses if status.code > 0]
    return layout.fill(
        Path(__file__).parent / "templates/cases.c.j2",
        stem=interface.identifier,
        header=prefixed_header(interface, dialect),
        name=name,
        calls=calls,
        ports=interface.arguments,
        sizes=[rows * columns**part.order for part in interface.entry_points],
        statuses=[status.code for status in interface.statuses]
        + [sum(bits)] * (len(bits) > 1),
        cases=[
            {
                "case": case,
                "tables": {
                    "point": table(case.point),
                    "expected": table(case.expected),
                    "scales": table(float(f"{scale:.2g}") for scale in case.scales),
                },
            }
            for case in suite.cases
        ],
    )
