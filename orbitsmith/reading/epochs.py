"""Parse and compare epochs. None is ever converted to another time scale."""

from __future__ import annotations

import re
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Final, NamedTuple

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d{0,20})?)?"
#: A date with spaces in it, which is one cell although spaces divide the others.
SPACED_DATE: Final = (
    r"(?:\d{1,2} {1,2}[A-Za-z]{3} \d{4}|(?:A\.D\. )?\d{4}[-/]\w{2,3}(?:[-/]\d\d)?"
    rf"|\d{{1,2}}[-/.]\w{{1,3}}[-/.]\d{{4}}) {{1,2}}{_CLOCK}(?:Z|[-+]\d\d:\d\d)?"
)
_DATE = re.compile(
    r"(?:a\.d\. )?(?:(?P<year>\d{4})[-/ ](?:(?P<ordinal>\d{3})|(?P<month>\d\d?|[a-z]{3})[-/ ](?P<day>\d\d?))"
    r"|(?P<day_first>\d\d?)[- ](?P<name>[a-z]{3})[- ](?P<year_last>\d{4}))"
    rf"(?:[t ](?P<clock>{_CLOCK}))?(?:z|\+00:00| [a-z]{{2,4}})?"
)
#: No leap second has been added since.
_LAST_LEAP = date(2017, 1, 1).toordinal()


class Instant(NamedTuple):
    """A day's ordinal and the seconds into it.

    Day 0 marks a bare number, such as a Julian date, which is held in `seconds`.
    """

    day: int
    seconds: Decimal

    def minus(self, other: Instant) -> Decimal | None:
        if bool(self.day) != bool(other.day):
            return None
        return (self.day - other.day) * 86400 + self.seconds - other.seconds


def instant(text: str) -> Instant | None:
    text = " ".join(text[:80].lower().split())
    try:
        if not (match := _DATE.fullmatch(text)):
            number = Decimal(text)
            is_sound = number.is_finite() and abs(number.adjusted()) < 100
            return Instant(0, number) if is_sound else None
        month = match["month"] or match["name"] or "1"
        day = date(
            int(match["year"] or match["year_last"]),
            int(month) if month.isdigit() else _MONTHS.index(month) + 1,
            int(match["day"] or match["day_first"] or 1),
        )
    except (InvalidOperation, ValueError):
        return None
    parts = zip((match["clock"] or "0").split(":"), (3600, 60, 1), strict=False)
    seconds = sum((Decimal(part) * size for part, size in parts), Decimal())
    return Instant(day.toordinal() + int(match["ordinal"] or 1) - 1, seconds)


def is_date(text: str) -> bool:
    found = instant(text)
    return bool(found and found.day) or bool(re.fullmatch(SPACED_DATE, text))


def elapsed(origin: Instant, end: Instant) -> Instant | None:
    """Return the seconds between two UTC dates, or None if a leap second may intervene."""
    halves = {
        (d.year, d.month > 6) for d in map(date.fromordinal, (origin.day, end.day))
    }
    if len(halves) > 1 and min(origin.day, end.day) < _LAST_LEAP:
        return None
    return Instant(0, (end.day - origin.day) * 86400 + end.seconds - origin.seconds)
