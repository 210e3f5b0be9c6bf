"""Building with a compiler that is not trusted, and building one thing at a time."""

from __future__ import annotations

import ctypes
import gc
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from ...concurrency import delaying_forks
from .. import progress
from .cache import Binary, Recipe
from .toolchain import NativeUnavailable, Setting

if TYPE_CHECKING:
    from .trial import Evaluate, Trial

_Function = TypeVar("_Function")

_lock = threading.RLock()
_has_paused_collector = False


@contextmanager
def exclusively() -> Iterator[None]:
    """Threads that all want one kernel build it once.

    Building makes many objects and few cycles, so Python's collector waits till the end.
    """
    global _has_paused_collector
    with _lock:
        # The note outlasts the pause at both ends, as a fork may come between them.
        if is_outermost := gc.isenabled():
            _has_paused_collector = True
            gc.disable()
        try:
            yield
        finally:
            if is_outermost:
                gc.enable()
                _has_paused_collector = False


def _unlock_in_child() -> None:
    """The thread that held the lock does not exist after a fork."""
    global _lock, _has_paused_collector
    _lock = threading.RLock()
    if _has_paused_collector:
        gc.enable()
        _has_paused_collector = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)


def load_tried(
    recipe: Recipe,
    settings: Sequence[Setting],
    connect: Callable[[Binary], _Function],
    evaluator: Callable[[_Function], Evaluate],
    plan: Callable[[], Trial | None],
) -> _Function | None:
    """A kernel's binary, which matches its NumPy code. None if `plan` gives no trial."""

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
    """With each setting until the result is right; `NativeUnavailable` if it never is."""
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


@cache
def notice(message: str) -> None:
    """Say it once."""
    with delaying_forks():
        import logging

    progress.clear()
    logging.getLogger("orbitsmith").warning("orbitsmith: %s", message)
