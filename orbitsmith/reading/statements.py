"""Parse units that are stated for a whole file: in a comment, a title or `--units`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from . import units
from .records import Column
from .text import DataError, DataFile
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
_COLUMN_WORDS = re.compile(
    r"(position|velocit\w+|state|vector|coordinate|distance|length|speed|angle|element|value"
    r"|number|column|component|output)s?|pos|vel|all|everything|data|[rv]|v?[xyz]|a|i|raan|argp|nu"
)
_UNRELATED_WORDS = re.compile(
    r"(alt|altitude|height|elevation|range|step|error|sigma|tolerance|accuracy|noise|area|isp"
    r"|duration|interval|latitude|longitude|delta-?v|dv|burn|residual|diameter|uncertaint\w+"
    r"|dispersion|perturbation|offset|bias|deviation|std|rms|wind|resolution|precision)s?"
)
_LINKS = {"", *"in are is given expressed and ( [ ) ] : =".split()}
_USUAL = ("km", "km/s", "rad")
#: What a unit is said of, where the sentence does not show it.
_SOMETHING = "?"
_CLOCKS = {"t", "time", "times", "epoch", "epochs"}
_KEYED = re.compile(
    r"(?:^\W{0,9}|\b(length|distance|position|velocity|speed|angle|time|output|all|the) ?_?)"
    r"units?\b(?:\"? ?[:=]| are\b| is\b|(?<=distanceunit))|^\W{0,9}units\b|\bunits\"? ?[:=]"
    r"|\b(?:uom|(?:längen)?einheit(?:en)?|unités|unidades) ?[:=]"
)
#: Units that we cannot size, and multiples of those that we can.
_UNSIZED = (
    r"(?:knots|kts|radii|parsecs?|megamet\w+|(?:thousands|millions) of"
    r"|(?:10(?:\^|\*\*)-?\d+|1e[-+]?\d+|1,?000) (?:k?m|au))\b"
)
_OURS_UNSIZED = re.compile(
    rf"\b(?:{_COLUMN_WORDS.pattern}) (?:are |is )?in (?:units of )?(?:\w+ )?(?P<unit>{_UNSIZED})"
)
#: These can be nothing but units, wherever in a sentence they stand.
_PLAINLY_A_UNIT = re.compile(r"m[eè]t(ers|res|ern)|feet|m/s(ec)?|au/d(ay)?")
_AMOUNT = re.compile(r"[-+~]?[\d.]+(e[-+]?\d+)?|few|several|some|of|from")
_FILLER = re.compile(
    r"and|in|are|is|the|all|for|of|kg|units?|(time|epoch|angle|pos|vel|speed|rate|length|dist)\w*|v?[xyz]|\W*"
)


@dataclass
class StatedUnits:
    """The units found so far in a file's comments and titles, or in `--units`."""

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
        """Add the units that one line names. `is_keyed` treats it as following
        "units:".
        """
        # In small letters it would be a millimetre.
        text = re.sub(r"\bMm\b", "megametres", text)
        text = re.sub(r" ?/ ?| per ", "/", " ".join(text.lower().split()))
        text = re.sub(r"\b(pos|vel|[rv])_(k?m|k?mps|au|ft)\b", r"\1 [\2]", text)
        text = re.sub(r"\b(k?m|au) ([sd])\^?(?:-1|⁻¹)", r"\1/\2", text)
        text = re.sub(r"\b(astronomical|nautical) ", r"\1", text)
        key = _KEYED.search(text)
        is_keyed = is_keyed or text.strip("#%!/ ") in ("au-d", "km-d")
        # "Mass units: kg" is not about our columns.
        is_keyed = is_keyed or bool(
            key and not _is_of_another(text[: key.start()], key[0])
        )
        found = list(_units_among(_WORD.findall(text), is_keyed))
        if unsized := _unsized(text, is_keyed):
            self.doubt = f"we do not know the size of {unsized[:40]!r}"
        if found or is_keyed or unsized:
            self.line, self.is_firm = (self.line or line, self.is_firm or is_keyed)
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
                or _is_about_columns(subject)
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
        """Return the unit of a dimension, as stated or as built from those stated."""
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


