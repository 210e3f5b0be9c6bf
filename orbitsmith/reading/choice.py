"""Select one row of a file by its number or epoch, with the covariances at that epoch."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import takewhile

from . import epochs
from .epochs import Instant
from .records import Column, Covariance, Record, Segment
from .text import DataError, DataFile

#: A date is often written with fewer digits than an ephemeris has. In seconds.
_SAME_DATE = Decimal("0.0005")


@dataclass
class Row:
    segment: Segment
    number: int
    line: int
    values: dict[Column, float]
    epochs: list[str]
    covariances: list[Covariance] = field(default_factory=list)

    @property
    def epoch(self) -> str:
        """The row's epoch for display, as a date if the file gives one."""
        segment = self.segment
        text = next(filter(epochs.is_date, self.epochs), "".join(self.epochs[:1]))
        if segment.time_origin and (since := epochs.instant(text)):
            return f"{since.seconds.normalize():f} s after {segment.time_origin} UTC"
        return text and f"{text} {segment.time_system}".strip()


def _row(record: Record, k: int, number: int) -> Row:
    return Row(
        record.segment,
        number,
        record.lines[k],
        dict(zip(record.segment.units, record.numbers[k].tolist(), strict=True)),
        [column[k] for column in record.epochs.values()],
    )


def _gap(text: str, wanted: Instant | None) -> Decimal | None:
    found = epochs.instant(text)
    gap = found.minus(wanted) if found and wanted else None
    return None if gap is None else abs(gap)


def _key(epoch: str) -> Instant | str:
    return epochs.instant(epoch) or epoch


class RowSelector:
    """Picks the state that `--row` or `--epoch` asks for, from a stream of records.

    `row` counts from 1, or from -1 at the end. With neither, the file must hold one
    state.
    """

    def __init__(self, source: DataFile, row: int | None, epoch: str | None) -> None:
        if row == 0 or (row is not None and epoch is not None):
            raise DataError(
                "give either --epoch, or --row from 1, or from -1 for the last"
            )
        self._source, self._row, self._epoch = source, row, epoch
        self._kept: deque[Row] = deque(
            maxlen=min(-row, 2**62) if row and row < 0 else None
        )
        self._count = 0
        self._by_epoch: dict[Instant | str, list[Row]] | None = None
        #: The nearest epoch that is not the one wanted, with how far off it is.
        self._nearest: tuple[Decimal, Row] | None = None
        #: The epoch of some covariance, for when the chosen state has none.
        self.covariance_elsewhere = ""

    def choose(self, records: Iterator[Record]) -> Row:
        for record in records:
            first, self._count = self._count + 1, self._count + len(record.lines)
            self._kept += [
                _row(record, k, first + k) for k in self._places(record, first)
            ]
            self._refuse_a_second()
            if record.lines:
                self._by_epoch = None
            for covariance in record.covariances:
                self.covariance_elsewhere = (
                    self.covariance_elsewhere or covariance.epoch
                )
                self._attach(record.segment, covariance)
        if self._row and abs(self._row) > self._count:
            raise self._source.error(
                f"--row is {self._row}, but it has only {self._count:,}"
            )
        if self._kept:
            return self._kept[0]
        if self._nearest is None:
            raise self._source.error(
                f"no epoch is {self._epoch!r}; write it as the file does, or choose with --row"
            )
        near = self._nearest[1]
        raise self._source.error(
            f"no state is at {self._epoch}, and none is interpolated; the nearest is"
            f" --row {near.number}, at {near.epoch}"
        )

    def _attach(self, segment: Segment, covariance: Covariance) -> None:
        if self._by_epoch is None:
            self._by_epoch = {}
            for row in takewhile(
                lambda row: row.segment is segment, reversed(self._kept)
            ):
                for key in {"", *map(_key, row.epochs)}:
                    self._by_epoch.setdefault(key, []).append(row)
        for row in self._by_epoch.get(_key(covariance.epoch), ()):
            if row.segment is segment and len(row.covariances) < 3:
                row.covariances.append(covariance)

    def _places(self, record: Record, first: int) -> list[int]:
        places = range(len(record.lines))
        if self._epoch is not None:
            return self._places_at(self._epoch, record, first)
        if self._row is None:
            return list(places[:2])
        if self._row < 0:
            return list(places[self._row :])
        return [self._row - first] if self._row - first in places else []

    def _places_at(self, epoch: str, record: Record, first: int) -> list[int]:
        wanted = epochs.instant(epoch)
        slack = _SAME_DATE if wanted and wanted.day else 0
        origin = epochs.instant(record.segment.time_origin)
        if origin and origin.day and wanted and wanted.day:
            wanted = epochs.elapsed(origin, wanted)
        places = set()
        for column in record.epochs.values():
            for k, text in enumerate(column):
                gap = Decimal() if text == epoch else _gap(text, wanted)
                if gap is not None and gap <= slack:
                    places.add(k)
                elif gap is not None and (not self._nearest or gap < self._nearest[0]):
                    self._nearest = gap, _row(record, k, first + k)
        return sorted(places)

    def _refuse_a_second(self) -> None:
        if self._row is not None or len(self._kept) < 2:
            return
        first, second = self._kept[0], self._kept[1]
        if self._epoch is None:
            cause = (
                "there is a second row, so the file holds several states; choose with --row or --epoch, or for"
                " all of them use orbitsmith eval bplane_targeting"
            )
        else:
            cause = f"two states are at that epoch; choose --row {first.number} or --row {second.number}"
        raise self._source.error(cause, second.line)
