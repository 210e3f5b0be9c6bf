"""Units of length, time and angle, in the spellings that files use."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Final, NamedTuple

from ..codegen.interface.units import unit_words

#: Each word's size in km, s or radians. Canonical units have none that we can know.
SIZES: Final = {
    "length": {"km": 1.0, "m": 1e-3, "cm": 1e-5, "mm": 1e-6, "au": 149597870.7}
    | {"ft": 3.048e-4, "kft": 0.3048, "mi": 1.609344, "nmi": 1.852, "du": math.nan},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0}
    | {"yr": 31557600.0, "tu": math.nan},
    "angle": {"rad": 1.0, "deg": math.pi / 180, "arcsec": math.pi / 648000},
}
_KINDS = {word: kind for kind, words in SIZES.items() for word in (kind, *words)}
_OTHER_SPELLINGS = {
    "deg": "° º degs degree degrees",
    "rad": "rads radian radians",
    "s": "sec secs second seconds epsec",
    "min": "mins minute minutes epmin",
    "h": "hr hrs hour hours ephr",
    "d": "day days epday",
    "yr": "year years",
    "m": "meter meters metre metres metern metros metri",
    "km": "kilometer kilometers kilometre kilometres",
    "cm": "centimeters centimetres",
    "mm": "millimeters millimetres",
    "ft": "foot feet",
    "kft": "kilofeet",
    "mi": "mile miles statutemiles",
    "nmi": "nauticalmiles",
    "au": "astronomicalunit astronomicalunits",
    "du": "lu",
    "km/s": "kms kmps kps kmsec",
    "km/h": "kph kmph kmh",
    "mi/h": "mph",
    "au/d": "aupd",
    "m/s": "mps",
    "ft/s": "fps",
}
_SPELLINGS = {
    word: unit for unit, words in _OTHER_SPELLINGS.items() for word in words.split()
}
_LONGEST = 60


class Dimension(NamedTuple):
    length: int = 0
    time: int = 0
    angle: int = 0


LENGTH, SPEED = Dimension(1), Dimension(1, -1)
TIME, ANGLE = Dimension(time=1), Dimension(angle=1)


@dataclass(frozen=True)
class Unit:
    """A product of powers of units of length, time and angle.

    A model's unit may be abstract: `length` and `time` stand for any unit of them.
    """

    #: For each kind, its word and its power.
    parts: tuple[tuple[str, str, int], ...]

    @property
    def dimension(self) -> Dimension:
        return Dimension(**{kind: power for kind, _, power in self.parts})

    @property
    def words(self) -> dict[str, str]:
        return {kind: word for kind, word, _ in self.parts}

    @property
    def is_abstract(self) -> bool:
        return any(kind == word for kind, word, _ in self.parts)

    def with_words(self, words: dict[str, str]) -> Unit:
        return Unit(tuple((k, words.get(k, w), power) for k, w, power in self.parts))

    def factor_to(self, other: Unit) -> float:
        words = other.words
        return math.prod(
            (SIZES[kind][word] / SIZES[kind][words[kind]]) ** power
            for kind, word, power in self.parts
            if word != words[kind]
        )

    def __str__(self) -> str:
        texts = [
            "/" * (power < 0) + word + str(abs(power)) * (abs(power) > 1)
            for _, word, power in sorted(self.parts, key=lambda part: part[2] < 0)
        ]
        return "".join(texts)


MU: Final = Unit((("length", "km", 3), ("time", "s", -2)))


@lru_cache(maxsize=1024)
def parse(text: str) -> Unit | None:
    """Parse a unit. Return None for an unknown word, or two units of one dimension."""
    # Letter case is otherwise free, but a megametre is not a millimetre.
    if len(text) > _LONGEST or re.search(r"\bM[ms]\b", text):
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    text = text.replace("−", "-").replace("è", "e").strip(" [](){}")
    text = re.sub(r"^(k?m)s(?=\^?-[12])", r"\1 s", text)
    text = re.sub(r"[_. ](?=[a-z]+\^?-\d)", " ", text)
    text = re.sub(r"[_ ]per[_ ]|_", "/", text)
    text = re.sub(r"[a-z]+|°", lambda word: _SPELLINGS.get(word[0], word[0]), text)
    try:
        powers = unit_words(text)
    except ValueError:
        return None
    if not all(word in _KINDS and p in range(-4, 5) for word, p in powers.items()):
        return None
    parts = sorted((_KINDS[word], word, int(power)) for word, power in powers.items())
    is_sound = parts and len({kind for kind, _, _ in parts}) == len(parts)
    return Unit(tuple(parts)) if is_sound else None


def concrete(text: str) -> Unit | None:
    """Parse a unit in a file, where abstract words such as `length` do not count."""
    unit = parse(text)
    return None if unit is None or unit.is_abstract else unit


def is_radians(text: str) -> bool:
    """Whether a model's unit is an angle or its rate, which `--degrees` converts."""
    unit = parse(text)
    return (
        unit is not None
        and ("angle", "rad", 1) in unit.parts
        and not unit.dimension.length
    )
