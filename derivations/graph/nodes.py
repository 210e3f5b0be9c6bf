"""The expression graph, with common subexpression elimination and constant folding.

A `Ref` is a node's number with a sign, so `a - b` and `b - a` share a node and
negation costs nothing. For a condition, the sign means "not". Operands always
have smaller numbers than their users, so counting up is a topological order.

Nodes are simplified as they are made. Each rule is safe for one of three reasons:

- It changes no bit but the sign of a zero: x + 0, x + x, x·1, scaling by a power of
  two, the sign of an odd or even function, and operations on constants.
- It gives the exact result of what would round: x - x, x·0, x/x, x·(1/x) and √x·√x.
  As in SymPy, these extend a formula to where the part that cancels is undefined.
- It calls the C library's function for the same formula, which rounds once:
  `expm1`, `erfc` and `log1p`.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterable
from fractions import Fraction
from typing import Any, Final

import mpmath

from .errors import Unusable
from .ops import OPS, shaped
from .properties import Symmetry

Ref = int

ZERO: Final = 0
ONE: Final = 1
TRUE: Final = 2
FALSE: Final = -2

#: The data of a conjunction that `Graph.total` has marked.
TOTAL: Final = "total"
#: The data of a graft that is always differentiated as another form of its function.
SMOOTHER: Final = "smoother"
NO_ORIGIN: Final = -1
MAX_NODES: Final = 2_000_000

_ODD = shaped(lambda curve: curve.symmetry is Symmetry.ODD) | {"frozen"}
_EVEN = shaped(lambda curve: curve.symmetry is Symmetry.EVEN)

# mpmath folds constants, because the machine's libm would leak into emitted bytes.
_FOLDING = mpmath.mp.clone()
_FOLDING.prec = 160


def signed(ref: Ref, like: Ref) -> Ref:
    """Give `ref`, negated if `like` is negative."""
    return -ref if like < 0 else ref


def too_large(limit: int) -> Unusable:
    return Unusable(f"it passes the limit of {limit:,} operations")


def is_power_of_two(value: float) -> bool:
    """Say whether scaling by `value` is exact."""
    return abs(math.frexp(value)[0]) == 0.5


def correctly_rounded(name: str, *values: Any) -> float:
    """Apply a function to numbers, alike on every machine. It is NaN outside its domain."""
    fold = OPS[name].fold
    assert fold, name
    try:
        return float(fold(_FOLDING, *values))
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        return math.nan


class Graph:
    """A directed acyclic graph of operations. Equal computations share one node."""

    def __init__(self, limit: int = MAX_NODES) -> None:
        self.ops: list[str] = []
        self.args: list[tuple[Ref, ...]] = []
        self.data: list[Any] = []
        #: For each node, the value that `origin` had when it was made.
        self.origins: list[int] = []
        self.origin = NO_ORIGIN
        self.limit = limit
        self._index: dict[tuple[str, tuple[Ref, ...], Hashable], int] = {}
        self.node("const", (), 0.0)
        self.node("const", (), 1.0)
        self.node("true")

    def __len__(self) -> int:
        return len(self.ops)

    def copy(self) -> Graph:
        """Give an independent graph in which every ref means the same."""
        twin = Graph(self.limit)
        twin.ops, twin.args = self.ops.copy(), self.args.copy()
        twin.data, twin.origins = self.data.copy(), self.origins.copy()
        twin._index = self._index.copy()
        return twin

    def node(self, op: str, args: tuple[Ref, ...] = (), data: Hashable = None) -> Ref:
        """Give the node for exactly this operation, with no simplification."""
        key = (op, args, data)
        found = self._index.get(key)
        if found is None:
            found = len(self.ops)
            if found >= self.limit:
                raise too_large(self.limit)
            self._index[key] = found
            self.ops.append(op)
            self.args.append(args)
            self.data.append(data)
            self.origins.append(self.origin)
        return found

    def redefine(self, node: int, op: str, args: tuple[Ref, ...]) -> None:
        """Compute a node in another way. It is still found by its first form."""
        self.ops[node], self.args[node] = op, args

    def find(self, op: str, *args: Ref) -> Ref | None:
        """Give the node for exactly this operation, if it has been made."""
        return self._index.get((op, args, None))

    def const(self, value: float) -> Ref:
        if not math.isfinite(value):
            raise Unusable("a constant is too large for a floating-point number")
        ref = self.node("const", (), abs(value))
        return -ref if value < 0 else ref

    def value(self, ref: Ref) -> float | None:
        """Give the number that `ref` is, if it is a constant."""
        if self.ops[abs(ref)] != "const":
            return None
        magnitude: float = self.data[abs(ref)]
        return -magnitude if ref < 0 else magnitude

    def undefined(self) -> Ref:
        """Give a value that puts a sample outside the domain if a result needs it."""
        return self.node("undefined")

    def checked(self, value: Ref, condition: Ref, status: int) -> Ref:
        """Give a copy of `value` that is undefined, with this status, unless `condition`
        holds."""
        if condition == TRUE:
            return value
        return signed(self.node("checked", (abs(value), condition), status), value)

    def tag(self, ref: Ref) -> Ref:
        """Give the same value in a node that nothing else shares, to tell who uses it."""
        return self.node("tag", (ref,), len(self))

    def probe(self) -> Ref:
        """Give a new leaf that is zero, and is there to be differentiated by."""
        return self.node("probe", (), len(self))

    def _folded(self, value: float) -> Ref:
        return self.const(value) if math.isfinite(value) else self.undefined()

    def add(self, a: Ref, b: Ref) -> Ref:
        if abs(a) > abs(b):
            a, b = b, a
        if a == ZERO:
            return b
        if a == -b:
            return ZERO
        if a == b:
            return self.mul(self.const(2.0), a)
        x, y = self.value(a), self.value(b)
        if x is not None and y is not None:
            return self._folded(x + y)
        if abs(a) == ONE:
            return a * self._one_plus(a * b)
        return self.node("add", (a, b)) if a > 0 else -self.node("add", (-a, -b))

    def _one_plus(self, term: Ref) -> Ref:
        """Give 1 + `term`, by the C library's function for it where the sum may cancel."""
        op, args = self.ops[abs(term)], self.args[abs(term)]
        if op == "exp" and term < 0:
            return -self.call("expm1", args[0])
        if op == "erf":
            return self.call("erfc", -signed(args[0], term))
        return self.node("add", (ONE, term))

    def mul(self, a: Ref, b: Ref) -> Ref:
        sign = -1 if (a < 0) != (b < 0) else 1
        a, b = abs(a), abs(b)
        if a > b:
            a, b = b, a
        if a <= ONE:
            return sign * a * b
        ops = self.ops
        if ops[a] == "const" or ops[b] == "const":
            scale, other = (a, b) if ops[a] == "const" else (b, a)
            factor, rest = self.split_constant(other)
            if rest == ONE:
                return sign * self._folded(self.data[scale] * factor)
            if factor != 1 and is_power_of_two(factor):
                merged = self.data[scale] * factor
                if 1e-30 < merged < 1e30:
                    return sign * self.mul(self.const(merged), rest)
        elif a == b and ops[a] == "sqrt":
            return sign * self.args[a][0]
        elif ops[b] == "div" and self.args[b] == (ONE, a):
            return sign * ONE
        return sign * self.node("mul", (a, b))

    def split_constant(self, ref: Ref) -> tuple[float, Ref]:
        """Split `ref` into a number and a positive ref, whose product it is."""
        node, sign = abs(ref), -1.0 if ref < 0 else 1.0
        if self.ops[node] == "const":
            return sign * self.data[node], ONE
        if self.ops[node] == "mul":
            a, b = self.args[node]
            if self.ops[a] == "const":
                return sign * self.data[a], b
            if self.ops[b] == "const":
                return sign * self.data[b], a
        return sign, node

    def div(self, a: Ref, b: Ref) -> Ref:
        if b == ZERO:
            return self.undefined()
        if a == ZERO:
            return ZERO
        x, y = self.value(a), self.value(b)
        if x is not None and y is not None:
            return self._folded(x / y)
        if y is not None and is_power_of_two(y) and math.isfinite(1 / y):
            return self.mul(self.const(1 / y), a)
        quotient = ONE if abs(a) == abs(b) else self.node("div", (abs(a), abs(b)))
        return signed(signed(quotient, a), b)

    def power(self, base: Ref, exponent: Fraction) -> Ref:
        """Give a whole or half power, which needs no call of `pow`.

        The n-th power is off by n roundings at most, as it is when its base is rounded.
        """
        if exponent < 0:
            return self.div(ONE, self.power(base, -exponent))
        if exponent.denominator == 2:
            if exponent < 1:
                return self.call("sqrt", base)
            if self.value(base) is not None:
                return self.expanded_power(base, exponent)
            # Kept whole until it is differentiated: x·√x has no derivative at 0 by parts.
            return self.node("power", (base,), exponent)
        result, remaining = ONE, int(exponent)
        while remaining:
            if remaining & 1:
                result = self.mul(result, base)
            remaining >>= 1
            if remaining:
                base = self.mul(base, base)
        return result

    def expanded(self, op: str, args: tuple[Ref, ...], data: Any = None) -> Ref | None:
        """Give the plain form of an operation that is kept whole until it is
        differentiated."""
        match op:
            case "power":
                return self.expanded_power(args[0], data)
            case "max":
                return self.select(self.less(*args), args[1], args[0])
            case "graft" | "frozen":
                return args[0]
        return None

    def expanded_power(self, base: Ref, exponent: Fraction) -> Ref:
        """Give a positive half power as products and one root."""
        whole = self.power(base, exponent - Fraction(1, 2))
        return self.mul(whole, self.call("sqrt", base))

    def call(self, name: str, *args: Ref) -> Ref:
        """Apply a function of numbers, by its name in `ops.py`."""
        if OPS[name].fold is None:
            raise LookupError(f"the operation {name!r} is no function of numbers")
        values = [self.value(arg) for arg in args]
        if None not in values:
            return self._folded(correctly_rounded(name, *values))
        if name == "max" and args[0] == args[1]:
            return args[0]
        if args[0] < 0 and name in _ODD:
            return -self.call(name, -args[0])
        if args[0] < 0 and name in _EVEN:
            return self.call(name, -args[0])
        if name == "log" and args[0] > 0 and self.ops[args[0]] == "add":
            first, second = self.args[args[0]]
            if first == ONE:
                return self.call("log1p", second)
        return self.node(name, args)

    def select(self, condition: Ref, chosen: Ref, otherwise: Ref) -> Ref:
        if condition < 0:
            condition, chosen, otherwise = -condition, otherwise, chosen
        if condition == TRUE or chosen == otherwise:
            return chosen
        if (chosen or otherwise) < 0:
            return -self.node("select", (condition, -chosen, -otherwise))
        return self.node("select", (condition, chosen, otherwise))

    def by_sign(self, x: Ref, below: Ref, at: Ref, above: Ref) -> Ref:
        """Give one of three values, as `x` is negative, zero or positive."""
        is_above = self.less(ZERO, x)
        return self.select(is_above, above, self.select(self.less(x, ZERO), below, at))

    def less(self, a: Ref, b: Ref) -> Ref:
        x, y = self.value(a), self.value(b)
        if x is not None and y is not None:
            return TRUE if x < y else FALSE
        if a == b:
            return FALSE
        # -a < -b is b < a: one of the two spellings must stand for both.
        leading = b if y is None and (x is not None or abs(b) > abs(a)) else a
        return self.node("lt", (-b, -a) if leading < 0 else (a, b))

    def prefers(self, a: Ref, b: Ref) -> Ref:
        """Test a < b, to choose between two forms of one function. Its tie is no corner."""
        return self.less(self.call("frozen", a), self.call("frozen", b))

    def equal(self, a: Ref, b: Ref) -> Ref:
        if a == b:
            return TRUE
        if self.value(a) is not None and self.value(b) is not None:
            return FALSE
        if abs(a) < abs(b):
            a, b = b, a
        return self.node("eq", (abs(a), signed(b, a)))

    def both(self, a: Ref, b: Ref) -> Ref:
        if abs(a) > abs(b):
            a, b = b, a
        if a in (TRUE, b):
            return b
        if a in (FALSE, -b):
            return FALSE
        if b > 0 and self.ops[b] == "and":
            if a in self.args[b]:
                return b
            if -a in self.args[b]:
                return FALSE
        if b < 0 and self.ops[-b] == "and" and -a in self.args[-b]:
            return a
        return self.node("and", (a, b))

    def either(self, a: Ref, b: Ref) -> Ref:
        return -self.both(-a, -b)

    def all_of(self, conditions: Iterable[Ref]) -> Ref:
        result = TRUE
        for condition in conditions:
            result = self.both(result, condition)
        return result

    def any_of(self, conditions: Iterable[Ref]) -> Ref:
        return -self.all_of(-condition for condition in conditions)

    def total(self, condition: Ref) -> Ref:
        """Mark a condition as one whose undefined parts never decide it."""
        if self.ops[abs(condition)] != "and":
            return condition
        return signed(self.node("and", self.args[abs(condition)], TOTAL), condition)

    def make(self, op: str, args: tuple[Ref, ...], data: Any = None) -> Ref:
        """Make any operation's node, simplified where its kind allows."""
        match op:
            case "add":
                return self.add(*args)
            case "mul":
                return self.mul(*args)
            case "div":
                return self.div(*args)
            case "select":
                return self.select(*args)
            case "lt":
                return self.less(*args)
            case "eq":
                return self.equal(*args)
            case "and":
                return self.total(self.both(*args)) if data else self.both(*args)
            case "power":
                return self.power(args[0], data)
            case "checked":
                return self.checked(args[0], args[1], data)
            case "graft" if args[0] < 0:
                # The sign goes outside, so that a walk can step through to the value's node.
                return -self.node(op, (-args[0], args[1], -args[2]), data)
        if data is None and OPS[op].fold:
            return self.call(op, *args)
        return self.node(op, args, data)

    def unconditional_args(self, node: int) -> tuple[Ref, ...]:
        """Give the operands that a node needs whatever their values."""
        return self.args[node][
            : {"select": 1, "graft": 1, "and": 0}.get(self.ops[node])
        ]

    def cone(self, roots: Iterable[Ref], known: Container[int] = ()) -> list[int]:
        """Give the nodes that `roots` need, operands first, short of those `known`."""
        seen = {abs(root) for root in roots if abs(root) not in known}
        pending = list(seen)
        while pending:
            for arg in self.args[pending.pop()]:
                if (node := abs(arg)) not in seen and node not in known:
                    seen.add(node)
                    pending.append(node)
        return sorted(seen)

    def unconditional_cone(self, roots: Iterable[Ref]) -> set[int]:
        """Give the nodes that `roots` need whichever branches are taken."""
        found, pending = set[int](), [*map(abs, roots)]
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += map(abs, self.unconditional_args(node))
        return found

    def dependents(self, sources: Iterable[int], among: Iterable[int]) -> set[int]:
        """Give `sources`, and those of the ordered nodes `among` that use them."""
        found = set(sources)
        for node in among:
            if any(abs(arg) in found for arg in self.args[node]):
                found.add(node)
        return found
