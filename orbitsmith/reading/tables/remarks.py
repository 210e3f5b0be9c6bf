"""Extract a table's units, frame and centre from its titles and comments."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from .. import frames, units
from ..conversion import KM_AND_S
from ..frames import Motion, NamedFrame
from ..records import Request, Segment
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
    r"\W{0,9}(?:Satellite|Missile|(?:Launch|Ground)Vehicle|Aircraft|Planet|Facility|Ship)-([^:]{1,99})(?::(.*))?",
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
#: Any other name of a frame counts only where the words beside it make it one.
_NAME = re.compile(r"[A-Za-z]\w*+(?:-\d++)?")
_BEFORE_A_FRAME = re.compile(r"(?i)(\b(in|in the|frame|ref|system|axes|crs)\W{1,4})$")
_AFTER_A_FRAME = re.compile(r"(?i: (frame|axes|coord))| Position|(?<=[A-Z\d]) position")
_OF_ANOTHER_THING = re.compile(
    r"(?i)\b(burn|thrust|man[eo]+uv|attitude|dv|delta|error|resid|uncert|sigma|disp|alt|lat)[^,;]*$"
)
_COVARIANCE = r"\b(?:cov(?:ariances?)?|uncertaint(?:y|ies))(?![a-z])"
_OF_THE_COVARIANCE = re.compile(
    rf"(?:\b(\w{{1,20}}) )?{_COVARIANCE}([^,;]{{0,80}})(?:,+ ?(\w+)\W*$)?", re.I
)
#: Up to the last of a list of units. "State and covariance in m" is about both.
_UNITS_OF_THE_COVARIANCE = re.compile(
    r"(?<!and )(?<!with )(?<!& )\bcov(?:ariances?)?(?![a-z]| and | & )"
    r"[^,;]{0,80}(?:, ?(?:k?m|ft)(?![a-z])[^,;]{0,20})*",
    re.I,
)
_NOT_SO = re.compile(r"(?i)\b(from|not|not in) \w+")
_CENTRED = re.compile(
    r"\b([a-z]{3,8})[ -]cent(?:e?re|er)d\b|\b(?:cent(?:e?re|er)d (?:on|at)|relative to|wrt) (?:the )?([a-z]{3,8})\b(?![ -]bary)"
    r"|\b(helio|geo|seleno|areo)centric(?= (?:state|pos|vec|elem|inertial|ecl|equa|cart)|\W{0,9}$)",
    re.I,
)
_CENTRIC = {"helio": "Sun", "geo": "Earth", "seleno": "Moon", "areo": "Mars"}


def is_report_title(line: str) -> bool:
    return bool(_STK_TITLE.match(line.strip()))


@dataclass
class Remarks:
    """What the titles and comments read so far say about a table."""

    units: StatedUnits = field(default_factory=StatedUnits)
    frames: list[NamedFrame] = field(default_factory=list)
    #: Each with its line.
    centres: dict[str, int] = field(default_factory=dict)
    name: str = ""
    covariance_frame: str = ""
    #: The lengths that are named for the covariance alone, each with its line.
    covariance_lengths: dict[str, int] = field(default_factory=dict)

    def read(self, line: int, text: str) -> None:
        text = re.sub(" +", " ", text.strip())
        for clause in _UNITS_OF_THE_COVARIANCE.findall(text):
            self.covariance_lengths |= dict.fromkeys(_lengths_among(clause), line)
        self.units.read(_UNITS_OF_THE_COVARIANCE.sub(";", text), line)
        if title := _STK_TITLE.fullmatch(text):
            self.name = title[1].strip(' ",')
            if style := _STYLE_WORDS.sub("", title[2] or "").strip():
                self._declare_frame(style, line, bool(_STYLE_WORDS.search(title[2])))
            return
        for match in _OF_THE_COVARIANCE.finditer(text):
            self.covariance_frame = _covariance_frame(match) or self.covariance_frame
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
        heard = _frames_among(text, line) or _frames_by_context(text, line)
        self.frames += [replace(frame, is_tentative=True) for frame in heard]
        for match in _CENTRED.finditer(text):
            word = (match[1] or match[2] or match[3]).lower()
            if centre := _CENTRIC.get(word) or frames.centre_in(word):
                self.centres.setdefault(centre, line)

    def differ_from(self, segment: Segment, request: Request) -> bool:
        """Tell whether these remarks contradict a segment's units, frame or centre."""
        is_new = self.covariance_frame not in ("", segment.covariance_frame)
        for column, text in segment.units.items():
            if model := units.parse(column.unit):
                own = units.concrete(text) or model.with_words(KM_AND_S)
                said = self.units.by_dimension.get(model.dimension, own)
                is_new |= said != own and not self.units.guess
                if model.dimension.length == 2:
                    is_new |= bool(set(self.covariance_lengths) - {*own.words.values()})
        motion = segment.frame.motion if segment.frame else request.motion
        is_new |= any(
            frame.motion is not motion
            and request.motion
            and not (frame.is_tentative and request.options.motion)
            for frame in self.frames
        )
        is_elsewhere = any(centre != segment.centre for centre in self.centres)
        return is_new or (bool(segment.centre) and is_elsewhere)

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


def _frames_among(text: str, line: int) -> list[NamedFrame]:
    return [
        frames.frame_named(match[0], line)
        for match in _FRAME_WORD.finditer(text)
        if not _NOT_OF_THE_STATE.search(
            text[max(match.start() - 30, 0) : match.start()]
        )
    ]


def _frames_by_context(text: str, line: int) -> list[NamedFrame]:
    """Find frames that their context marks: "RTN frame", "in MOON_PA", or PEF alone."""
    found = []
    for match in _NAME.finditer(text):
        before = text[max(match.start() - 30, 0) : match.start()]
        after = text[match.end() : match.end() + 30]
        # "Covariance of the J2000 state in RTN" has its subject far back.
        sentence = text[max(match.start() - 90, 0) : match.start()].rpartition(". ")[2]
        is_alone = not re.search(r"\w", before + after)
        is_placed = _AFTER_A_FRAME.match(text, match.end()) or (
            match[0].isupper() and (is_alone or _BEFORE_A_FRAME.search(before))
        )
        if (
            is_placed
            and frames.is_known(match[0])
            and not _NOT_OF_THE_STATE.search(sentence)
            and not _OF_ANOTHER_THING.search(before)
            and not re.match(rf"(?i) \w+ {_COVARIANCE}", after)
        ):
            found.append(frames.frame_named(match[0], line))
    return found


def _covariance_frame(match: re.Match[str]) -> str:
    before, clause, tail = match.groups("")
    words = re.findall(r"\w+", _NOT_SO.sub("", clause))
    named = [word for word in words if frames.is_known(word)]
    # A state is never in local axes, so they are the covariance's wherever they stand.
    local = [
        word
        for word in (*words, before, tail)
        if frames.motion_of(word) is Motion.MOVING or word.lower() == "radial"
    ]
    key = re.match(r"(?i)[ _]?(?:ref[ _]?)?frame ?(?:[:=\t]|$)(.*)", clause)
    keyed = [key[1].strip() or tail] if key else []
    return "".join([*local, *named, *keyed][:1])


def _lengths_among(clause: str) -> list[str]:
    found = map(units.concrete, re.findall(r"(?<![\w/])[^\W\d][\w/^*]*", clause))
    return [u.words["length"] for u in found if u and "length" in u.words]
