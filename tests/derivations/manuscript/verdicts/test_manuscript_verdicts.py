"""Verdicts on short documents. Each expected one follows from textbook calculus."""

import pytest
from derivations_in_latex import GRADIENT, GRAVITY, INNOCENT, WRONG
from manuscripts import findings, verdicts


@pytest.mark.parametrize(
    ("right", "words"),
    [
        (
            r"\frac{\mu}{r^3} (3 \hat\r \hat\r^T + \vv I)",
            "the term eye(3) has the wrong sign",
        ),
        (r"\frac{\mu}{r^3} (2 \hat\r \hat\r^T - \vv I)", "the 2 should be 3"),
        (r"\frac{\mu}{r^2} (3 \hat\r \hat\r^T - \vv I)", "r^2 should be r^3"),
        (r"\frac{\mu}{r^3} (3 \hat\r \r^T - \vv I)", "it lacks a hat"),
        (r"\frac{\mu}{r^3} (3 \hat\r^T \hat\r - \vv I)", "should be"),
        (r"\frac{1}{r^3} (3 \hat\r \hat\r^T - \vv I)", "lacks a factor of mu"),
    ],
)
def test_a_slip_is_named_and_repaired(right, words):
    found = findings(GRAVITY, GRADIENT + right)[1]
    assert found.verdict == "wrong" and words in found.diagnosis
    assert found.repair and found.repair != found.read_as


@pytest.mark.parametrize("name", WRONG)
def test_wrong_equations(name):
    expected, *lines = WRONG[name]
    assert verdicts(*lines) == expected


@pytest.mark.parametrize("name", INNOCENT)
def test_what_may_be_right_is_left_unchecked_with_a_reason(name):
    found = findings(*INNOCENT[name])
    assert not any(finding.is_fault for finding in found)
    assert found[-1].verdict == "unchecked" and found[-1].reason


def test_a_wrong_line_of_a_chain_does_not_condemn_the_next():
    chain = r" \begin{align} \pd{y}{x} &= 3 x + 1 \\ &= %s \end{align}"
    assert verdicts("y = x^2 + x", chain % "1 + 2 x") == "dwh"
    assert verdicts("y = x^2 + x", chain % "1 + 3 x") == "dwu"


def test_jacobians_are_transposed_only_if_the_document_has_them_so():
    transposed = r"\vv y = (\r \cdot \r) \v", r"\pd{\vv y}{\r} = 2 \r \v^T"
    assert verdicts(r"\pd{r}{\r} = \hat\r^T", *transposed) == "hdw"
    assert verdicts(r"\pd{r}{\r} = \hat\r", *transposed) == "hdh"
