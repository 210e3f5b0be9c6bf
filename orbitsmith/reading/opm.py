"""A CCSDS Orbit Parameter Message, in KVN or XML. Its units are km and s."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Final

import numpy as np

from ..kernel import Array
from . import numerals
from .text import Source

LARGEST_MESSAGE: Final = 1_000_000
STATE_KEYS: Final = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
#: The lower triangle, row by row.
COVARIANCE_KEYS: Final = tuple(
    f"C{a}_{b}" for k, a in enumerate(STATE_KEYS) for b in STATE_KEYS[: k + 1]
)

_INERTIAL = re.compile(
    r"(EME|E?M?J|ECLIPJ|MME|EMO)2000|[GI]CRF\d?|ICRF.*|TEME|TOD|MOD|MCI|ECI|[BM]1950|CIRF|.*INERTIAL"
)
_ROTATING = re.compile(
    r"ITRF.*|GRC|TDR|EFG|PEF|ECEF|GTOD|TIRF|WGS84|IAU_.*|.*FIXED.*|MOON_(ME|PA).*|.*ROTATING"
)


@dataclass(frozen=True)
class Message:
    name: str
    centre: str
    frame: str
    epoch: str
    state: Array
    mu: float | None
    covariance: Array | None
    covariance_frame: str
    notes: list[str]

    def frame_problem(self, rotating: bool) -> str | None:
        """Why the frame does not suit something that needs a rotating one, or not."""
        wanted, other = (_ROTATING, _INERTIAL) if rotating else (_INERTIAL, _ROTATING)
        if wanted.fullmatch(self.frame):
            return None
        kinds = ("an inertial", "a rotating")
        found = (
            f"is {kinds[not rotating]} frame"
            if other.fullmatch(self.frame)
            else "is not a frame that we know"
        )
        return f"REF_FRAME {self.frame} {found}, and {kinds[rotating]} one is needed"


def is_message(source: Source) -> bool:
    return source.start.lstrip("\ufeff \t\r\n").startswith("<") or bool(
        re.search(
            r"^\s*(CCSDS_\w+_VERS|X_DOT|CENTER_NAME)\s*=", source.start, re.I | re.M
        )
    )


def from_triangle(entries: Array | list[float]) -> Array:
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = entries
    return matrix + np.tril(matrix, -1).T


def read_message(source: Source) -> Message:
    from ccsds_ndm import Opm

    lines, size = [], 0
    for _, line in source.lines:
        size += len(line) + 1
        if size > LARGEST_MESSAGE:
            raise source.error(
                f"an orbit message may have at most {LARGEST_MESSAGE:,} characters"
            )
        lines.append(line)
    is_xml = "".join(lines).lstrip().startswith("<")
    if not is_xml:
        lines = [_tidy(source, number, line) for number, line in enumerate(lines, 1)]
    text = "\n".join(lines) + "\n"
    try:
        segment = Opm.from_str(text.lstrip() if is_xml else text).segment
    except ValueError as error:
        raise source.error(_explain(str(error), lines)) from None

    about, data = segment.metadata, segment.data
    state = np.array([getattr(data.state_vector, key.lower()) for key in STATE_KEYS])
    frame = covariance_frame = about.ref_frame.strip().upper()
    covariance = None
    if matrix := data.covariance_matrix:
        covariance = from_triangle(
            [getattr(matrix, key.lower()) for key in COVARIANCE_KEYS]
        )
        covariance_frame = (matrix.cov_ref_frame or frame).strip().upper()
    elif is_xml and "<CX_X" in re.sub(r"<!--.*?-->", "", text, flags=re.S):
        raise source.error("CX_X stands outside a covarianceMatrix element")
    notes = []
    if count := len(data.maneuver_parameters or ()):
        notes.append(
            f"the file's {count} manoeuvre block{'s are' if count > 1 else ' is'} not applied"
        )
    return Message(
        about.object_name,
        about.center_name.strip(),
        frame,
        f"{data.state_vector.epoch} {about.time_system}",
        state,
        data.keplerian_elements.gm if data.keplerian_elements else None,
        covariance,
        covariance_frame,
        notes,
    )


def _tidy(source: Source, number: int, line: str) -> str:
    """The library stops at the end of what it takes for a number, and blames the next key."""
    match = re.fullmatch(r"\s*(\w+)\s*=\s*(.*?)\s*", line)
    if not match:
        return re.sub(r"(?i)^comment\b", "COMMENT", line.strip())
    key, value = match[1].upper(), match[2]
    if key in (*STATE_KEYS, *COVARIANCE_KEYS, "GM"):
        digits, bracket, unit = value.partition("[")
        parsed = (
            None
            if "," in digits or " " in digits.strip()
            else numerals.parse(digits, ".")
        )
        if parsed is None or not np.isfinite(parsed):
            raise source.error(
                f"{key} is {digits.strip()[:40]!r}, which is not a finite number with a decimal point",
                number,
            )
        if bracket and not re.fullmatch(
            r"(km(\*\*\d)?(/s(\*\*\d)?)?)\s*\]", unit.strip().lower()
        ):
            raise source.error(
                f"{key} is in [{unit[:20]}, but the standard's units are km and s",
                number,
            )
        value = f"{parsed!r} {bracket}{unit.replace(' ', '').lower()}"
    return f"{key} = {value}".rstrip()


def _explain(message: str, lines: list[str]) -> str:
    if "is not OPM" in message:
        return "it is another kind of message, or holds several; one OPM is needed"
    if match := re.match(r"KVN parsing error at line (\d+)", message):
        line = "".join(lines[int(match[1]) - 1 :][:1])
        return f"line {match[1]} is not what an OPM has there, in the standard's order: {line[:60]!r}"
    return " ".join(message.split())[:300]
