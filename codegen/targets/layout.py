"""What all back ends write alike: templates, users' text, and the kernel's summary."""

from __future__ import annotations

import re
import textwrap
from functools import cache
from pathlib import Path

import jinja2

from ...concurrency import delaying_forks
from ...derivations.graph.program import equation_note
from ..interface.manifest import BANNER
from ..interface.ports import Interface, Port


@cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "c_comment": c_comment,
        "c_string": c_string,
        "markdown": markdown,
        "one_line": one_line,
    }
    environment.globals["banner"] = BANNER
    return environment


def fill(template: Path, /, **values: object) -> str:
    # Jinja's caches have locks, and it imports some of itself late.
    with delaying_forks():
        compiled = _environment(template.parent).get_template(template.name)
    return compiled.render(values)


def one_line(text: str) -> str:
    """Put text on one line, with nothing invisible that could hide or reorder code."""
    shown = (c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(text.split()))
    return "".join(shown)


def c_comment(text: str) -> str:
    """Escape text as ASCII that can neither close a comment, open one, nor splice or
    form a trigraph."""
    text = text.encode("ascii", "backslashreplace").decode()
    text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=[*/])|(?<=\?)(?=\?)", " ", text)
    return text + "." if text.endswith("\\") else text


def markdown(text: str) -> str:
    """Escape text as one line in which nothing is markup.

    A < or > between spaces cannot be.
    """
    return re.sub(r"([\\`*\[\]|&#~$!]|<(?!=? )|^>|\b_|_\b)", r"\\\1", one_line(text))


def c_string(text: str) -> str:
    """Give a literal of the text's UTF-8 bytes, within the length that C99 guarantees."""
    data = text.encode("utf-8", "backslashreplace")[:4000]
    escaped = (
        f"\\{chr(b)}" if chr(b) in '"\\?' else chr(b) if 32 <= b < 127 else f"\\{b:03o}"
        for b in data
    )
    return '"' + "".join(escaped) + '"'


def wrapped(text: str, indent: str = "", hanging: str = "") -> list[str]:
    return textwrap.wrap(
        one_line(text),
        80,
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_on_hyphens=False,
    )


def describe_port(port: Port) -> str:
    """Give the entries with their units, then the description and any default."""
    numbered = port.labels[0].startswith(f"{port.name}[") or not port.shape
    if numbered and len(set(port.units)) == 1:
        entries = port.units[0]
    else:
        pairs = zip(port.labels, port.units, strict=True)
        entries = ", ".join(
            f"{name} ({unit})" if unit else name for name, unit in pairs
        )
    default = ""
    if port.default is not None:
        default = f"default {', '.join(map(repr, port.default))}"
    upper = "symmetric, given by its upper triangle" * port.symmetric
    parts = (entries, upper, port.description, equation_note(port.eq), default)
    return "; ".join(filter(None, parts))


def sized_name(port: Port) -> str:
    return port.name + "".join(f"[{length}]" for length in port.shape)


def summary(interface: Interface, is_joined: bool = True) -> list[str]:
    """Describe a kernel in plain lines: its purpose, arguments, outputs, statuses and
    reference."""

    def entry(head: str, text: str) -> list[str]:
        return wrapped(f"{head}: {text}" if text else head, "  ", "    ")

    lines = wrapped(": ".join(filter(None, (interface.name, interface.description))))
    lines += ["", "Arguments"]
    for port in interface.arguments:
        alias = "" if port.identifier == port.name else f" (here {port.identifier})"
        lines += entry(sized_name(port) + alias, describe_port(port))
    lines += ["", "Outputs, joined in this order" if is_joined else "Outputs"]
    for port in interface.outputs:
        lines += entry(sized_name(port), describe_port(port))
    if interface.order:
        lines += ["", "Jacobian: a row for each output, and these columns"]
        lines += entry(", ".join(interface.columns), "")
    lines += [
        "",
        "Statuses: negative is an error; positive is a sum of singular geometries",
    ]
    for status in interface.statuses:
        lines += entry(f"{status.code} {status.identifier}", interface.explain(status))
    lines.append("")
    lines += wrapped(f"Source: {interface.source}") if interface.source else []
    if interface.equations:
        lines += wrapped(f"Equations: {', '.join(interface.equations)}")
    return [*lines, f"Model fingerprint: {interface.fingerprint}"]


def wrapped_words(text: str, width: int) -> list[str]:
    """Break a text at its single spaces. `textwrap` would take seconds over a table."""
    return re.findall(rf"(.{{1,{width}}}|[^ ]+)(?: |$)", text)
