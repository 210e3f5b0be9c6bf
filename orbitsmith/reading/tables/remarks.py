"""What titles and comments say of a table's units, frame and centre."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from .. import frames
from ..frames import Frame, Motion
from ..statements import StatedUnits

FRAME_KEY = (
    r"(ref|reference|state|coord|coordinate)?[ _]?frame|coord(inate)?[ _]?sys(tem)?"
)
CENTRE_KEY = r"cent(er|re)([ _]?(name|body))?|central[ _]?body|origin"
_DECLARED = re.compile(
    rf"(?:^\W{{0,9}}|[,;] ?)(?:(?P<frame>{FRAME_KEY})|{CENTRE_KEY})\"? ?[:=,;\t][ ,;\t\"]{{0,3}}(?P<value>[^,;\t\"]+)",
    re.I,
)
#: STK heads a report with the object and the style: "Satellite-Demo:  J2000 Position & Velocity".
_STK_TITLE = re.compile(
    r"\W{0,9}(?:Satellite|Missile|LaunchVehicle|Aircraft|Planet|Facility|Ship)-([^:]{1,99})(?::(.*))?",
    re.I,
)
_STYLE_WORDS = re.compile(
    r"\b(position|velocity|acceleration|classical|cartesian|orbit|elements?|state|vectors?|and)\b|[&,\"]",
    re.I,
)
#: In prose, only words that can mean nothing else.
_FRAME_WORD = re.compile(
    r"(?<![a-z0-9])(?:(?:earth|moon|mars|body|planet)[ _-]?fixed|fixed (?:frame|axes)|eci|ece?f"
    r"|itr[fs][\w-]{0,5}|iau_[a-z]+|synodic|lvlh"
    r"|(?:non-?)?(?:inertial|rotating|topocentric)(?! (?!frame|axes|coord|sys|state|pos|vec|cart))"
    r"|(?:eme|m?j)2000(?:e[qc])?|[gi]cr[fs]|teme)(?![a-z0-9])",
    re.I,
)
_NOT_OF_THE_STATE = re.compile(
    r"(since|past|from|after|epoch|at|for|not( in)?) $|cov(ariance)?[^a-z][^,;]*$", re.I
)
_OF_THE_COVARIANCE = re.compile(r"\bcov(?:ariances?)?(?![a-z])([^,;]{0,80})", re.I)
_CENTRED = re.compile(
    r"\b([a-z]{3,8})[ -]cent(?:e?re|er)d\b|\b(?:cent(?:e?re|er)d (?:on|at)|relative to|wrt) (?:the )?([a-z]{3,8})\b(?![ -]bary)"
    r"|\b(helio|geo|seleno)centric(?= (?:state|pos|vec|elem|inertial|ecl|equa|cart)|\W{0,9}$)",
    re.I,
)
_CENTRIC = {"helio": "Sun", "geo": "Earth", "seleno": "Moon"}


def is_report_title(line: str) -> bool:
    return bool(_STK_TITLE.match(line.strip()))


@dataclass
class Remarks:
    units: StatedUnits = field(default_factory=StatedUnits)
    frames: list[Frame] = field(default_factory=list)
    #: Each with its line.
    centres: dict[str, int] = field(default_factory=dict)
    name: str = ""
    covariance_frame: str = ""

    def read(self, line: int, text: str) -> None:
        self.units.read(text, line)
        text = re.sub(" +", " ", text.strip())
        if title := _STK_TITLE.fullmatch(text):
            self.name = title[1].strip(' ",')
            if style := _STYLE_WORDS.sub("", title[2] or "").strip():
                self._declare_frame(style, line, bool(_STYLE_WORDS.search(title[2])))
            return
        for match in _OF_THE_COVARIANCE.finditer(text):
            words = re.findall(r"\w+", match[1])
            named = [w for w in words if frames.motion_of(w) is not Motion.UNKNOWN]
            is_keyed = re.match(r"(?i)[ _]?(ref[ _]?)?frame ?[:=]", match[1])
            self.covariance_frame = (
                "".join(named[:1] or words[-1:] * bool(is_keyed))
                or self.covariance_frame
            )
        for match in _DECLARED.finditer(text):
            value = match["value"].strip(" .'")
            if match["frame"]:
                self._declare_frame(
                    value, line, value.lower() not in ("cartesian", "keplerian")
                )
                continue
            centre = frames.centre_named(value.partition("(")[0])
            # An origin may be a person or a program too.
            if centre and (
                frames.bodies_in(centre) or "origin" not in match[0].lower()
            ):
                self.centres.setdefault(centre.title(), line)
        self.frames += [replace(f, is_hearsay=True) for f in _frames_among(text, line)]
        for match in _CENTRED.finditer(text):
            word = (match[1] or match[2] or match[3]).lower()
            if centre := _CENTRIC.get(word) or frames.centre_in(word):
                self.centres.setdefault(centre, line)

    def _declare_frame(self, name: str, line: int, is_frame: bool = True) -> None:
        frame = frames.frame_named(name, line)
        if frame.motion is Motion.UNKNOWN:
            # "J2000 (mean equator)" has a name that we know, among other words.
            first = frames.frame_named(name.split()[0] if name.split() else "", line)
            named = _frames_among(name, line) or [first]
            if len({each.motion for each in named}) == 1:
                frame = replace(frame, motion=named[0].motion)
        if is_frame or frame.motion is not Motion.UNKNOWN:
            self.frames.append(frame)
            if centre := frames.centre_in(name):
                self.centres.setdefault(centre, line)


def _frames_among(text: str, line: int) -> list[Frame]:
    return [
        frames.frame_named(match[0], line)
        for match in _FRAME_WORD.finditer(text)
        if not _NOT_OF_THE_STATE.search(
            text[max(match.start() - 30, 0) : match.start()]
        )
    ]
