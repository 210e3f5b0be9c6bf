"""Random formulas, each as LaTeX in some notation and as its value from NumPy."""

from typing import NamedTuple

import numpy as np

SCALARS = {"a": 0.7, r"\beta": 1.3, "c_1": 0.4}
VECTORS = {"p": [0.5, -1.25, 2.0], "q": [1.5, 0.75, -0.5]}
SUM, CROSS, PRODUCT, ATOM = range(4)


class Formula(NamedTuple):
    latex: str
    value: object
    binding: int = ATOM


class Typesetter:
    def __init__(self, rng):
        self.rng = rng

    def form(self, *forms):
        return self.rng.choice(forms)

    def within(self, formula, binding):
        if formula.binding >= binding:
            return formula.latex
        forms = (
            r"(%s)",
            r"\left( %s \right)",
            r"\bigl[ %s \bigr]",
            r"\left\{ %s \right\}",
        )
        return self.form(*forms) % formula.latex

    def turned(self, formula):
        mark = self.form("^T", r"^\top", r"^{\mathsf{T}}", r"^\intercal", r"^{\rm T}")
        return self.within(formula, ATOM) + mark

    def bold(self, letter):
        return self.form(r"\mathbf{%s}", r"\bm %s", r"\vec{%s}", r"{\bf %s}") % letter

    def any(self, kind, depth):
        """`kind` is scalar, vector or matrix."""
        if depth and (way := self.rng.randrange(7)) < 3:
            a = self.any(kind, depth - 1)
            if way == 0:
                b, sign = self.any(kind, depth - 1), self.form(1, -1)
                text = f"{a.latex} {'+-'[sign < 0]} {self.within(b, CROSS)}"
                return Formula(text, a.value + sign * b.value, SUM)
            b = self.any("scalar", depth - 1)
            if way == 1:
                gap = (
                    self.form(" ", r" \, ", r" \; ") if b.binding < PRODUCT else r" \, "
                )
                gap = r" \cdot " if a.latex.lstrip("{")[0].isdigit() else gap
                text = self.within(b, PRODUCT) + gap + self.within(a, PRODUCT)
                return Formula(
                    text, b.value * a.value, CROSS if "cdot" in gap else PRODUCT
                )
            below = f"2 + {self.within(b, ATOM)}^2"
            forms = r"\frac{%s}{%s}", r"\dfrac{%s}{%s}", r"{%s \over %s}"
            text = self.form(*forms) % (a.latex, below)
            text = self.form(text, f"{self.within(a, ATOM)} / ({below})")
            return Formula(
                text, a.value / (2 + b.value**2), CROSS if " / " in text else PRODUCT
            )
        return getattr(self, kind)(depth - 1) if depth else self.leaf(kind)

    def leaf(self, kind):
        letter = self.form(*VECTORS)
        vector = np.array(VECTORS[letter])
        if kind == "matrix":
            return Formula(
                self.form(r"\mathbf{I}_3", r"\bm{I}_{3 \times 3}"), np.eye(3)
            )
        if kind == "vector":
            unit = Formula(
                rf"\hat{{{self.bold(letter)}}}", vector / np.linalg.norm(vector)
            )
            return self.form(Formula(self.bold(letter), vector), unit)
        name = self.form(*SCALARS)
        return self.form(
            Formula(name, SCALARS[name]),
            Formula(letter, np.linalg.norm(vector)),
            Formula(f"{letter}_y", vector[1]),
            Formula("2.5", 2.5, PRODUCT),
        )

    def scalar(self, depth):
        x, u, v = (self.any(kind, depth) for kind in ("scalar", "vector", "vector"))
        name, function = self.form(
            (r"\sin", np.sin), (r"\cos", np.cos), (r"\tan^{-1}", np.arctan)
        )
        bars = self.form(
            r"\| %s \|", r"\left\lVert %s \right\rVert", r"\left| %s \right|"
        )
        dot = rf"{self.within(u, CROSS + 1)} \cdot {self.within(v, CROSS + 1)}"
        return self.form(
            Formula(rf"{name}\left( {x.latex} \right)", function(x.value), PRODUCT),
            Formula(rf"\sin^2({x.latex})", np.sin(x.value) ** 2, PRODUCT),
            Formula(
                rf"\sqrt{{1 + {self.within(x, ATOM)}^2}}", np.hypot(1, x.value), PRODUCT
            ),
            Formula(
                bars % f"{u.latex} + {self.bold('p')}",
                np.linalg.norm(u.value + VECTORS["p"]),
                PRODUCT,
            ),
            Formula(dot, u.value @ v.value, SUM),
            Formula(f"{self.turned(u)} {self.within(v, ATOM)}", u.value @ v.value, SUM),
        )

    def vector(self, depth):
        u, v, m = (self.any(kind, depth) for kind in ("vector", "vector", "matrix"))
        cells = [self.any("scalar", 0) for _ in range(3)]
        column = self.form(
            r"\begin{bmatrix} %s \\ %s \\ %s \end{bmatrix}",
            r"\left( \begin{array}{c} %s \\ %s \\ %s \\ \end{array} \right)",
            r"[%s, %s, %s]^T",
            r"\begin{pmatrix} %s & %s & %s \end{pmatrix}^\top",
        )
        cross = rf"{self.within(u, PRODUCT)} \times {self.within(v, PRODUCT)}"
        return self.form(
            Formula(cross, np.cross(u.value, v.value), CROSS),
            Formula(
                f"{self.within(m, PRODUCT)} {self.within(v, ATOM)}",
                m.value @ v.value,
                PRODUCT,
            ),
            Formula(
                column % tuple(x.latex for x in cells),
                np.array([x.value for x in cells]),
                PRODUCT,
            ),
        )

    def matrix(self, depth):
        u, v, m, n = (
            self.any(kind, depth) for kind in ("vector", "vector", "matrix", "matrix")
        )
        skew = self.form(
            r"[%s]_\times", r"\left\{ %s \right\}^{\times}", r"[(%s) \times]"
        )
        return self.form(
            Formula(skew % u.latex, np.cross(np.eye(3), u.value), PRODUCT),
            Formula(
                f"{self.within(u, ATOM)} {self.turned(v)}",
                np.outer(u.value, v.value),
                PRODUCT,
            ),
            Formula(
                f"{self.turned(m)} {self.within(n, ATOM)}", m.value.T @ n.value, PRODUCT
            ),
        )
