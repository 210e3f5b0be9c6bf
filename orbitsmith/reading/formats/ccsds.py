"""Read a file of CCSDS messages. KVN may join several, and XML may wrap them in an NDM."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, groupby

from ..records import Record, Request
from ..text import DataFile
from . import entries, oem, opm
from .entries import CcsdsEntry
from .fields import refuse_columns


def read(source: DataFile, request: Request) -> Iterator[Record]:
    refuse_columns(source, request, "a CCSDS message")
    is_xml, count = entries.is_xml(source), 0

    def message_number(entry: CcsdsEntry) -> int:
        nonlocal count
        count += entry.starts_message
        return count

    stream = entries.from_xml(source) if is_xml else entries.from_kvn(source)
    others: dict[str, None] = {}
    has_states = False
    for number, group in groupby(stream, message_number):
        message = iter(group)
        first = next(message)
        kind = first.key[6:-5] if number else _kind_without_version(source)
        if kind in ("OPM", "OEM") and (number or not is_xml):
            reader = opm.read if kind == "OPM" else oem.read
            has_states = True
            yield from reader(source, request, chain([first], message))
        elif number:
            others[kind] = None
            source.note(f"its {kind} is not used")
    if not has_states:
        found = (
            f"a CCSDS {' and '.join(others)}" if others else "XML, but no CCSDS message"
        )
        raise source.error(f"it is {found}; an OPM or an OEM is needed")


def _kind_without_version(source: DataFile) -> str:
    """Tell an OPM from an OEM when the version line is missing.

    Only an OPM gives its state by keywords.
    """
    start = source.start[:200_000].upper()
    return (
        "OEM" if "META_START" in start and not re.search(r"X_DOT\s*=", start) else "OPM"
    )
