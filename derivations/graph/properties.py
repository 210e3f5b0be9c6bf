"""The columns of the table of operations, which is in `ops.py`.

No column has a default, so a new row must answer every question that a stage asks.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, Flag, auto
from fractions import Fraction
from typing import Any, NamedTuple


class Kind(Enum):
    """What a node holds. The values are the letters of `Op.operands`."""

    NUMBER = "n"
    CONDITION = "c"
    ARRAY = "a"


class Stage(Flag):
    """A form of a program, named after what has made it."""

    #: By `language`, from what the user wrote.
    MODEL = auto()
    #: By `calculus`: prepared, and then differentiated.
    CALCULUS = auto()
    #: By `optimise`, with nothing left that only differentiation needs.
    KERNEL = auto()
    #: By `optimise/rescale.py` and `schedule`, for a back end to print.
    SCHEDULE = auto()
    #: Within one analysis, in a graph of its own that is never handed on.
    SCRATCH = auto()


class Continuity(Enum):
    """How a result moves with its operands, inside the domain."""

    SMOOTH = auto()
    #: Continuous, with a jump in its derivative.
    CORNER = auto()
    #: Smooth between jumps.
    JUMP = auto()
    #: Constant between jumps, so that it passes no derivative on.
    STEP = auto()


class Rounding(Enum):
    """How near a result is to the true one, on any machine."""

    EXACT = auto()
    #: IEEE 754 fixes it.
    NEAREST = auto()
    #: It is as good as the C library.
    LIBRARY = auto()


class Interval(NamedTuple):
    """The numbers from `low` to `high`. As a domain, an open end is a pole."""

    low: float
    high: float
    is_closed: bool

    @property
    def ends(self) -> tuple[float, ...]:
        """Those that are finite."""
        return tuple(end for end in (self.low, self.high) if math.isfinite(end))


class Domain(Enum):
    """A domain that is no interval of the first operand. `domains.py` builds each."""

    NONZERO_DIVISOR = auto()
    REAL_POWER = auto()
    #: Where the second operand, a condition, holds.
    CONDITION = auto()
    NOWHERE = auto()


class Scaling(Enum):
    """What a change of units does to an operation that is no product of powers."""

    #: The operands must be pure numbers.
    NONE = auto()
    #: The operands share a unit, and the result has it too.
    SAME = auto()
    #: The operands share a unit, and the result is a pure number or a condition.
    CANCELS = auto()


class Symmetry(Enum):
    NONE = auto()
    ODD = auto()
    EVEN = auto()


class Trend(Enum):
    """Which way a function goes."""

    RISING = auto()
    FALLING = auto()
    #: Falling up to 0, and rising from there.
    VALLEY = auto()
    PERIODIC = auto()


class Growth(Enum):
    """What a function does as its operand grows large."""

    #: Nothing: its domain is bounded, or it is periodic.
    NONE = auto()
    #: It nears a limit as a power of the operand does, like atan.
    LEVELS_SLOWLY = auto()
    #: It nears a limit exponentially, like tanh.
    LEVELS_FAST = auto()
    LOGARITHMIC = auto()
    #: As a power of at most 1.
    POWER = auto()
    #: On one side at least, and no faster than exp. It overflows at ordinary operands.
    EXPONENTIAL = auto()


@dataclass(frozen=True)
class Curve:
    """The shape of a function of one number."""

    symmetry: Symmetry
    trend: Trend
    growth: Growth
    #: Bounds that hold all its values, after rounding too.
    image: tuple[float, float]
    #: The only floating-point operand at which it is exactly zero, if there is just one.
    zero: float | None
    #: The operands at which it is finite, but its derivative is not.
    steep: tuple[float, ...]

    @property
    def is_bounded(self) -> bool:
        return all(map(math.isfinite, self.image))

    @property
    def has_limit(self) -> bool:
        """Whether it gives a finite result for an infinite operand of some sign."""
        decays = self.trend is not Trend.VALLEY and any(map(math.isfinite, self.image))
        levels = self.growth in (Growth.LEVELS_SLOWLY, Growth.LEVELS_FAST)
        return levels or (self.growth is Growth.EXPONENTIAL and decays)


@dataclass(frozen=True)
class Op:
    """One operation of the graph."""

    name: str
    #: A `Kind`'s letter for each operand. A last "*" stands for any more, of any kind.
    operands: str
    result: Kind
    #: The types that its node's data may have.
    payload: tuple[type, ...]
    stages: Stage
    continuity: Continuity
    domain: Interval | Domain
    #: Whether finite operands inside the domain can give an infinite result.
    can_overflow: bool
    #: How many of its first operands make the result infinite or NaN by being so.
    propagates: int
    #: The power of each operand's unit in the result's, or a rule.
    scaling: tuple[Fraction, ...] | Scaling
    rounding: Rounding
    #: What it adds to a count of operations.
    cost: int
    #: Its value for constant operands, in an mpmath context that comes first.
    fold: Callable[..., Any] | None
    #: Its function in `math.h`, if it is printed as a call.
    c: str | None
    #: Its function in `np`, or else in `math`, to be applied entry by entry.
    numpy: str | None
    #: For a function of one number.
    curve: Curve | None

    @property
    def poles(self) -> tuple[float, ...]:
        """The ends of its domain towards which it grows without bound."""
        domain = self.domain
        return (
            domain.ends if isinstance(domain, Interval) and not domain.is_closed else ()
        )

    @property
    def singular_points(self) -> tuple[float, ...]:
        """The operands at which a function of one number has no finite derivative."""
        return (*self.poles, *self.curve.steep) if self.curve else ()
