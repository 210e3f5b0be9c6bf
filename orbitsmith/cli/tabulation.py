"""Run a kernel over a file's records, a block of rows at a time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..codegen.interface.errors import DomainError, SingularityWarning
from ..kernel import Array, Kernel
from ..reading.recognition import read_records
from ..reading.records import Record
from ..reading.tables.naming import listing
from ..reading.text import DataError, DataFile
from .arguments import Arguments, angle_factors

_RESULTS_AT_ONCE = 1_000_000


class ResultBlock(NamedTuple):
    #: The columns that are carried through.
    texts: list[Sequence[str]]
    results: Array


class Evaluation:
    """One run of `eval`: it yields the results, and counts the rows with a status."""

    def __init__(
        self,
        kernel: Kernel,
        source: DataFile,
        arguments: Arguments,
        *,
        jacobian: bool,
        degrees: bool,
        keep_going: bool,
    ) -> None:
        if jacobian and not kernel.input_names:
            raise DataError(f"{kernel.name} gives values only; leave out --jacobian")
        self._kernel, self._source, self._arguments = kernel, source, arguments
        self._jacobian, self._keep_going = jacobian, keep_going
        interface = kernel.interface
        self._names = list(interface.rows)
        self._factors = angle_factors(
            (u for port in interface.outputs for u in port.units), degrees
        )
        if jacobian:
            self._names += [
                f"d_{row}/d_{column}"
                for row in interface.rows
                for column in interface.columns
            ]
            units = {
                label: unit
                for port in interface.arguments
                for label, unit in zip(port.labels, port.units, strict=True)
            }
            into = angle_factors(map(units.__getitem__, interface.columns), degrees)
            self._factors = np.r_[
                self._factors, np.outer(self._factors, 1 / into).ravel()
            ]
        self._carried: list[str] | None = None
        #: For each status that came up, how often, and the first line that had it.
        self._status_counts: dict[int, tuple[int, int]] = {}

    @property
    def header(self) -> list[str]:
        """The output's column names, which are known once the first block is.

        A carried column that has a result's name gets the prefix `input_`.
        """
        taken = {name.casefold() for name in self._names}
        carried = ["input_" * (n.casefold() in taken) + n for n in self._carried or ()]
        return carried + self._names

    def blocks(self) -> Iterator[ResultBlock]:
        step = 1 + _RESULTS_AT_ONCE // len(self._names)
        for record in read_records(self._source, self._arguments.request):
            if record.covariances:
                self._source.note("the covariance is not used")
            if record.segment.unused and not self._arguments.request.with_text:
                self._source.note(f"columns not used: {listing(record.segment.unused)}")
            texts = self._texts(record) if record.lines else []
            for start in range(0, len(record.lines), step):
                rows = slice(start, start + step)
                lines, numbers = record.lines[rows], record.numbers[rows]
                results = self._results(replace(record, lines=lines, numbers=numbers))
                if (self._factors != 1).any():
                    results /= self._factors
                # No negative zero is printed.
                results += 0.0
                yield ResultBlock([column[rows] for column in texts], results)

    def _texts(self, record: Record) -> list[Sequence[str]]:
        found = {**record.epochs, **record.others}
        if self._carried is None:
            self._carried = list(found)
        if not set(found) <= set(self._carried):
            raise self._source.error(
                "from here the other columns are not those above, so --carry cannot keep them; split the file",
                record.lines[0],
            )
        return [found.get(name, [""] * len(record.lines)) for name in self._carried]

    def _results(self, record: Record) -> Array:
        kernel, arguments = self._kernel, self._arguments.of(record)
        method = kernel.jacobian if self._jacobian else kernel
        with warnings.catch_warnings():
            # Most blocks have no status, and so need one call.
            warnings.simplefilter("error", SingularityWarning)
            try:
                results = method(*arguments)
            except (DomainError, SingularityWarning) as trouble:
                if isinstance(trouble, DomainError) and not self._keep_going:
                    cause = (
                        str(trouble)
                        .removeprefix(f"{kernel.name}: ")
                        .rpartition(f" ({trouble.count} of ")[0]
                    )
                    raise self._source.error(
                        cause, record.lines[trouble.index[0]]
                    ) from None
                warnings.simplefilter("ignore", SingularityWarning)
                results = method(
                    *arguments, errors="nan" if self._keep_going else "raise"
                )
                status = kernel.jacobian_status if self._jacobian else kernel.status
                self._count(record, status(*arguments))
        if not isinstance(results, tuple):
            return results
        return np.hstack(
            [part.reshape(len(part), math.prod(part.shape[1:])) for part in results]
        )

    def _count(self, record: Record, status: Array) -> None:
        for code in np.unique(status[status != 0]).tolist():
            seen, first = self._status_counts.get(
                code, (0, record.lines[int(np.argmax(status == code))])
            )
            self._status_counts[code] = seen + int((status == code).sum()), first

    def warnings(self) -> Iterator[str]:
        for status, (count, line) in self._status_counts.items():
            texts = [
                text
                for code, text in self._kernel.statuses.items()
                if code == status or (code & status > 0 and min(code, status) > 0)
            ]
            place = f"{count:,} row{'s' * (count > 1)}, first at {self._source.line_word} {line}"
            yield f"{'; '.join(texts)} ({place})"
