"""Combine what a table's headings, comments and cells say into a `Segment`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import groupby

from .. import frames, numerals, statements, units
from ..conversion import KM_AND_S
from ..frames import Motion, NamedFrame
from ..records import Column, Record, Request, Segment
from ..text import DataFile
from .bulk import ParsedRows
from .headings import ColumnHeading, is_time, key
from .naming import places_of
from .remarks import CENTRE_KEY, FRAME_KEY, Remarks

#: Columns whose cells describe their row.
_DESCRIBING = {
    "covariance frame": re.compile(r"\w*cov\w*(fra?me?|ref|axes|sys|system)\w*"),
    "frame": re.compile(rf"({FRAME_KEY})(name)?"),
    "centre": re.compile(CENTRE_KEY),
    "units": re.compile(
        r"(length|dist|distance|pos|position|vel|velocity|speed|angle)units?|units"
    ),
}
#: These may be about something else, so the first cell must be a frame or a unit too.
_PERHAPS_DESCRIBING = (
    ("covariance units", r"cov\w*(units?|uom)", statements.is_unit_or_system),
    ("covariance frame", r"\w*cov\w*|(p|c|sigma|unc\w*)frame", frames.is_known),
    (
        "frame",
        r"(pos|position|ref|reference|coord|coordinate)?(frame\w*|sys|system|axes|basis)"
        r"|crs|cs|coords?|coordinates|ref|reference",
        frames.is_known,
    ),
    (
        "units",
        r"(v?[xyz]|[rv]|state)?(units?|uom)(system)?",
        statements.is_unit_or_system,
    ),
)


def _role(heading: str, first_cell: str) -> str:
    """Tell whether a column gives its row's frame, centre or units, and which."""
    name = key(heading)
    sure = (role for role, pattern in _DESCRIBING.items() if pattern.fullmatch(name))
    likely = (
        role
        for role, pattern, fits in _PERHAPS_DESCRIBING
        if re.fullmatch(pattern, name) and fits(first_cell)
    )
    return next(likely, "") or next(sure, "")


