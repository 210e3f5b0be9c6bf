"""Write docs/api.md from the NumPy-style docstrings of what users call.

`make generate` runs this, and `tests/docs/test_api.py` holds the page to it.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import orbitsmith
from orbitsmith import geometry, navigation
from orbitsmith.derivations.audit.paper import Section
from orbitsmith.reports.jacobian import JacobianReport
from orbitsmith.reports.lost_digits import AccuracyReport
from orbitsmith.reports.proofs import ProofReport
from orbitsmith.reports.report import Report

PAGE = Path(__file__).with_name("api.md")
#: Classes that users receive from a call, and do not import.
RETURNED = (Section, Report, JacobianReport, AccuracyReport, ProofReport)
#: Methods that only other stages call. To list one in the manual would release it.
INTERNAL = {"Model.freeze", "Model.thaw", "Paper.document"}

_INTRODUCTION = """\
# API reference

`make` writes this page from the docstrings, which `help()` also shows: do not edit it.

`orbitsmith.kernels` and `orbitsmith.models` hold the [built-in kernels](kernels.md) and their models, as attributes.
`orbitsmith.EPSILON` is a SymPy symbol for the spacing of numbers at 1, in the precision that is being generated."""
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
_ITEM = re.compile(r"^(\S.*)((?:\n(?: .*)?$)*)", re.M)


class Documented(NamedTuple):
    """One public class, function, method or property."""

    name: str
    target: Any

    @property
    def signature(self) -> inspect.Signature | None:
        """How users call it, or None if they do not."""
        target = self.target
        if inspect.isclass(target):
            if target not in (orbitsmith.Model, orbitsmith.Paper):
                return None
        elif not callable(target):
            return None
        whole = inspect.signature(target)
        kept = [p for p in whole.parameters.values() if p.name != "self"]
        return whole.replace(parameters=kept)

    @property
    def summary(self) -> str:
        """The docstring's text before its first section."""
        return self._parts()[0].strip()

    @property
    def sections(self) -> dict[str, str]:
        """The text under each heading, such as Parameters."""
        parts = self._parts()
        return dict(zip(parts[1::2], parts[2::2], strict=True))

    def _parts(self) -> list[str]:
        return _SECTION.split(inspect.cleandoc(self.target.__doc__ or ""))


def items(section: str) -> list[tuple[str, str, str]]:
    """Split a section into names, types and descriptions. A type may be empty."""
    found = []
    for head, description in _ITEM.findall(section):
        name, _, kind = head.partition(" : ")
        found.append((name, kind, " ".join(description.split())))
    return found


def public_names() -> dict[str, list[Documented]]:
    """List what the page describes, under each of its headings."""
    groups = {
        module.__name__: [getattr(module, name) for name in module.__all__]
        for module in (orbitsmith, geometry, navigation)
    }
    groups["Objects that calls return"] = [*RETURNED]
    return {
        title: [entry for target in targets for entry in _with_members(target)]
        for title, targets in groups.items()
    }


def _with_members(target: Any) -> Iterator[Documented]:
    if inspect.isfunction(target) or inspect.isclass(target):
        yield Documented(target.__name__, target)
    if not inspect.isclass(target):
        return
    ours = [c for c in target.__mro__ if c.__module__.startswith("orbitsmith")]
    for name in dict.fromkeys(name for c in reversed(ours) for name in vars(c)):
        full_name = f"{target.__name__}.{name}"
        if (name.startswith("_") and name != "__call__") or full_name in INTERNAL:
            continue
        member = getattr(target, name)
        if callable(member) or isinstance(member, property):
            yield Documented(full_name, member)


def _describe(entry: Documented) -> Iterator[str]:
    yield f"{'####' if '.' in entry.name else '###'} `{entry.name}`"
    if (signature := entry.signature) is not None:
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        yield f"```text\n{entry.name}{inspect.Signature(bare)}\n```"
    yield entry.summary
    for title, text in entry.sections.items():
        if title in ("Parameters", "Attributes"):
            rows = [(f"`{name}`", *rest) for name, *rest in items(text)]
            table = [(title[:-1], "Type", "Meaning"), ("---",) * 3, *rows]
            cells = ([cell.replace("|", r"\|") for cell in row] for row in table)
            yield "\n".join(f"| {' | '.join(row)} |" for row in cells)
        elif title in ("Returns", "Raises", "Warns"):
            yield f"{title}:"
            yield "\n".join(
                f"- `{name}`{f' ({kind})' if kind else ''}: {description}"
                for name, kind, description in items(text)
            )
        else:
            yield f"{title}:\n\n{text.strip()}"


def render() -> str:
    """Return the whole page."""
    groups, blocks = public_names(), [_INTRODUCTION]
    for title, entries in groups.items():
        names = (entry.name for entry in entries if "." not in entry.name)
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in names)
        blocks.append(f"**{title}:** {links}")
    for title, entries in groups.items():
        blocks.append(f"## {title}")
        blocks += [block for entry in entries for block in _describe(entry)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
