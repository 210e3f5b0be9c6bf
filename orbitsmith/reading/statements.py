"""Units that are stated for a whole file: in a comment, in a title, or by `--units`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from . import units
from .records import Column
from .text import DataError, Source
from .units import LENGTH, SPEED, TIME, Dimension, Unit

_WORD = re.compile(r"[\w°º/^*.+−-]+|[,;:=\[\](){}]")
_SYSTEMS = {
    **dict.fromkeys(("si", "mks"), "m s"),
    "cgs": "cm s",
    **{f"{a}-{b}": f"{a} {b}" for a in ("km", "au", "m") for b in "sd"},
    **dict.fromkeys(
        "canonical nondimensional non-dimensional dimensionless normalised normalized".split(),
        "du tu",
    ),
}
#: A unit that follows one of these is that of the columns, and after the next is not.
_OUR_THINGS = re.compile(
    r"(position|velocit\w+|state|vector|coordinate|distance|length|speed|angle|element|value"
    r"|number|column|component|output)s?|pos|vel|all|everything|data|[rv]|v?[xyz]|a|i|raan|argp|nu"
)
_OTHER_THINGS = re.compile(
    r"(alt|altitude|height|elevation|range|step|error|sigma|tolerance|accuracy|noise|area|isp"
    r"|duration|interval|latitude|longitude|delta-?v|dv|burn|residual|diameter|uncertaint\w+"
    r"|dispersion|perturbation|offset|bias|deviation|std|rms|wind|resolution|precision)s?"
)
_LINKS = {"", *"in are is given expressed and ( [ ) ] : =".split()}
_USUAL = ("km", "km/s", "rad")
_CLOCKS = {"t", "time", "times", "epoch", "epochs"}
_KEYED = re.compile(
    r"(?:^\W{0,9}|\b(length|distance|position|velocity|speed|angle|time|output|all|the) ?_?)"
    r"units?\b(?: ?[:=]| are\b| is\b)|^\W{0,9}units\b|\bunits ?[:=]"
)
_FILLER = re.compile(
    r"and|in|are|is|the|all|for|of|kg|units?|(time|epoch|angle|pos|vel|speed|rate|length|dist)\w*|v?[xyz]|\W*"
)


@dataclass
class StatedUnits:
    by_dimension: dict[Dimension, Unit] = field(default_factory=dict)
    #: The time in speeds and in mu, which need not be that of a column of times.
    rate_time: str = ""
    line: int = 0
    #: Whether it is a declaration, and not only some words of a title.
    is_firm: bool = False
    #: Why it cannot be followed.
    doubt: str = ""
    #: A unit that a title names, without saying that it is the columns'.
    guess: str = ""
    #: Whether it seems to name a length, but none that we know.
    lacks_length: bool = False

    def read(self, text: str, line: int = 0, is_keyed: bool = False) -> None:
        text = re.sub(r" ?/ ?| per ", "/", " ".join(text.lower().split()))
        text = re.sub(r"\b(k?m|au) ([sd])\^?(?:-1|⁻¹)", r"\1/\2", text)
        text = re.sub(r"\b(astronomical|nautical) ", r"\1", text)
        key = _KEYED.search(text)
        # "Mass units: kg" is not about our columns.
        is_keyed = is_keyed or bool(
            key and not _is_of_another(text[: key.start()], key[0])
        )
        found = list(_units_among(_WORD.findall(text), is_keyed))
        if found or is_keyed:
            self.line, self.is_firm = self.line or line, self.is_firm or is_keyed
        if key and is_keyed and key[1] not in ("velocity", "speed", "angle", "time"):
            named = {unit.dimension for unit, _ in found}
            words = _WORD.findall(text[key.end() :])
            has_other = any(
                not (units.concrete(w) or _FILLER.fullmatch(w)) for w in words
            )
            if LENGTH not in named and (
                has_other or not named & {SPEED, TIME, units.ANGLE}
            ):
                self.lacks_length = True
        for unit, subject in found:
            if not (
                is_keyed
                or _is_ours(subject)
                or str(unit) in _USUAL
                or unit.dimension == TIME
            ):
                self.guess = self.guess or str(unit)
            if unit.dimension == TIME and not (is_keyed or subject in _CLOCKS):
                continue
            if self.by_dimension.setdefault(unit.dimension, unit) != unit and (
                unit.dimension != TIME
            ):
                self.doubt = (
                    f"both {self.by_dimension[unit.dimension]} and {unit} are named"
                )
            is_of_system = subject not in _CLOCKS or (key and key[1] == "time")
            if is_keyed and unit.dimension == TIME and is_of_system:
                self.rate_time = str(unit)

    def unit_for(self, dimension: Dimension) -> Unit | None:
        if dimension in self.by_dimension:
            return self.by_dimension[dimension]
        speed, length = self.by_dimension.get(SPEED), self.by_dimension.get(LENGTH)
        words = dict(speed.words) if speed else {}
        if length and words.setdefault("length", str(length)) != str(length):
            return None
        if self.rate_time or words.get("length") in ("km", "m", "cm", "mm", "ft"):
            words.setdefault("time", self.rate_time or "s")
        if angle := self.by_dimension.get(units.ANGLE):
            words["angle"] = str(angle)
        powers = {kind: power for kind, power in dimension._asdict().items() if power}
        if not set(powers) <= set(words):
            return None
        return Unit(tuple(sorted((k, words[k], power) for k, power in powers.items())))


def _is_of_another(before: str, key: str) -> bool:
    last = "".join(before[-30:].split()[-1:])
    return key.startswith("units") and bool(
        re.fullmatch(r"mass|force|thrust", last) or _OTHER_THINGS.fullmatch(last)
    )


def _units_among(words: list[str], is_keyed: bool) -> Iterable[tuple[Unit, str]]:
    """Each with the word that it is said of, which is empty where it stands alone."""
    words = ["", *(word.strip(".*") for word in words), ""]
    subject, in_list = "", False
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        if word in _SYSTEMS and (is_keyed or after == "units" or before == "in"):
            system = map(units.concrete, _SYSTEMS[word].split())
            yield from ((unit, "") for unit in system if unit)
            continue
        unit = units.concrete(word) if word[:1].isalpha() or word in "°º" else None
        if unit is None or (after == "=" and not is_keyed):
            if word in (",", ";") or (word == "and" and in_list):
                subject = subject if in_list else ""
            elif word not in _LINKS:
                # "The error of position" is still about an error.
                is_fresh = before == "and" and _is_ours(word)
                if is_fresh or not _OTHER_THINGS.fullmatch(subject):
                    subject = word
            in_list = in_list and word in (",", "and")
            continue
        is_named = (
            is_keyed
            or in_list
            or before == "in"
            or (before in ("(", "[") and after in (")", "]", ",", "and"))
            or (
                _is_ours(subject)
                and (len(word) > 1 or before in (":", "=") or after in (word, ",", ""))
            )
        )
        # "A burn of 3 m/s" says nothing of the table.
        is_amount = bool(re.fullmatch(r"[-+~]?[\d.]+(e[-+]?\d+)?", before))
        in_list = is_named and not is_amount and not _OTHER_THINGS.fullmatch(subject)
        if in_list:
            yield unit, subject
        elif _OTHER_THINGS.fullmatch(subject) and after in (",", ";", "and"):
            subject = ""


def _is_ours(subject: str) -> bool:
    return not subject or bool(_OUR_THINGS.fullmatch(subject))


def from_option(text: str) -> StatedUnits:
    stated = StatedUnits()
    for word in filter(None, re.split(r"[,;\s]+", text)):
        if word.lower() not in _SYSTEMS and not units.concrete(word):
            known = ", ".join(word for words in units.SIZES.values() for word in words)
            raise DataError(f"--units has {word[:40]!r}, which is not made of {known}")
    stated.read(text, is_keyed=bool(text))
    if stated.doubt:
        raise DataError(f"--units is not clear: {stated.doubt}")
    return stated


def settle(
    source: Source,
    named: Mapping[Column, str],
    stated: StatedUnits,
    option: StatedUnits,
    line: int,
) -> dict[Column, str]:
    """Each column's unit: its own, else the one stated for the file, else the option's."""
    settled, from_file = dict(named), dict[str, None]()
    for column, text in named.items():
        if not (model := units.parse(column.unit)):
            continue
        dimension, own = model.dimension, units.concrete(text)
        for_file, for_option = stated.unit_for(dimension), option.unit_for(dimension)
        is_unclear = stated.doubt or (
            stated.lacks_length
            and dimension.length
            and LENGTH not in stated.by_dimension
        )
        if is_unclear or (for_option and not stated.is_firm):
            for_file = None
        # Only a unit that is said in so many words can contradict another.
        claims = [
            (unit, place)
            for unit, place in (
                (own, "its heading"),
                (
                    for_file and stated.is_firm and stated.by_dimension.get(dimension),
                    f"line {stated.line}",
                ),
                (option.by_dimension.get(dimension), "--units"),
            )
            if unit and unit.dimension == dimension != TIME
        ]
        if len({unit for unit, _ in claims}) > 1:
            both = " and ".join(f"{unit} by {place}" for unit, place in claims)
            raise source.error(f"{column.label} is in {both}; make them agree", line)
        if text:
            continue
        if unit := option.by_dimension.get(dimension) or for_file or for_option:
            settled[column] = str(unit)
            if unit == for_file:
                from_file[str(unit)] = None
        elif is_unclear:
            cause = stated.doubt or "it names no length that we know"
            raise source.error(
                f"the unit of {column.label} is not clear: {cause}; give --units, as in --units km,km/s",
                stated.line,
            )
    if from_file:
        source.note(f"line {stated.line} gives the units {', '.join(from_file)}")
    return settled
