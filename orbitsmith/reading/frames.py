"""Recognise the names of reference frames and of central bodies."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum

from .bodies import BODIES


class Motion(Enum):
    """The kinds of reference frame. Each value is the wording for messages."""

    INERTIAL = "an inertial frame"
    BODY_FIXED = "a rotating frame"
    #: It turns with an orbit, or its origin is not the body's centre.
    MOVING = "a local or moving frame"
    UNKNOWN = "not a frame that we know"


@dataclass(frozen=True)
class NamedFrame:
    """A reference frame as a file names it, with its kind and where it is named."""

    name: str
    motion: Motion
    line: int = 0
    #: What to do if it does not suit.
    advice: str = ""
    #: The keyword that gave it, for messages.
    keyword: str = ""
    #: Whether it was only found among the words of a title, so that an option may overrule it.
    is_tentative: bool = False


_BODY = "|".join([*map(str.upper, BODIES), "LUNA"])
_LOCAL = "RTN|RSW|RIC|QSW|UVW|TNW|NTW|NTC|VNC|VNB|LVLH|VVLH|PQW|EQW|NSW|SEZ|ENU|NED"
#: The registry of CCSDS, and the names in SPICE, GMAT, STK and astropy. The first match counts.
_MOTIONS = [
    (re.compile(pattern), motion)
    for pattern, motion in (
        (
            rf"({_LOCAL})(INERTIAL|ROTATING)?|.*(NONINERTIAL|SYNODIC|TOPOCENTRIC)"
            rf"|({_BODY})?(GSE|GSM|TOPO)|({_BODY}){{2}}ROT(ATING)?|CR3BP|HILL|PERIFOCAL",
            Motion.MOVING,
        ),
        (r".*INERTIAL(CB)?|NONROTATING|MOONMEIAUE", Motion.INERTIAL),
        (
            rf"ITR[FS].*|GRC|TDR|EFG|PEF|ECE?F|ECR|MCMF|GTOD|TIR[FS]|WGS84|IAU({_BODY}).*"
            r"|.*FIXED.*|MOON(ME|PA).*|MEANEARTH|PRINCIPALAXES.*|.*ROTATING",
            Motion.BODY_FIXED,
        ),
        (
            rf"(({_BODY})(CENTE?RE?D)?)?((EME|EMEJ|E?M?J|ECLIPJ|MME|EMO)(2000|2K)0?(EQ|EC|ECLIPTIC)?"
            r"|ICRF.*|[GIBH]CR[FS]\d?|CIR[FS]|TEME(OFDATE|OFEPOCH)?|[EML]CI|FK[45]"
            r"|[TM]O[DE](EARTH|MOON|CB|EQ|EC)?|MEME|TRUEECLIPTIC|(ECLIP)?[BM]1950|ALIGN(MENTATEPOCH|CB|EARTH)"
            r"|(TRUE|MEAN)(ECLIPTIC)?OF(DATE|EPOCH)|ECLIPTIC((OF)?J20000?|J2000ICRF)?)",
            Motion.INERTIAL,
        ),
    )
]
_OTHER_NAMES = {
    "EME2000": r"(EME|EMEJ|E?M?J)(2000|2K)(EQ)?",
    "ICRF": r"[GI]CR[FS]\d?",
    "ECLIPJ2000": r"J2000ECLIPTIC|MJ2000EC",
    "TOD": r"TODEARTH|TRUEOFDATE",
    "MOD": r"MODEARTH|MEANOFDATE",
    "TEME": r"TEMEOFDATE",
    "RTN": r"(RTN|RSW|RIC|QSW|UVW)(INERTIAL)?",
    "TNW": r"TNWINERTIAL",
}
_NAIF_CODES = {"10": "Sun", "301": "Moon"} | {
    f"{k}99": name.title()
    for k, name in enumerate(name for name in BODIES if name != "moon")
    if k
}


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:80].upper())


def motion_of(name: str) -> Motion:
    key = _key(name)
    known = (motion for pattern, motion in _MOTIONS if pattern.fullmatch(key))
    # SPICE names every body's own axes so.
    other = Motion.BODY_FIXED if name.upper().startswith("IAU_") else Motion.UNKNOWN
    return next(known, other)


def is_known(name: str) -> bool:
    return motion_of(name) is not Motion.UNKNOWN


def frame_named(name: str, line: int, keyword: str = "") -> NamedFrame:
    return NamedFrame(name[:80], motion_of(name), line, keyword=keyword)


def axes(name: str) -> str:
    """Return a canonical name, which all frames with the same axes share."""
    key = re.sub(rf"^({_BODY})(?=MJ2000|ICRF)", "", _key(name))
    return next(
        (n for n, other in _OTHER_NAMES.items() if re.fullmatch(other, key)), key
    )


def centre_named(name: str) -> str:
    name = name.strip()[:80]
    return _NAIF_CODES.get(name) or ("Moon" if _key(name) == "LUNA" else name)


def centre_in(frame: str) -> str:
    """Return the body that begins a name such as GMAT's MarsMJ2000Eq or EarthFixed."""
    match = re.fullmatch(rf"({_BODY})(?!{_BODY})(.*)", _key(frame))
    is_plain = match and (
        not match[2]
        or motion_of(match[2].removeprefix("CENTERED")) is not Motion.UNKNOWN
    )
    return centre_named(match[1].title()) if match and is_plain else ""


def bodies_in(centre: str) -> set[str]:
    """Return the known bodies in a centre's name, such as EARTH-MOON BARYCENTER."""
    words = re.findall("[a-z]+", centre.lower())
    return {"sun" if word in ("solar", "ssb") else word for word in words} & set(BODIES)
