"""Putting a flight package together, and into a folder that is ours or empty."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Final

from ....derivations.graph.errors import ModelError
from ....derivations.language.constructs.integrals import Integration
from ....derivations.language.records import ModelRecord
from ... import pipeline
from ...analysis import Analysis
from ...interface.names import header_name
from ...output.files import check_writable, digest, digest_of, replace_files
from ...output.regeneration import analyse_all
from ...schedule.cost import work
from ...schedule.routines import everything_in
from ...schedule.style import DEFAULT, Style
from ...targets import layout
from ...targets.c import files as portable_c
from ..accuracy.absolute_errors import worst_points
from ..building import scheduled
from ..evidence import envelope_text, gather
from ..execution.kernels import circuits_of
from ..precision import Precision
from ..proof.library import LIBM_ULPS
from ..search.intended import NEAR
from ..selftest import allowances, worst_errors
from ..selftest.cases import choose_cases
from ..selftest.comparison import MARGIN
from . import case_tables, naming, report, summary
from .parts import Part, provenance_of
from .processes import results_of
from .record import RECORD, read_earlier, record_text
from .slips import slips

TEMPLATES: Final = Path(__file__).parent / "templates"
MAX_ENTRIES, MAX_WORK = 1_000_000, 2_000_000
_SHARED_FILES: Final = (
    "Makefile",
    "CMakeLists.txt",
    "REPORT.md",
    "METHOD.md",
    "test/selftest.h",
    "test/selftest.c",
)


@dataclass(frozen=True)
class ExportOptions:
    """What a user chooses about a package."""

    precision: Precision
    prefix: str
    style: Style = DEFAULT


def clean_prefix(prefix: str) -> str | None:
    """Drop a prefix's final underscore. Give None if C or C++ would not take it."""
    match = re.fullmatch(r"([A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*)_?", prefix)
    return match[1] if match and len(match[1]) <= 24 else None


def export(
    models: Sequence[ModelRecord],
    folder: Path,
    options: ExportOptions,
    progress: Callable[[str], None],
    processes: int = 1,
) -> list[str]:
    """Write the package, and return its warnings. Only what has changed is made again."""
    analyses = analyse_all(models, options.precision.epsilon)
    earlier, named = read_earlier(folder), dict(zip(analyses, models, strict=True))
    sources = {s: provenance_of(named[s], analyses[s], options) for s in analyses}
    found = {stem: own.reused(stem, folder, earlier) for stem, own in sources.items()}
    stale = [stem for stem, part in found.items() if not part]
    jobs = [partial(_part, named[stem], analyses[stem], options) for stem in stale]

    def announce(k: int) -> None:
        is_slow = any(isinstance(x, Integration) for x in named[stale[k]].steps)
        note = ": it integrates, so its self-test may take some minutes" * is_slow
        progress(f"exporting {named[stale[k]].name}{note}")

    made = iter(results_of(jobs, processes, announce))
    parts = {stem: part or next(made) for stem, part in found.items()}
    texts = {path: text for part in parts.values() for path, text in part.texts.items()}
    naming.check_names({stem: model.name for stem, model in named.items()}, texts)

    texts |= _shared_texts(parts, options)
    files = {path: text.encode() for path, text in sorted(texts.items())}
    files[RECORD] = record_text(
        generator=_generator(),
        precision=options.precision.real,
        prefix=options.prefix,
        **asdict(options.style),
        kernels={stem: a.interface.fingerprint for stem, a in analyses.items()},
        files={path: digest(data) for path, data in files.items()},
        parts={stem: sources[stem].stored(part) for stem, part in parts.items()},
    ).encode()
    for path in files:
        check_writable(folder, path)
    changed = {p: x for p, x in files.items() if digest(x) != digest_of(folder / p)}
    gone = sorted(earlier.files - files.keys())
    replace_files(folder, dict.fromkeys(gone) | changed)
    # An earlier prefix leaves its folder of headers empty.
    for parent in {(folder / path).parent for path in gone}:
        if not any(parent.iterdir()):
            parent.rmdir()
    return [
        f"{named[s].name}: {text}"
        for s, part in parts.items()
        for text in part.warnings
    ]


