"""Building with a compiler that is not trusted, and building one thing at a time."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from ...progress import notice
from ..runtime.lock import exclusively
from .binaries import Binary, Recipe
from .toolchain import NativeUnavailable, Setting

if TYPE_CHECKING:
    from .trial import BinaryTrial, Evaluate

_Function = TypeVar("_Function")


def load_tried(
    recipe: Recipe,
    settings: Sequence[Setting],
    connect: Callable[[Binary], _Function],
    evaluator: Callable[[_Function], Evaluate],
    plan: Callable[[], BinaryTrial | None],
) -> _Function | None:
    """Load a binary that matches its NumPy code, or give None if `plan` gives no trial."""

    def is_right(binary: Binary) -> bool:
        assert trial
        most_turns = ctypes.c_int.in_dll(binary.library, "osm_most_turns")
        unlimited, most_turns.value = most_turns.value, trial.most_turns
        try:
            return trial.is_passed_by(evaluator(connect(binary)))
        finally:
            # Even after an interrupt, as a library stays loaded.
            most_turns.value = unlimited

    with exclusively():
        if binary := cached(recipe, settings):
            return connect(binary)
        trial = plan()
        return connect(built(recipe, settings, is_right)) if trial else None


def cached(recipe: Recipe, settings: Sequence[Setting]) -> Binary | None:
    return recipe.cached(itertools.chain(*(setting.choices for setting in settings)))


def built(
    recipe: Recipe, settings: Sequence[Setting], is_right: Callable[[Binary], bool]
) -> Binary:
    """Build with each setting until the result is right, or raise `NativeUnavailable`."""
    faults, compiler = [], recipe.toolchain.command[0]
    for setting in settings:
        try:
            binary = recipe.build(setting.choices)
        except OSError as error:
            faults.append(f"could not build a kernel ({error})")
            continue
        if not is_right(binary):
            faults.append("built a kernel that gives wrong results")
            continue
        if faults:
            notice(f"{compiler} {faults[0]}; using slower flags: {setting.name}")
        binary.keep()
        return binary
    raise NativeUnavailable(f"{compiler} {faults[0]}, and safer flags did not help")
