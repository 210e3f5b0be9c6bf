"""Status 0 from `solve` means that the exact equation has a root beside the answer."""

import numpy as np
import pytest
import sympy as sp
from pacing import one_in
from root_families import SCALAR, VECTOR
from root_problems import is_root, reference_answer, scipy_answer, solvers

from orbitsmith import Model

FAMILIES = {family.name: family for family in SCALAR + VECTOR}
CASES = [(f.name, is_bracketed) for f in SCALAR for is_bracketed in (True, False)]
CASES += [(family.name, False) for family in VECTOR]


@pytest.mark.parametrize(("name", "is_bracketed"), one_in(35, CASES))
def test_an_answer_is_a_root(name, is_bracketed, tmp_path):
    family = FAMILIES[name]
    model = family.model(is_bracketed)
    for form, solve in solvers(model, tmp_path).items():
        is_single = form == "float"
        rows = family.problems(12, 1, is_single)
        for row, status, answer in zip(rows, *solve(rows), strict=True):
            if status == 0:
                assert is_root(family, row, answer, is_single), (form, row.tolist())
            elif is_bracketed and not is_single:
                theirs = scipy_answer(family, row, is_bracketed)
                assert not is_root(family, row, theirs, False), (form, row.tolist())
    for row in family.problems(2, 1, False):
        answer = reference_answer(family, model.freeze(), row)
        assert np.isnan(answer).all() or is_root(family, row, answer, False)


def solved(residual, value, **options):
    model = Model("example", wrt=())
    c = model.input("c")
    model.output("u", model.solve("u", lambda u: residual(u, c), **options))
    return model.compile()(value, errors="nan", backend="numpy")


@pytest.mark.parametrize(
    ("function", "guess", "bracket", "root"),
    [
        (sp.tan, 1, (0, sp.pi / 2), np.pi / 4),
        (lambda u: sp.tan(u) / u, 4, (sp.pi, 3 * sp.pi / 2), 4.493409457909064),
        (lambda u: 1 / sp.sin(u) / 2, 2, (sp.pi / 2, sp.pi), 5 * np.pi / 6),
    ],
)
def test_a_pole_at_an_end_is_passed_by(function, guess, bracket, root):
    found = solved(lambda u, c: function(u) - c, 1, guess=guess, bracket=bracket)
    assert found == pytest.approx([root], rel=1e-14)


@pytest.mark.parametrize("gap", [0, 1e-6])
def test_lambert_is_solved_up_to_its_pole(gap):
    family, rng = FAMILIES["lambert"], np.random.default_rng(0)
    rows = np.tile([0, 0, 1, 1, -400, 4 * np.pi**2 - gap], (30, 1))
    rows[:, :2] = rng.uniform([-1.7, 3], [1.7, 30], (30, 2))
    answers = family.model(True).compile()(rows, backend="numpy")
    assert all(
        is_root(family, *pair, False) for pair in zip(rows, answers, strict=True)
    )


def test_a_flat_guess_excuses_no_residual():
    near, none = solved(lambda u, c: sp.cos(u) - c, [[0.5], [2]], guess=sp.pi)
    assert np.cos(near) == pytest.approx([0.5], abs=1e-9)
    assert np.isnan(none).all()


def test_a_large_unknown_loosens_no_other_row():
    found = solved(lambda u, c: [u[0] - c, u[1] ** 2 - 2], 2e30, guess=[2e30, 1])
    assert found == pytest.approx([2e30, 2**0.5], rel=1e-14)


def test_a_steep_residual_is_solved_from_afar():
    (found,) = solved(lambda u, c: 2 * sp.sinh(u) - u - c, 150, guess=150)
    assert 2 * np.sinh(found) - found == pytest.approx(150, rel=1e-14)


def test_a_double_root_is_found():
    found = solved(lambda u, c: (u - c) ** 2, 3, guess=1)
    assert found == pytest.approx([3], rel=1e-7)


def test_a_noisy_derivative_at_the_guess_does_not_hide_a_bracketed_root():
    """The time equation of Izzo, "Revisiting Lambert's problem", is 0/0 at both ends."""

    def residual(x, c):
        e = 1 - x**2
        y, time = sp.sqrt(1 - c**2 * e), sp.acos(c) + c * sp.sqrt(1 - c**2)
        return (sp.acos(x * y + c * e) / sp.sqrt(e) - x + c * y) / e - time

    shapes = np.linspace(-0.9, 0.9, 19)[:, None]
    found = solved(residual, shapes, guess=0.999999, bracket=(-1, 1))
    assert abs(found).max() < 1e-13


@pytest.mark.parametrize("bracket", [None, (0.1, 3)])
@pytest.mark.parametrize("way", [1, -1])
def test_a_root_just_short_of_a_clamp_is_found_and_none_is_invented(bracket, way):
    def residual(u, c):
        return c - 25 * sp.Max(way * (0.8 - u), 0)

    forces, options = 10.0 ** np.arange(-17, -7), {"bracket": bracket}
    found = solved(residual, forces, guess=0.8 - way / 4, **options)
    np.testing.assert_allclose(found[:, 0], 0.8 - way * forces / 25, 1e-14)
    assert np.isnan(solved(residual, -forces, guess=0.8 - way / 4, **options)).all()