def _shared_texts(parts: dict[str, Part], options: ExportOptions) -> dict[str, str]:
    precision, dialect = options.precision, options.precision.dialect(options.prefix)
    values = {
        "stems": [*parts],
        "dialect": dialect,
        "style": options.style,
        "tolerance_literal": dialect.literal(precision.tolerance),
        "limit": precision.tolerance / MARGIN,
        "factor": allowances.FACTOR,
        "near": NEAR,
        "summaries": {stem: part.summary for stem, part in parts.items()},
        "libm_ulps": LIBM_ULPS,
        "generator": _generator(),
    }
    return {
        path: layout.fill(TEMPLATES / f"{Path(path).name}.j2", **values)
        for path in _SHARED_FILES
    }


def _part(model: ModelRecord, analysis: Analysis, options: ExportOptions) -> Part:
    dialect, built = options.precision.dialect(options.prefix), pipeline.build(analysis)
    _check_size(built)
    subject = scheduled(model, analysis, built, options.precision, options.style)
    interface, plans, circuits = (
        subject.interface,
        subject.printed,
        circuits_of(subject),
    )
    code = portable_c.render(interface, plans, dialect, envelope_text(model))
    suite = choose_cases(subject, circuits[0], worst_points(subject, circuits[0]))
    if not any(case.errors for case in suite.cases):
        accuracy_note = worst_errors.worst_of(interface, suite.plain_dropped)
        problem = (
            "at every point tried it is further from mpmath than the self-test allows"
            f" ({accuracy_note}), so it loses too many digits as a {dialect.real}; rewrite it, or give"
            " better points"
            if suite.plain_dropped
            else "no arguments were found that are inside its domain"
            + ", and whose integration is short enough to simulate"
            * bool(subject.full_plans)
            + "; give some"
        )
        raise ModelError(f"model {model.name!r}: {problem} with model.example")
    evidence = gather(subject, circuits, suite.unreached_branches)
    section = report.section(interface, plans, code, suite, evidence, dialect)
    errors = summary.output_errors(subject, suite)
    misses = [*summary.tolerance_warnings(subject, errors)]
    warnings = [*map(summary.shortened, misses), *slips(model)]
    warnings += report.warnings(interface, section)
    warnings += [
        f"the self-test seeks no case for the branches and table rows in the rates of {name};"
        " see that the arcs of model.example pass through those that matter"
        for name in dict.fromkeys(subject.switching_flows)
    ]
    stem, header = interface.identifier, header_name(interface.identifier)
    prefixed = portable_c.prefixed_header(interface, dialect)
    texts = {
        f"include/{header}": code.header,
        f"include/{prefixed}": layout.fill(TEMPLATES / "prefixed.h.j2", header=header),
        f"src/{stem}.c": code.source,
        f"test/{stem}_cases.c": case_tables.render_cases(
            interface, plans, suite, dialect
        ),
        f"report/{stem}.md": layout.fill(
            TEMPLATES / "details.md.j2",
            section=section,
            misses=[*map(layout.markdown, misses)],
        ),
    }
    return Part(texts, summary.summary_of(subject, section, errors, warnings), warnings)


def _generator() -> dict[str, str]:
    try:
        version = metadata.version("orbitsmith")
    except metadata.PackageNotFoundError:
        version = "(not installed)"
    return {"version": version, "fingerprint": pipeline.generator_fingerprint()}


def _check_size(built: pipeline.Build) -> None:
    """Refuse a kernel too large for a self-test.

    That holds every derivative, and runs every iteration in mpmath.
    """
    interface, values = built.interface, built.schedules[0].block
    entries = len(interface.rows) * len(interface.columns)
    runs = (1 + 2 * len(interface.columns)) ** interface.entry_points[-1].order
    if not interface.arguments:
        raise ModelError(
            f"model {interface.name!r} has no arguments, so a self-test has nothing to"
            " try; add one with model.input(name), or use orbitsmith generate"
        )
    # How long a loop that stops by itself will run is not known yet.
    loops = [x for x in everything_in([values])[0] if not x.is_search]
    is_fixed = loops and all(x.flag is None for x in loops)
    if entries > MAX_ENTRIES:
        problem = f"its {entries:,} derivatives pass the limit of {MAX_ENTRIES:,}"
    elif is_fixed and runs * work(values) > MAX_WORK:
        problem = (
            f"each case would take {runs * work(values):,} operations in mpmath, past"
            f" the limit of {MAX_WORK:,}; give its loops fewer turns, or wrt fewer columns"
        )
    else:
        return
    raise ModelError(
        f"model {interface.name!r} is too large for an export's self-test: {problem}."
        " orbitsmith generate writes the same C without one"
    )