def _unsized(text: str, is_keyed: bool) -> str:
    """Find a unit for the columns that cannot be converted, such as "Earth radii"."""
    if not is_keyed:
        match = _OURS_UNSIZED.search(text)
        return match["unit"] if match else ""
    speeds = re.findall(r"\b(?:k?m|au|ft)/[a-z]+\b(?![/^*])", text)
    unknown = [speed for speed in speeds if not units.concrete(speed)]
    return "".join([*re.findall(rf"\b{_UNSIZED}", text), *unknown][:1])


def _is_of_another(before: str, key: str) -> bool:
    last = "".join(before[-30:].split()[-1:])
    return key.startswith("units") and bool(
        re.fullmatch(r"mass|force|thrust", last) or _UNRELATED_WORDS.fullmatch(last)
    )


def _units_among(words: list[str], is_keyed: bool) -> Iterable[tuple[Unit, str]]:
    """Yield each unit in a sentence, with the word it describes, or "" if none."""
    words = ["", *(word.strip(".*") for word in words), ""]
    subject, in_list = "", False
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        is_aside = len(word) < 5 and before + after in ("", "()", "[]", ",", ":")
        if word in _SYSTEMS and (
            is_keyed or after == "units" or before == "in" or is_aside
        ):
            system = map(units.concrete, _SYSTEMS[word].split())
            yield from ((unit, "") for unit in system if unit)
            continue
        unit = units.concrete(word) if word[:1].isalpha() or word in "°º" else None
        if unit is None or (after == "=" and not is_keyed):
            if word in (",", ";") or (word == "and" and in_list):
                subject = subject if in_list else ""
            elif word not in _LINKS:
                # "The error of position" is still about an error.
                is_fresh = before == "and" and _is_about_columns(word)
                if is_fresh or not _UNRELATED_WORDS.fullmatch(subject):
                    subject = word
            in_list = in_list and word in (",", "and")
            continue
        is_named = (
            is_keyed
            or in_list
            or before == "in"
            or (before in ("(", "[") and after in (")", "]", ",", "and"))
            or (
                _is_about_columns(subject)
                and (subject or not _is_prose(after))
                and (len(word) > 1 or before in (":", "=") or after in (word, ",", ""))
            )
        )
        # "A burn of 3 m/s" says nothing of the table.
        is_amount = bool(_AMOUNT.fullmatch(before)) and not (
            is_named and before.isalpha()
        )
        may_be_ours = not is_amount and not _UNRELATED_WORDS.fullmatch(subject)
        is_mentioned = _PLAINLY_A_UNIT.fullmatch(word) or (
            word in ("m", "au") and before in (":", "to") and not after
        )
        in_list = bool(is_named and may_be_ours)
        if in_list:
            yield unit, subject
        elif is_mentioned and may_be_ours:
            yield unit, _SOMETHING
        elif _UNRELATED_WORDS.fullmatch(subject) and after in (",", ";", "and"):
            subject = ""


def _is_prose(word: str) -> bool:
    return word.isalpha() and not (
        _FILLER.fullmatch(word) or _is_about_columns(word) or units.concrete(word)
    )


def is_unit_or_system(text: str) -> bool:
    """Tell whether the text only names units, such as "m", "km, km/s" or "SI"."""
    words = re.split(r"[,;\s]+", text[:80].strip())
    return all(word.lower() in _SYSTEMS or units.concrete(word) for word in words)


def _is_about_columns(subject: str) -> bool:
    return not subject or bool(_COLUMN_WORDS.fullmatch(subject))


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
    source: DataFile,
    named: Mapping[Column, str],
    stated: StatedUnits,
    option: StatedUnits,
    line: int,
) -> dict[Column, str]:
    """Decide each column's unit: its heading's, else the file's, else the option's.

    Units that contradict each other are an error.
    """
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
