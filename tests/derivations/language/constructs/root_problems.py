"""Families of equations for `solve`, with drawn parameters, guesses and brackets.

Each is solved on every back end and in float, and mpmath alone judges the answers.
"""

import ctypes
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import mpmath
import numpy as np
import sympy as sp
from forms import STRICT_C, generated

from orbitsmith import Model
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.precision import SINGLE
from orbitsmith.codegen.targets.c import files
from orbitsmith.derivations.reference.evaluation import evaluate

FORMS = ("native", "numpy", "c", "float")
MP = mpmath.mp.clone()
MP.dps = 120


@dataclass(frozen=True)
class Family:
    """`residual(u, a, b)` is drawn by `draw(d)`, which gives a, b, a guess, and for one
    unknown also a bracket. The solver sees u times a drawn unit, from 1e-30 to 1e30."""

    name: str
    residual: Callable
    draw: Callable
    size: int = 1
    #: Rounding leaves a root of this multiplicity that share of its digits.
    multiplicity: int = 1

    @cached_property
    def formula(self):
        unknowns, a, b = sp.symbols(f"u:{self.size}", real=True), *sp.symbols("a b")
        given = unknowns if self.size > 1 else unknowns[0]
        return [*unknowns, a, b], self.residual(given, a, b)

    @cached_property
    def exact(self):
        names = {name: getattr(MP, name) for name in dir(MP) if name[0] != "_"}
        # However far out, an asymptote is not to round to its limit.
        names["tanh"] = lambda x: MP.tanh(min(max(x, -100), 100))
        return sp.lambdify(*self.formula, [names, "mpmath"])

    def model(self, is_bracketed):
        model = Model("drawn", wrt=())
        n, p = self.size, model.input("p", 4 + 2 * self.size)
        guess, units = p[2 : 2 + n], p[2 + n : 2 + 2 * n]

        def residual(x):
            if n == 1:
                return self.residual(model.define("w", x / units[0]), p[0], p[1])
            scaled = model.define("w", [x[k] / units[k] for k in range(n)])
            return self.residual([*scaled], p[0], p[1])

        ends = p[-2:] if is_bracketed else None
        start = guess if n > 1 else guess[0]
        model.output("x", model.solve("x", residual, start, bracket=ends))
        return model

    def problems(self, count, seed, is_single):
        """Rows of a, b, the guess, the units and the bracket, all rounded as given."""
        d, rows = Draws(np.random.default_rng(seed), is_single), []
        for _ in range(count):
            a, b, guess, *ends = self.draw(d)
            most = d.choice(0, 0, 3, 8 if is_single else 30)
            units = np.array([d.decades(-most, most) for _ in range(self.size)])
            ends = np.array(ends or [0, 0])[:: d.choice(1, 1, -1)] * units[0]
            rows.append([a, b, *(units * guess), *units, *ends])
        return np.array(rows).astype("f" if is_single else "d").astype(float)


class Draws:
    def __init__(self, rng, is_single):
        self.rng, self.far = rng, 10 if is_single else 30

    def __call__(self, low, high):
        return self.rng.uniform(low, high)

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def decades(self, low, high):
        return 10 ** self(low, high)

    def wide(self):
        return self.decades(-self.far, self.far)

    def sign(self):
        return self.choice(-1, 1)

    def anywhere(self):
        """A guess that is ordinary, zero, on a multiple of π/2, or very far off."""
        corner = np.pi / 2 * self.choice(1, 2, 3)
        return self.sign() * self.choice(
            self(0, 4), self(0, 40), 0, corner, self.wide()
        )


def solvers(model, folder, forms=FORMS):
    """For each form, a function from rows of arguments to statuses and roots."""
    kernel = generated(model, folder)
    size = len(kernel.interface.rows)

    def in_python(form):
        return lambda rows: (
            kernel.status(rows, backend=form),
            kernel(rows, backend=form, errors="nan"),
        )

    def in_c(source, dtype):
        built = source.with_suffix(".so")
        line = ["cc", *STRICT_C, "-shared", "-fPIC", source, "-o", built, "-lm"]
        subprocess.run(line, check=True)
        function = ctypes.CDLL(str(built)).osm_drawn

        def solve(rows):
            rows, roots = rows.astype(dtype), np.full((len(rows), size), np.nan, dtype)
            pairs = zip(rows, roots, strict=True)
            status = [function(row.ctypes, root.ctypes) for row, root in pairs]
            return np.array(status), roots.astype(float)

        return solve

    found = {form: in_python(form) for form in ("native", "numpy") if form in forms}
    if "c" in forms:
        found["c"] = in_c(folder / "c/drawn.c", "d")
    if "float" in forms:
        subject = subject_of(model.freeze(), SINGLE)
        code = files.render(subject.interface, subject.plans, SINGLE.dialect("osm"))
        (folder / "drawn.h").write_text(code.header)
        (folder / "drawn.c").write_text(code.source)
        found["float"] = in_c(folder / "drawn.c", "f")
    return found


