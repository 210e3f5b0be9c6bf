"""Read an STK ephemeris, `.e`. STK's reports are read by `tables`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import frames, numerals, statements, units
from ..frames import Motion, NamedFrame
from ..records import Covariance, Record, Request, Segment, from_triangle
from ..text import DataError, DataFile, Line
from .fields import RecordBuilder, not_a_number, refuse_columns

_TABLES = {"ephemeristimepos": 3, "ephemeristimeposvel": 6, "ephemeristimeposvelacc": 9}
#: Old versions name the frame in the table's keyword.
_OLD_TABLE = re.compile(r"ephemeris(eci|ecf)(timepos(?:vel(?:acc)?)?)")
_OLD_FRAMES = {"eci": "Inertial", "ecf": "Fixed"}
_COLUMNS = "x y z vx vy vz x_ddot y_ddot z_ddot".split()
_OTHER_TABLES = ("covariancetimepos", "covariancetimeposvel", "stateerrortransition")
_USED = """centralbody coordinatesystem distanceunit scenarioepoch timeformat timescale
    numberofephemerispoints covarianceformat covariancecoordinatesystem""".split()
_UNUSED = re.compile(
    r"stk\.v\..*|writtenby|(covariance)?interpolation\w*|(covariance)?coordinatesystemepoch|blockingfactor"
    r"|messagelevel|computevelocity|smoothdata|trendingcontrol\w*|numberof\w*points|stateerrortransition\w+"
    r"|covarianceprojrefcoordinatesystem|covarianceincludeanglevelinvelcovxfm"
)
_LISTS_OF_TIMES = ("segmentboundarytimes", "trendingcontrol")


def is_ephemeris(source: DataFile) -> bool:
    return bool(
        re.search(
            r"(?im)^[ \t]*(stk\.v\.\d|BEGIN[ \t]+Ephemeris\b)", source.start[:20_000]
        )
    )


def read(source: DataFile, request: Request) -> Iterator[Record]:
    refuse_columns(source, request, "an STK ephemeris")
    return _Ephemeris(source, request).records()


class _Ephemeris:
    def __init__(self, source: DataFile, request: Request) -> None:
        self._source, self._request = source, request
        self._settings: dict[str, Line] = {}
        self._rows: RecordBuilder | None = None
        self._count = 0
        #: A covariance may take several lines.
        self._pending: list[Line] = []

    def _setting(self, key: str, default: str = "") -> str:
        return self._settings.get(key, (0, default))[1]

    def _line(self, key: str) -> int:
        return self._settings.get(key, (0, ""))[0]

    def records(self) -> Iterator[Record]:
        source, table, has_ended = self._source, "", False
        for number, text in source.lines:
            words = text.partition("#")[0].split()
            if not words:
                continue
            if has_ended:
                raise source.error(
                    "there is more after END Ephemeris; a file holds one ephemeris",
                    number,
                )
            if not words[0][0].isalpha():
                yield from self._data(table, number, words)
                continue
            key, *rest = (word.lower() for word in words)
            if key == "end":
                table, has_ended = "", rest == ["ephemeris"]
                continue
            if key == "begin" and rest:
                key = rest[0]
            if old := _OLD_TABLE.fullmatch(key):
                key = "ephemeris" + old[2]
                self._imply_frame(_OLD_FRAMES[old[1]], number, words[-1])
            if key in _TABLES:
                self._begin(_TABLES[key], number)
            elif key == "covariancetimepos":
                source.note("its covariance is of the position alone, and is not used")
            if key in (*_TABLES, *_OTHER_TABLES) or (
                key.startswith(_LISTS_OF_TIMES) and key != "trendingcontrolstep"
            ):
                table = key
            elif key != "ephemeris":
                self._keyword(key, number, words)
        yield from self._finish(has_ended)

    def _keyword(self, key: str, line: int, words: list[str]) -> None:
        source = self._source
        name = words[words[0].lower() == "begin" and len(words) > 1][:60]
        if key in _USED:
            value = " ".join(words[1:])
            if self._settings.setdefault(key, (line, value))[1] != value:
                raise source.error(f"{name} is given twice; keep one", line)
            if self._rows and not key.startswith("covariance"):
                raise source.error(f"{name} must come before the states", line)
        elif key.startswith("ephemeris"):
            raise source.error(
                f"{name} is not Cartesian; export the ephemeris as EphemerisTimePosVel",
                line,
            )
        elif not _UNUSED.fullmatch(key):
            raise source.error(
                f"{name} is not a keyword of an STK ephemeris; correct it, or put # before it",
                line,
            )

    def _imply_frame(self, frame: str, line: int, table: str) -> None:
        _, name = self._settings.setdefault("coordinatesystem", (line, frame))
        if frames.motion_of(name) is not frames.motion_of(frame):
            raise self._source.error(
                f"{table} is not in the CoordinateSystem {name[:40]}; make them agree",
                line,
            )

    def _length(self) -> str:
        option = statements.from_option(self._request.options.units).unit_for(
            units.LENGTH
        )
        text = self._setting("distanceunit", str(option or "m"))
        if (unit := units.concrete(text)) is None or unit.dimension != units.LENGTH:
            raise self._source.error(
                f"DistanceUnit {text[:40]!r} is no length that we know",
                self._line("distanceunit"),
            )
        return str(unit)

    def _begin(self, width: int, line: int) -> None:
        if self._rows:
            raise self._source.error(
                "this is a second table of states; a file holds one", line
            )
        if name := self._setting("coordinatesystem"):
            frame = frames.frame_named(
                name, self._line("coordinatesystem"), "CoordinateSystem"
            )
            # Only the scenario knows what its own systems are, whatever they are called.
            frame = (
                replace(frame, motion=Motion.UNKNOWN)
                if name.lower().startswith(("awb", "custom"))
                else frame
            )
        else:
            advice = "if they are in another, add a line such as CoordinateSystem J2000"
            frame = NamedFrame("Fixed, STK's default,", Motion.BODY_FIXED, line, advice)
        length, clock = self._length(), self._setting("timeformat", "EpSec")
        counts = units.concrete(clock)
        self._time, self._width = f"Time ({clock})", width
        fields = {self._time: str(counts or clock)}
        fields |= {
            name: length + ("", "/s", "/s2")[k // 3]
            for k, name in enumerate(_COLUMNS[:width])
        }
        origin = self._setting("scenarioepoch") if counts else ""
        self._origin = [origin] if origin else []
        fields |= {"ScenarioEpoch": ""} if origin else {}
        about = Segment(
            {},
            frame,
            frames.centre_named(self._setting("centralbody")),
            time_system=self._setting("timescale") if counts else clock,
            time_origin=origin if str(counts) == "s" else "",
            line=line,
        )
        self._rows = RecordBuilder(
            self._source,
            self._request,
            fields,
            about,
            "STK's EphemerisTimePosVel gives Cartesian states",
        )

    def _most(self) -> int | None:
        text = self._setting("numberofephemerispoints")
        return int(text) if text.isdecimal() and len(text) < 18 else None

    def _split_time(self, words: list[str]) -> list[str]:
        """Join the words of a leading date, such as 1 Jan 2030 00:00:00, into one cell."""
        clock = next((k for k, word in enumerate(words[:4]) if ":" in word), 0)
        return [" ".join(words[: clock + 1]), *words[clock + 1 :]] if clock else words

    def _data(self, table: str, line: int, words: list[str]) -> Iterator[Record]:
        if not table or (self._rows is None and not table.startswith(_LISTS_OF_TIMES)):
            raise self._source.error(
                "these numbers stand in no table; put EphemerisTimePosVel above the states",
                line,
            )
        if self._rows and table in _TABLES:
            cells = self._split_time(words)
            if len(cells) != self._width + 1:
                raise self._source.error(
                    f"it has {len(cells) - 1} numbers after the time, where the table has {self._width}",
                    line,
                )
            self._count += 1
            if self._count <= (self._most() or self._count):
                yield from self._rows.add(line, cells + self._origin)
        elif self._rows and table == "covariancetimeposvel":
            self._pending += [
                (line, word)
                for word in (words if self._pending else self._split_time(words))
            ]
            if len(self._pending) >= 22:
                yield from self._rows.flush(self._covariance())

    def _covariance(self) -> Covariance:
        (line, epoch), *entries = self._pending
        source, self._pending = self._source, []
        try:
            if len(entries) != 21:
                epoch = ""
                raise source.error("a covariance must be a time and 21 numbers", line)
            for number, text in entries:
                if numerals.strict(text) is None:
                    raise source.error(
                        not_a_number("an entry of the covariance", text), number
                    )
            order = self._setting("covarianceformat", "LowerTriangular")
            if order.lower() not in ("lowertriangular", "uppertriangular", "lt", "ut"):
                raise source.error(
                    f"CovarianceFormat {order[:40]!r} is not LowerTriangular or UpperTriangular",
                    self._line("covarianceformat"),
                )
            values = (
                np.array([numerals.strict(text) for _, text in entries])
                * self._covariance_size()
            )
        except DataError as fault:
            return Covariance(epoch, fault)
        frame = self._setting("covariancecoordinatesystem")
        return Covariance(epoch, from_triangle(values, order[0] in "Uu"), frame, line)

    def _covariance_size(self) -> float:
        """Return the factor that takes the covariance to km².

        STK's manual gives it in metres, and writers differ on whether DistanceUnit
        changes that. So with another DistanceUnit, the user must say.
        """
        area = statements.from_option(self._request.options.units).by_dimension.get(
            units.Dimension(2)
        )
        if area is None and (length := self._length()) != "m":
            raise self._source.error(
                f"with distances in {length}, the covariance may be in m² or in {length}²; give --units m2 or --units {length}2",
                self._line("distanceunit"),
            )
        return units.SIZES["length"][area.words["length"] if area else "m"] ** 2

    def _finish(self, has_ended: bool) -> Iterator[Record]:
        source, most = self._source, self._most()
        if self._rows is None:
            raise source.error("it has no table of states, such as EphemerisTimePosVel")
        if not has_ended and most != self._count:
            raise source.error("END Ephemeris is missing; is the file cut short?")
        if most and most != self._count:
            source.note(
                f"NumberOfEphemerisPoints is {most:,}, and there are {self._count:,}"
                + ("; as in STK, the rest are left out" if most < self._count else "")
            )
        yield from self._rows.flush(*[self._covariance()] if self._pending else [])
