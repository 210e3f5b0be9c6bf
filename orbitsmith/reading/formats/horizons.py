"""Read JPL Horizons' tables of vectors and elements: plain, CSV, or in its API's JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from .. import frames, numerals, units
from ..frames import Motion, NamedFrame
from ..records import Record, Request, Segment
from ..text import DataError, DataFile, Line
from .fields import RecordBuilder, refuse_columns

LARGEST_JSON = 200_000_000
_SETTING = re.compile(
    r"(target body name|center body name|center-site name|keplerian gm|system gm|output units"
    r"|output type|reference frame|coordinate systm)\s*:\s*([^{]*)",
    re.I,
)
_UNITS = {
    **dict.fromkeys("X Y Z RG QR A AD".split(), "{length}"),
    **dict.fromkeys("VX VY VZ RR".split(), "{length}/{time}"),
    **dict.fromkeys("IN OM W MA TA".split(), "deg"),
    **dict.fromkeys(("LT", "PR"), "{time}"),
    "N": "deg/{time}",
}
_EPOCH = re.compile(
    r"(-?\d+\.\d*) *= *((?:A\.D\.|B\.C\.)[^\[]*)(?:\[del_T= *([^ \]]*).*)?", re.I
)
_ADVICE = "ask Horizons for elements, or for vector table 2 or 3, as the kernel needs"


def is_table(source: DataFile) -> bool:
    start = source.start[:200_000]
    return bool(
        re.search(
            r'(?mi)^[ \t"]*(\$\$SOE|Target body name[ \t]*:|API SOURCE: NASA/JPL|\d+\.\d+ = A\.D\. )',
            start,
        )
    )


def is_json(source: DataFile) -> bool:
    return bool(re.match(r'\s*\{\s*"', source.start))


def read_json(source: DataFile, request: Request) -> Iterator[Record]:
    text = ""
    for piece in source.pieces():
        if len(text := text + piece) > LARGEST_JSON:
            raise source.error(f"JSON may have at most {LARGEST_JSON:,} characters")
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too deep, or a number too long")
        raise source.error(
            f"the JSON is damaged: {cause}", getattr(error, "lineno", 0)
        ) from None
    if isinstance(answer.get("error"), str):
        raise source.error(
            f"Horizons answered: {' '.join(answer['error'].split())[:200]}"
        )
    if not isinstance(answer.get("result"), str):
        raise source.error(
            "the only JSON that we read is the answer of Horizons' API; save the states as CSV"
        )
    return read(source.within('its "result"', iter([answer["result"]])), request)


@dataclass
class _Header:
    """The settings and column names in the text above a table."""

    settings: dict[str, Line] = field(default_factory=dict)
    #: The lines between the last two rules, which name the columns.
    names: list[Line] = field(default_factory=list)
    _since_rule: list[Line] = field(default_factory=list)

    def add(self, number: int, line: str) -> None:
        if match := _SETTING.match(line):
            self.settings[match[1].lower()] = number, match[2].strip(' ,"')
        elif line.startswith("*****"):
            self.names, self._since_rule = self._since_rule, []
        elif line and len(self._since_rule) < 20:
            self._since_rule.append((number, line))

    def __getitem__(self, key: str) -> str:
        return self.settings.get(key, (0, ""))[1]

    def line(self, key: str) -> int:
        return self.settings.get(key, (0, ""))[0]

    def columns(self) -> list[str]:
        """Return the column names, or none if they do not begin with the Julian date."""
        for lines in (self._since_rule, self.names):
            starts = [
                k for k, (_, text) in enumerate(lines) if text[:2].upper() == "JD"
            ]
            if starts:
                text = " ".join(text for _, text in lines[starts[-1] :])
                names = _cells(text) if _is_delimited(text) else text.split()
                return [name or "Calendar Date" for name in names]
        return []


def _is_delimited(line: str) -> bool:
    return "," in line or ";" in line or "\t" in line


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t" if mark in line), ",")
    return [cell.strip(' "') for cell in line.split(delimiter)]


def read(source: DataFile, request: Request) -> Iterator[Record]:
    # A spreadsheet pads every line with delimiters.
    lines = (
        (n, text.strip().rstrip(",;\t ").strip('"').strip()) for n, text in source.lines
    )
    header, has_table = _Header(), False
    for number, line in lines:
        if line.upper() == "$$SOE":
            yield from _table(
                source, request, header, number, _body(source, lines, number)
            )
            header, has_table = _Header(), True
        else:
            header.add(number, line)
    if not has_table:
        raise source.error(
            "there is no $$SOE: either Horizons gave no table, and its text says why, or"
            " this is only a part of its output; use the whole"
        )


def _body(source: DataFile, lines: Iterator[Line], start: int) -> Iterator[Line]:
    for number, line in lines:
        if line.upper() == "$$EOE":
            return
        if line:
            yield number, line
    raise source.error("$$SOE has no $$EOE; is the file cut short?", start)


def _table(
    source: DataFile,
    request: Request,
    header: _Header,
    start: int,
    body: Iterator[Line],
) -> Iterator[Record]:
    names = header.columns()
    if names:
        refuse_columns(source, request, "Horizons")
    elif request.options.columns:
        names = [name.strip().upper() for name in request.options.columns.split(",")]
    rows: RecordBuilder | None = None
    known: list[str] = []
    for number, found, cells in _rows(source, names, body):
        if rows is None:
            known, size = found, _sizes(source, header)
            fields = {
                name if name not in found[:k] else f"{name}_{k}": (
                    _UNITS.get(name.upper(), "").format(**size) if size else ""
                )
                for k, name in enumerate(found)
            }
            rows = RecordBuilder(
                source,
                request,
                fields,
                _about(source, header, found[0], start),
                _ADVICE,
            )
        if found != known or len(cells) != len(known):
            raise source.error(
                f"it has {len(cells)} values, which do not match the table's {', '.join(known)[:200]}",
                number,
            )
        yield from rows.add(number, cells)
    yield from rows.flush() if rows else ()


def _rows(
    source: DataFile, names: list[str], body: Iterator[Line]
) -> Iterator[tuple[int, list[str], list[str]]]:
    """Yield each row's line number, column names and cells.

    Outside CSV, a row is a line with the epoch and then some lines of values.
    """
    epoch: re.Match[str] | None = None
    first, words = 0, list[str]()
    for number, line in body:
        if match := _EPOCH.fullmatch(line):
            if epoch:
                yield first, *_plain_row(names, epoch, words)
            epoch, first, words = match, number, []
        elif epoch and len(words) < 1000:
            words += line.rpartition(":")[2].replace("=", " = ").split()
        elif _is_delimited(line) and names:
            yield number, names, _cells(line)
        else:
            raise source.error(
                "this is no row of a table of vectors or elements, or the line that names the"
                " columns is lost; use Horizons' whole output, or give --columns",
                number,
            )
    if epoch:
        yield first, *_plain_row(names, epoch, words)


def _plain_row(
    names: list[str], epoch: re.Match[str], words: list[str]
) -> tuple[list[str], list[str]]:
    julian = names[0] if names else "JD"
    date, _, scale = epoch[2].strip().rpartition(" ")
    if not scale.strip("()").isalpha():
        date, scale = epoch[2].strip(), ""
    found = [julian, "Calendar Date" + (f" ({scale.strip('()')})" if scale else "")]
    cells = [epoch[1], date]
    if epoch[3]:
        found, cells = [*found, "delta-T"], [*cells, epoch[3]]
    if len(words) % 3 == 0 and set(words[1::3]) == {"="}:
        return found + words[::3], cells + words[2::3]
    return (
        found
        + [name for name in names[1:] if name.lower() not in ("del_t", "delta-t")],
        cells + words,
    )


def _sizes(source: DataFile, header: _Header) -> dict[str, str]:
    if not (text := header["output units"]):
        return {}
    if not (match := re.match(r"(km|au)-([sd])\b", text.lower())):
        raise source.error(
            f"the units {text[:40]!r} are not KM-S, AU-D or KM-D",
            header.line("output units"),
        )
    return {"length": match[1], "time": match[2]}


def _about(source: DataFile, header: _Header, julian: str, line: int) -> Segment:
    name = ", ".join(
        filter(None, (header["reference frame"], header["coordinate systm"]))
    )
    frame = frames.frame_named(name, header.line("reference frame")) if name else None
    # Even the body's equator of date does not turn with the body.
    if frame and re.search(r"(?i)fixed|(?<!non-)rotating", name):
        frame = replace(frame, motion=Motion.BODY_FIXED)
    elif frame and re.search(r"(?i)ICRF|J2000|B1950|ecliptic|equator", name):
        frame = replace(frame, motion=Motion.INERTIAL)
    site = header["center-site name"]
    if site.upper() not in ("", "BODY CENTER", "GEOCENTRIC"):
        advice = "ask Horizons for the centre of the body, as in CENTER='500@399'"
        frame = NamedFrame(
            f"{name} about the site {site}",
            Motion.MOVING,
            header.line("center-site name"),
            advice,
        )
    if (kind := header["output type"]) and not kind.upper().startswith("GEOMETRIC"):
        source.note(
            f"these are {kind}, which are not where the body is at the epoch; ask Horizons for geometric ones"
        )
    mu: float | DataError | None = None
    gm_key = "system gm" if header["system gm"] else "keplerian gm"
    if text := header[gm_key]:
        digits, _, unit_text = text.partition(" ")
        value, unit = numerals.strict(digits), units.concrete(unit_text)
        if value is not None and unit and unit.dimension == units.MU.dimension:
            mu = value * unit.factor_to(units.MU)
        else:
            mu = source.error(
                f"the GM {text[:40]!r} cannot be read; give --mu", header.line(gm_key)
            )
    centre = frames.centre_named(header["center body name"].partition(" (")[0])
    scale = julian[2:].strip().upper()
    return Segment({}, frame, centre, header["target body name"], mu, scale, line=line)
