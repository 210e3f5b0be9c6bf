"""Match a table's headings to the columns that a command wants, applying `--columns`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from .. import frames, units
from ..records import ELEMENTS, STATE, Column, Request
from ..text import DataError, DataFile
from .headings import ColumnHeading, HeadingParser

_MEAN_ANOMALY = re.compile(r"(?i:mean.?anom)|(^|\.)(M|MA|ma)(\b|_)")


def listing(names: Iterable[str], most: int = 14) -> str:
    shown = [name[:60] for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def renames(option: str) -> bool:
    """Whether `--columns` picks columns by their headings, or else names them all in order."""
    return "=" in option


def renamed(
    source: DataFile,
    request: Request,
    headings: Sequence[ColumnHeading],
    line: int,
    must: bool,
) -> list[ColumnHeading]:
    """Apply `--columns` to some headings.

    If it names a heading that is missing, that is an error with `must`, and otherwise
    gives an empty list.
    """
    if not (option := request.options.columns):
        return list(headings)
    vocabulary = HeadingParser(request.known)
    items = [item.strip() for item in re.split(r",(?![^\[\]]{0,40}\])", option)]
    if not renames(option):
        if len(items) != len(headings):
            raise source.error(
                f"it has {len(headings)} columns, but --columns names {len(items)};"
                " name each in order, with _ for one that is not used",
                line,
            )
        return [
            _as(h, vocabulary.read(item))
            for h, item in zip(headings, items, strict=True)
        ]
    places = {h.text.casefold(): k for k, h in enumerate(headings)}
    places |= {h.text: k for k, h in enumerate(headings)}
    chosen = {}
    for item in items:
        name, _, text = (part.strip() for part in item.partition("="))
        if not text or not vocabulary.read(name).column:
            labels = listing(column.label for column in request.wanted)
            raise DataError(
                f"--columns has {item!r}; write NAME=HEADING, with a name from {labels}"
            )
        place = places.get(text, places.get(text.casefold()))
        if place is None and must:
            raise source.error(
                f"no column is headed {text!r}, only {listing(filter(None, (h.text for h in headings))) or 'numbers'}",
                line,
            )
        if place is None:
            return []
        chosen[place] = vocabulary.read(name)
    taken = {heading.column for heading in chosen.values()}
    return [
        (
            _as(h, chosen[k])
            if k in chosen
            else replace(h, column=None) if h.column in taken else h
        )
        for k, h in enumerate(headings)
    ]


def _as(heading: ColumnHeading, name: ColumnHeading) -> ColumnHeading:
    """Give a heading the option's name. A unit or a frame in the file still holds."""
    own, said = units.concrete(heading.unit), units.concrete(name.unit)
    if own and said and own != said:
        raise DataError(
            f"--columns has {name.text!r}, but the file has {heading.text!r}"
        )
    is_named = heading.text and not heading.text.isdigit()
    return replace(
        heading,
        text=heading.text if is_named else name.text,
        column=name.column,
        unit=name.unit or heading.unit,
        frame=heading.frame or name.frame,
        is_plain=True,
    )


def lacking(
    source: DataFile,
    request: Request,
    headings: Sequence[ColumnHeading],
    line: int,
    advice: str = "",
) -> DataError:
    """Build the error for a header that lacks required columns, with advice."""
    found = {heading.column for heading in headings}
    missing = [column.label for column in request.required if column not in found]
    texts = [heading.text for heading in headings if heading.text]
    usual = {h.column for h in HeadingParser([*STATE, *ELEMENTS]).read_all(texts)}
    if usual.issuperset(ELEMENTS) and "x" in missing:
        advice = "these are orbital elements, which coe_to_cartesian takes"
    elif missing == ["nu"] and any(map(_MEAN_ANOMALY.search, texts)):
        advice = (
            "nu is the true anomaly, and the mean anomaly will not do; write that too"
        )
    elif usual.issuperset(STATE) and not {column.label for column in STATE} & {
        c.label for c in request.required
    }:
        advice = (
            advice
            or "this is a Cartesian state; if it is what you mean, say so with --columns"
        )
    elif not advice and missing:
        advice = (
            f"say which is which in the header, or as in --columns {missing[0]}=HEADING"
        )
    return source.error(
        f"no column is named {listing(missing)}, among {listing(texts)}; {advice}", line
    )


def places_of(
    source: DataFile,
    request: Request,
    headings: Sequence[ColumnHeading],
    line: int,
    advice: str = "",
) -> dict[Column, int]:
    """Return the index of each column that is to be read."""
    rivals: dict[Column, list[int]] = {}
    for place, heading in enumerate(headings):
        if heading.column:
            rivals.setdefault(heading.column, []).append(place)
    if (usable := request.usable(rivals)) is None:
        raise lacking(source, request, headings, line, advice)
    for column in request.given:
        if column in rivals:
            source.note(f"{column.label} is from the option, not from the file")
    places = {}
    for column, found in rivals.items():
        if column not in usable:
            continue
        found = [k for k in found if headings[k].is_plain] or found
        # A report often has the same state in an inertial frame and in a fixed one.
        if all(headings[k].frame for k in found):
            found = [
                k
                for k in found
                if frames.motion_of(headings[k].frame) is request.motion
            ] or found
        if len(found) > 1:
            first, second = (headings[k].text for k in found[:2])
            both = repr(first) if first == second else f"{first!r} and {second!r}"
            raise source.error(
                f"two columns are named {both}; say which is {column.label} with --columns",
                line,
            )
        places[column] = found[0]
    return places