def reference_answer(family, record, row):
    """What the project's own mpmath reference makes of a problem; NaN if no root."""
    values = evaluate(record, row.tolist()).values
    return np.array([*map(float, values)] or [np.nan] * family.size)


def is_root(family, row, answer, is_single):
    """Whether the exact equation has a root that shares half of the answer's digits.

    A multiple root need share only the digits that rounding leaves it.
    """
    n, epsilon = family.size, np.finfo("f" if is_single else "d").eps
    if not np.isfinite(answer).all():
        return False
    a, b = map(MP.mpf, row[:2])
    u = [MP.mpf(x) / unit for x, unit in zip(answer, row[2 + n :], strict=False)]
    share = max(epsilon**0.5, 8 * epsilon ** (1 / family.multiplicity))
    radii = [float(share) * (abs(x) + (family.multiplicity > 1 or 1e-3)) for x in u]

    def exact(*point):
        try:
            values = family.exact(*point, a, b)
        except (ZeroDivisionError, OverflowError, TypeError, MemoryError):
            return None
        values = [*map(MP.convert, values if n > 1 else [values])]
        is_real = all(isinstance(x, MP.mpf) and MP.isfinite(x) for x in values)
        return None if not is_real else values if n > 1 else values[0]

    if n > 1:
        return _newton_stays(exact, u, radii)
    # A pole may be within the radius too, so the nearest neighbours are asked first.
    ladder = (float(8 * epsilon) * abs(u[0]), radii[0] / 64, radii[0])
    return any(_vanishes(exact, u[0], radius) for radius in ladder)


def _vanishes(f, x, radius):
    """Whether |f| can be brought far down from its size at the interval's ends."""
    if (own := f(x)) is None or own == 0:
        return own == 0
    for end in (x - radius, x + radius):
        if (value := f(end)) is not None and value * own <= 0:
            near, far = x, end
            for _ in range(40):
                middle = (near + far) / 2
                near, far = (
                    (middle, far) if (f(middle) or 0) * own > 0 else (near, middle)
                )
            rest = [abs(f(point) or 0) for point in (near, far)]
            return max(rest) < max(abs(own), abs(value)) / 1000
    low, high = x - radius, x + radius
    sizes = [abs(value) for value in (f(low), f(high)) if value is not None]
    least = MP.inf
    for _ in range(60):
        left, right = low + (high - low) * 0.45, high - (high - low) * 0.45
        values = [MP.inf if v is None else abs(v) for v in (f(left), f(right))]
        low, high = (low, right) if values[0] < values[1] else (left, high)
        least = min(least, *values)
    return bool(sizes) and least < 1e-13 * min(sizes)


def _newton_stays(f, start, radii):
    """Whether Newton's method converges without leaving the box."""
    x, n, previous = MP.matrix(start), len(start), 0
    for _ in range(60):
        if (value := f(*x)) is None or not any(value):
            return value is not None
        columns = []
        for k in range(n):
            moved = x.copy()
            moved[k] += radii[k] * 1e-40
            if (ahead := f(*moved)) is None:
                return False
            columns.append((MP.matrix(ahead) - MP.matrix(value)) * 1e40)
        rows = [[column[i] for column in columns] + [value[i]] for i in range(n)]
        try:
            system = MP.matrix([[e / max(map(abs, r[:n])) for e in r] for r in rows])
            step = MP.lu_solve(system[:, :n], system[:, n])
        except (ZeroDivisionError, TypeError):
            return False
        x -= MP.matrix([step[k] * radii[k] for k in range(n)])
        if any(abs(x[k] - start[k]) > radii[k] for k in range(n)):
            return False
        if MP.norm(step) < min(1e-9, 0.9 * previous):
            return True
        previous = MP.norm(step)
    return False


def scipy_answer(family, row, is_bracketed):
    """What `brentq` or `root` reports as a root, in double; NaN if it reports none."""
    from scipy import optimize

    n, plain = family.size, _in_numpy(family)
    units = row[2 + n : 2 + 2 * n]
    with np.errstate(all="ignore"):
        if not is_bracketed:
            found = optimize.root(lambda x: plain(*x / units, *row[:2]), row[2 : 2 + n])
            return np.where(found.success, found.x, np.nan)
        try:

            def residual(x):
                return plain(x / units[0], *row[:2])

            return np.array([optimize.brentq(residual, *row[-2:], xtol=1e-300)])
        except (ValueError, RuntimeError):
            return np.array([np.nan])


_PLAIN = {}


def _in_numpy(family):
    if family.name not in _PLAIN:
        _PLAIN[family.name] = sp.lambdify(*family.formula, ["scipy", "numpy"])
    return _PLAIN[family.name]
