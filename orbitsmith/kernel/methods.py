"""A kernel's methods, each of which a C function takes over once there is a runtime."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter
from types import MethodType
from typing import Any

from .native.shortcuts import provider

_SIGNATURE = "(self, /, *args, backend=None, errors='raise', **named)"


class Replaceable:
    """A method, of an object with `_shortcuts`. Its C function hides it for good."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, kernel: Any, owner: type | None = None) -> Any:
        if kernel is None:
            return self._function
        shortcut = vars(kernel)["_shortcuts"].function(self._function)
        method = MethodType(shortcut or self._function, kernel)
        # Not if it would hide a subclass's own, which came here through super().
        if shortcut and getattr(type(kernel), self._name) is self._function:
            vars(kernel)[self._name] = method
        return method


class Forwarded(property):
    """Forwards `__call__`, which Python looks up on the class, to the instance's own."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__(attrgetter(name))
        self.__wrapped__, self.__doc__ = function, function.__doc__

    def __call__(self, /, *args: Any, **named: Any) -> Any:
        return self.__wrapped__(*args, **named)


class Shortcuts:
    """The C functions of one kernel."""

    def __init__(self, resume: Callable[..., Any], names: Iterable[str]) -> None:
        """`resume` takes a method's name, and then what `runtime.c` hands over."""
        self._states: dict[str, list[Any]] = {
            name: [partial(resume, name), None] for name in names
        }
        self._functions: dict[str, Callable[..., Any]] = {}

    def arm(self, name: str, plan: list[Any]) -> None:
        """Give a method's C function its plan. Until then it hands back every call."""
        if not self.is_armed(name):
            self._states[name][1:] = plan

    def is_armed(self, name: str) -> bool:
        return self._states[name][1] is not None

    def function(self, method: Callable[..., Any]) -> Callable[..., Any] | None:
        """Give the C function that stands for a method, if there is a runtime."""
        has_run, name = any(map(self.is_armed, self._states)), method.__name__
        runtime = provider.wait() if has_run else provider.look()
        if runtime and name not in self._functions:
            doc = f"{name}{_SIGNATURE}\n--\n\n{method.__doc__}"
            self._functions[name] = runtime.function(name, doc, self._states[name])
        return self._functions.get(name)
