"""A paper used as its reader would: each formula fed by other formulas, never the model."""

import ast
from dataclasses import replace

import mpmath
import numpy as np

from orbitsmith.derivations.audit import values
from orbitsmith.derivations.audit.evaluation import Evaluator
from orbitsmith.derivations.audit.formula import (
    is_call,
    parse_expression,
    parse_formula,
    symbols_in,
)

MP = mpmath.mp.clone()
MP.dps = 50


class Missing(Exception):
    """No formula gives this, or only one that needs it first."""


def _key(node):
    # The B-plane paper's rule: with r_p, read x_brp for x_b.
    return ast.unparse(node).replace("x_brp", "x_b")


def _exact(value):
    entries = [MP.mpf(x) for x in np.ravel(np.array(value, dtype=object))]
    return values.matrix(entries, len(value) if np.ndim(value) else 1)


class Chain(Evaluator):
    """`glue` is what the paper leaves to the reader, and is tried after the paper.

    Corrections are used, but for the equations in `printed`. Those in `skip` are left
    out, to take another of the paper's routes. `used` collects the equations needed.
    """

    def __init__(self, paper, model, given, glue, variant="", printed=(), skip=()):
        super().__init__(MP)
        self.rules, self.used, self._waiting, self._section = {}, set(), set(), None
        self._given = {_key(parse_expression(k)): _exact(v) for k, v in given.items()}
        self._known = {}
        supplied = [
            replace(step.supplied, key=None) for step in paper.document().omissions
        ]
        for equation in (*paper.document().equations.values(), *supplied):
            section, key = equation.section, equation.key
            if variant not in equation.variants or key in skip:
                continue
            if section.variants[variant].model.name == model:
                fixed = None if key in printed else equation.correction
                self._add((fixed or equation.printed).sides, section, key)
        for text in glue:
            self._add(parse_formula(text).sides, None, None)

    def __call__(self, text):
        result = self.value(parse_expression(text))
        return np.array(values.entries(result), dtype=object).reshape(
            values.shape(result)
        )

    def _add(self, sides, section, key):
        if sides and all(isinstance(side, ast.List) for side in sides):
            for pair in zip(*(side.elts for side in sides), strict=True):
                self._add(pair, section, key)
        for right in sides[1:]:
            self.rules.setdefault(_key(sides[0]), []).append((right, section, key))

    def unchecked(self, node):
        if is_call(node, "d") or (
            isinstance(node, ast.Call) and _key(node) in self.rules
        ):
            return self._resolve(node)
        return super().unchecked(node)

    def symbol(self, name):
        return +MP.pi if name == "pi" else self._resolve(ast.Name(name))

    def derivative(self, of, by, fixed):
        raise AssertionError("a chain never differentiates")

    def _resolve(self, node):
        section = self._section
        local = section and not set(symbols_in(node)).isdisjoint(section.meanings)
        place = (section if local else None, _key(node))
        if place[1] in self._given:
            return self._given[place[1]]
        if place not in self._known:
            if place in self._waiting:
                raise Missing(place[1])
            self._waiting.add(place)
            outer = self.used
            try:
                self._known[place] = self._first_that_works(node, place[0]), self.used
            finally:
                self._waiting.remove(place)
                self.used, self._section = outer, section
        value, used = self._known[place]
        self.used |= used
        return value

    def _first_that_works(self, node, home):
        here = self._section
        for right, section, key in self.rules.get(_key(node), []):
            if home is None or section in (home, None):
                self.used, self._section = {key} - {None}, section or here
                try:
                    if _key(right) == "0":
                        return self._zero(*node.args)
                    return self.unchecked(right)
                except Missing:
                    continue
        self.used, self._section = set(), here
        return self._by_notation(node)

    def _zero(self, of, by):
        zero, count = self.unchecked(of) * 0, len(values.entries(self.unchecked(by)))
        return values.from_slices([zero] * count) if count > 1 else zero

    def _of(self, text):
        return self.unchecked(parse_expression(text))

    def _by_notation(self, node):
        """What the papers' notation means: lengths, hats, components and blocks."""
        if isinstance(node, ast.Name):
            if "_hat" in node.id:
                vector = node.id.replace("_hat", "_vec")
                return self._of(f"{vector}/norm({vector})")
            if "_vec" not in node.id:
                return self._of(f"norm({node.id}_vec)")
        if not is_call(node, "d"):
            raise Missing(_key(node))
        of, by = node.args[:2]
        top, bottom = _key(of), _key(by)
        if isinstance(of, ast.Attribute) and of.attr != "T":
            return self._of(f"d({_key(of.value)}, {bottom})")[["xyz".index(of.attr)]]
        if isinstance(by, ast.Attribute):
            return self._of(f"d({top}, {_key(by.value)}).{by.attr}")
        if is_call(of, "skew") and bottom == "x_vec":
            columns = self._of(f"d({_key(of.args[0])}, x_vec)").T
            return np.stack(
                [values.FUNCTIONS["skew"][1](MP, c[:, None]) for c in columns]
            )
        if is_call(of, "col") and all(getattr(x, "attr", "") == "T" for x in of.args):
            rows = [self._of(f"d({_key(row.value)}, {bottom})").T for row in of.args]
            return np.stack(rows, axis=1)
        if bottom == "x_vec":
            r, v, t = (
                self._of(f"d({top}, {x})") for x in ("r_vec_BCF", "BCF__v_vec_BCF", "t")
            )
            return (
                np.concatenate([r, v, t[None]])
                if r.ndim == 3
                else values.join([r, v, t], -1)
            )
        raise Missing(_key(node))
