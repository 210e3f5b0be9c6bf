"""Make lazy imports and cached attributes safe across threads and forks.

A child of `fork` inherits every lock as it was, but none of the threads that would have
released them. So each lock that a first use takes is either ours, and is made anew in
the child, or a library's, and is taken inside `delaying_forks`.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Generic, Self, TypeVar, overload

_Value = TypeVar("_Value")

#: In seconds. The other thread may be waiting for the one that forks, so the wait must end.
_LONGEST_DELAY = 30.0


class cached_property(Generic[_Value]):
    """An attribute that is computed when it is first read, with no lock.

    Python 3.11's own holds one lock for all instances of a class while it computes, which
    deadlocks against any other lock. Here two threads may both compute; both then get
    the result of the first to finish.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> _Value: ...

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self._name, self._compute(instance))


class _Sections:
    """The sections that are running under `delaying_forks`. They do not exclude each other."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        #: The thread of each.
        self.threads: dict[object, int] = {}

    def before_fork(self) -> None:
        own = {threading.get_ident()}
        self.changed.acquire()
        self.changed.wait_for(lambda: own >= {*self.threads.values()}, _LONGEST_DELAY)

    def in_parent(self) -> None:
        self.changed.release()

    def in_child(self) -> None:
        self.changed, self.threads = threading.Condition(), {}


_sections = _Sections()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_sections.before_fork,
        after_in_parent=_sections.in_parent,
        after_in_child=_sections.in_child,
    )


@contextmanager
def delaying_forks() -> Iterator[None]:
    """Make a fork in another thread wait for a short section, such as an import."""
    section = object()
    try:
        with _sections.changed:
            _sections.threads[section] = threading.get_ident()
        yield
    finally:
        with _sections.changed:
            _sections.threads.pop(section, None)
            _sections.changed.notify_all()


def imported(name: str, package: str | None = None) -> Any:
    """Import a module while holding off forks.

    A child that was forked halfway through the import would wait for its lock for ever.
    """
    with delaying_forks():
        return import_module(name, package)


def lazy_attribute(package: str, modules: Mapping[str, str], name: str) -> Any:
    """Return a package's attribute, importing the module that `modules` gives for it.

    A package that imported those modules itself could deadlock: Python locks a module
    before its package, and another thread would lock the package before the module.
    """
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(imported(modules[name], package), name)
