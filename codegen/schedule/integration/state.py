"""What an integration carries from step to step."""

from __future__ import annotations

from collections.abc import Iterable

from ....derivations.graph.terms import Term

#: Each number by its name in generated code. A vector's entries are numbered.
State = dict[str, Term]


def entries(stem: str, values: Iterable[Term]) -> State:
    return {f"{stem}_{k}": value for k, value in enumerate(values)}


def vector(state: State, stem: str) -> list[Term]:
    parts = ((name.rpartition("_"), x) for name, x in state.items())
    return [x for (own, _, index), x in parts if own == stem and index.isdigit()]
