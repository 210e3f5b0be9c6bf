"""What astropy's and Pint's units mean, and what a model's text for a unit means.

This is copied into every generated NumPy module, so the libraries are known only by
their methods. They are asked for single words alone, as their grammars differ.
"""

import functools
import math
import re
from collections.abc import Sequence
from typing import Any

#: A word's size in SI, its powers of the dimensions, and its own power in the unit.
_Factor = tuple[float, dict[str, float], float]

#: astropy's and Pint's own errors derive from these.
LIBRARY_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_ABSTRACT = {"length": "m", "time": "s", "mass": "kg"}
_DIMENSIONS = {"meter": "m", "second": "s", "gram": "kg", "radian": "rad"}
_DIMENSIONS |= {"kelvin": "K", "deg_C": "K", "deg_F": "K", "ampere": "A", "mole": "mol"}
# Spellings that one library lacks or misreads: Pint's AU is an absorbance.
UNIT_SPELLINGS = {"AU": "au", "sec": "s", "rev": "cycle", "degC": "°C", "deg_C": "°C"}
UNIT_SPELLINGS |= {"degrees": "deg", "radians": "rad", "seconds": "s", "days": "d"}
UNIT_SPELLINGS |= {"-": "1", "dimensionless": "1", "angle": "rad"}
_PLAIN_TEXT = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻·⋅*", "0123456789-   ")
_TOKEN = r"(\d[\d.]*(?:e-?\d+)?|°?[^\W\d]+|\S)(?:(?<![/(])(?:\s*\^\s*)?(-?\d+\.?\d*))?"


class _Unit:
    """A unit. `scale * angle` takes a number to SI and radians, or is NaN if no factor does."""

    def __init__(self, text: str, factors: Sequence[_Factor], source: Any) -> None:
        self.text, self.source = text or "dimensionless", source
        self.scale = self.angle = 1.0
        powers: dict[str, float] = {}
        bases = []
        for size, dimensions, power in factors:
            if "rad" in dimensions:
                self.angle *= size**power
            else:
                self.scale *= size**power
            for name, exponent in dimensions.items():
                powers[name] = powers.get(name, 0) + exponent * power
                if len(dimensions) == 1:
                    bases.append((name, size ** (1 / exponent)))
        self.angle_power = powers.pop("rad", 0)
        self.powers = {name: power for name, power in powers.items() if power}
        #: The system that it names: km/h gives a length and a time, a knot neither.
        self.bases = [base for base in bases if base[0] in self.powers]
        self.is_hertz = any(factor[1] == {"s": -1} for factor in factors)


def _in_si(unit: Any) -> tuple[float, dict[str, float]]:
    if hasattr(unit, "decompose"):
        root = unit.decompose()
        powers = dict(zip(map(str, root.bases), root.powers, strict=True))
        size = math.nan if {"deg_C", "deg_F"} & set(powers) else root.scale
    else:
        zero, one = (type(1 * unit)(x, unit).to_root_units() for x in (0.0, 1.0))
        powers = dict(one.to_tuple()[1])
        size = math.nan if zero.magnitude else one.magnitude
        size /= 1000 ** powers.get("gram", 0)
    return float(size), {_DIMENSIONS.get(k, k): float(p) for k, p in powers.items()}


def _named(word: str, like: Any) -> Any:
    """Give the unit that `word` names in the library of the unit `like`."""
    if not re.fullmatch(r"°?\w+|%", word):
        raise ValueError(word)  # Pint would hand it to Python's tokenizer.
    quantity = type(1 * getattr(like, "physical_unit", like))(1.0, word)
    return quantity.unit if hasattr(like, "decompose") else quantity.units


@functools.lru_cache(maxsize=256, typed=True)
def understood_unit(unit: Any) -> _Unit:
    """Analyse a unit of astropy's or Pint's, or the text of any other."""
    factors: list[_Factor]
    if isinstance(unit, str):
        return _Unit(unit, [(math.nan, {}, 1)], None)
    if not hasattr(unit, "decompose"):
        words = (1 * unit).to_tuple()[1]
        factors = [(*_in_si(_named(word, unit)), power) for word, power in words]
    elif hasattr(unit, "bases"):
        parts = zip(unit.bases, map(float, unit.powers), strict=True)
        factors = [(unit.scale, {}, 1), *((*_in_si(b), power) for b, power in parts)]
    else:
        factors = [(math.nan, {}, 1)]
    return _Unit(str(unit), factors, unit)


@functools.lru_cache(maxsize=256)
def unit_words(text: str) -> dict[str, float]:
    """Give each word's power. All that follows a slash divides, up to its closing bracket."""
    text = re.sub(r"\^\((-?[\d.]+)\)", r"^\1", text.replace("**", "^"))
    groups: list[list[tuple[str, float]]] = [[]]
    signs = [1]
    for word, exponent in re.findall(_TOKEN, text.translate(_PLAIN_TEXT)):
        if word == "/":
            signs[-1] = -1
        elif word == "(":
            groups.append([])
            signs.append(1)
        else:
            inner = [(UNIT_SPELLINGS.get(word, word), 1.0)]
            if word == ")" and len(groups) > 1:
                inner, _ = groups.pop(), signs.pop()
            groups[-1] += [(w, p * signs[-1] * float(exponent or 1)) for w, p in inner]
    powers: dict[str, float] = {}
    for word, power in groups[0] if len(groups) == 1 else [(text, 1)]:
        powers[word] = powers.get(word, 0) + power
    return {word: power for word, power in powers.items() if power and word != "1"}


def abstract_powers(text: str) -> dict[str, float]:
    """Give the powers of "length", "time" and "mass" in a declared unit, by their SI units."""
    return {
        _ABSTRACT[w]: power for w, power in unit_words(text).items() if w in _ABSTRACT
    }


@functools.lru_cache(maxsize=256)
def declared_unit(text: str, given: _Unit) -> _Unit | None:
    """Read `text` as the library of `given` does, with SI for the abstract words."""
    if unit_words(text) == unit_words(given.text) and not abstract_powers(text):
        return given
    try:
        factors = [
            (
                (float(word), {}, power)
                if word[0].isdigit()
                else (*_in_si(_named(_ABSTRACT.get(word, word), given.source)), power)
            )
            for word, power in unit_words(text).items()
        ]
    except LIBRARY_ERRORS:
        return None
    return None if given.source is None else _Unit(text, factors, given.source)