class TableMetadata:
    """Knows what each column of a table is, and turns parsed rows into records."""

    def __init__(
        self,
        source: DataFile,
        request: Request,
        headings: Sequence[ColumnHeading],
        remarks: Remarks,
        line: int,
        first_row: Sequence[str],
    ) -> None:
        self._source, self._request = source, request
        self._remarks, self._line = remarks, line
        self._option = statements.from_option(request.options.units)
        #: Where each column of numbers stands.
        self.places = places_of(source, request, headings, line)
        self._used = {column: headings[k] for column, k in self.places.items()}
        used = set(self.places.values())
        unused = [k for k in range(len(headings)) if k not in used]
        #: The role of each column that describes its row, by its place.
        self.describing = {
            k: role
            for k in unused
            if (role := _role(headings[k].text, "".join(first_row[k : k + 1])))
        }
        names = _distinct(headings)
        times = {k for k, heading in enumerate(headings) if is_time(heading.text)}
        #: By heading, the places of the text that goes into records.
        self._epochs = {names[k]: k for k in sorted(times) if request.with_text}
        self._others = {
            names[k]: k for k in unused if request.with_text and k not in times
        }
        self.texts = sorted(
            {*self.describing, *self._epochs.values(), *self._others.values()}
        )
        self._segments: dict[tuple[str, ...], Segment] = {}
        self._unused = [
            headings[k].text
            for k in unused
            if k not in self.describing
            and not (request.with_text and k in times)
            and headings[k].text
        ]

    def records(self, parsed: ParsedRows) -> Iterator[Record]:
        """Yield a record for each run of rows with one frame, centre and set of units."""
        start = 0
        columns = [parsed.texts[place] for place in self.describing]
        runs = [
            (cells, len(list(run)))
            for cells, run in groupby(zip(*columns, strict=True))
        ]
        if parsed.lines and not runs:
            runs = [((), len(parsed.lines))]
        for description, count in runs:
            rows = slice(start, start + count)
            yield Record(
                self._segment_for(description, parsed.lines[start]),
                parsed.lines[rows],
                parsed.numbers[rows],
                {name: parsed.texts[k][rows] for name, k in self._epochs.items()},
                {name: parsed.texts[k][rows] for name, k in self._others.items()},
            )
            start += count

    def _segment_for(self, description: tuple[str, ...], line: int) -> Segment:
        """Return the segment of rows that have these cells in the `describing` columns."""
        if description not in self._segments:
            if len(self._segments) > 1000:
                self._segments.clear()
            self._check_units_are_filled(description, line)
            remarks = deepcopy(self._remarks)
            for role, text in zip(self.describing.values(), description, strict=True):
                # A column of numbers called `frame` counts pictures.
                if (
                    role == "centre"
                    and text
                    and not numerals.is_number(frames.centre_named(text))
                ):
                    remarks.centres.setdefault(frames.centre_named(text).title(), line)
                elif role == "covariance frame":
                    remarks.covariance_frame = text or remarks.covariance_frame
                elif role != "centre" and text and not numerals.is_number(text):
                    remarks.read(line, f"{role}: {text}")
            self._segments[description] = self._segment(remarks)
        return self._segments[description]

    def _check_units_are_filled(self, description: tuple[str, ...], line: int) -> None:
        """Refuse a column of units that is filled in only some rows.

        An empty cell could mean either the unit above or none.
        """
        first = next(iter(self._segments), description)
        roles = self.describing.values()
        for role, above, text in zip(roles, first, description, strict=True):
            is_plain = (above or text).lower().startswith("km")
            if role.endswith("units") and bool(above) != bool(text) and not is_plain:
                raise self._source.error(
                    f"some rows have the {role} {(above or text)[:40]!r}, and others none;"
                    " fill in each, or write a comment such as # units: m, m/s",
                    line,
                )

    def check_later(self, segment: Segment, line: int, text: str) -> None:
        """Refuse a comment among the rows that changes the units, frame or centre."""
        later = Remarks()
        later.read(line, text)
        if later.differ_from(segment, self._request):
            raise self._source.error(
                f"{text.strip()[:60]!r} gives other units, another frame or another centre than"
                " the rows above have; move it to the top, or split the file here",
                line,
            )

    def _covariance_units(self, remarks: Remarks) -> dict[Column, str]:
        """Return units for a covariance's bare columns, if a comment gives them one."""
        lengths, found = remarks.covariance_lengths, {}
        for column, heading in self._used.items() if lengths else ():
            model = units.parse(column.unit)
            if heading.unit or not model or model.dimension.length != 2:
                continue
            if len(lengths) > 1:
                raise self._source.error(
                    f"the covariance is said to be in both {' and '.join(lengths)};"
                    " give each of its columns a unit",
                    max(lengths.values()),
                )
            found[column] = str(model.with_words(KM_AND_S | {"length": min(lengths)}))
        return found

    def _segment(self, remarks: Remarks) -> Segment:
        source, line, used = self._source, self._line, self._used
        own = {column: heading.unit for column, heading in used.items()}
        settled = statements.settle(source, own, remarks.units, self._option, line)
        of_covariance = self._covariance_units(remarks)
        found = {
            column: of_covariance.get(column) or unit or used[column].usual_unit
            for column, unit in settled.items()
        }
        headed = [
            frames.frame_named(h.frame, line)
            for h in used.values()
            if h.frame and h.column and h.column.unit != "time"
        ]
        centres = {h.centre: line for h in used.values() if h.centre} or remarks.centres
        if len(centres) > 1 and self._request.motion and centres is not remarks.centres:
            raise source.error(
                f"the columns are about both {' and '.join(centres)}; choose with --columns",
                line,
            )
        if len({frames.axes(f.name) for f in headed}) > 1 and self._request.motion:
            names = " and ".join(dict.fromkeys(frame.name for frame in headed))
            raise source.error(
                f"the columns are in both {names}; choose with --columns", line
            )
        centre = " or ".join(centres)
        stated, doubt = remarks.units, None
        # Speeds in m/s often stand beside positions in km.
        speed = stated.by_dimension.get(units.SPEED)
        has_bare_length = any(
            column.unit == "length" and not unit for column, unit in own.items()
        )
        is_inferred = (
            has_bare_length and speed and units.LENGTH not in stated.by_dimension
        )
        guess = stated.guess or (speed.words["length"] if speed and is_inferred else "")
        if guess and settled != own and not self._option.by_dimension:
            doubt = source.error(
                f"it mentions {guess}, but not which columns are in it;"
                f" say with --units, or write a comment such as # units: m, m/s",
                stated.line,
            )
        return Segment(
            found,
            _frame(headed + remarks.frames),
            centre,
            remarks.name,
            covariance_frame=remarks.covariance_frame,
            unused=self._unused,
            unit_doubt=doubt,
            line=line,
        )


def _frame(named: Sequence[NamedFrame]) -> NamedFrame | None:
    """Choose the table's frame among all that are named.

    A declaration outweighs prose. If frames of different kinds remain, the kind is
    unknown.
    """
    named = [frame for frame in named if not frame.is_tentative] or named
    if len({frame.motion for frame in named}) > 1:
        both = " or ".join(list(dict.fromkeys(frame.name for frame in named))[:4])
        return replace(named[-1], name=both, motion=Motion.UNKNOWN)
    return named[0] if named else None


def _distinct(headings: Sequence[ColumnHeading]) -> list[str]:
    names: dict[str, None] = {}
    for place, heading in enumerate(headings, 1):
        name = heading.text if heading.text not in ("", "_") else f"column_{place}"
        if key(heading.unit) not in key(heading.text):
            name += f" [{heading.unit}]"
        while name in names:
            name += f"_{place}"
        names[name] = None
    return list(names)
