"""The lock under which kernels are built, one at a time."""

from __future__ import annotations

import gc
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_has_paused_collector = False


@contextmanager
def exclusively() -> Iterator[None]:
    """Hold the build lock, so that threads that all want one kernel build it once.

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
    """Renew the lock after a fork, since the thread that held it no longer exists."""
    global _lock, _has_paused_collector
    _lock = threading.RLock()
    if _has_paused_collector:
        gc.enable()
        _has_paused_collector = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)
