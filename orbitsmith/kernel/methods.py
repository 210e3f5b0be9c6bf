"""A kernel's methods, each of which a C function takes over once there is a runtime."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any


class Replaceable:
    """A method. What `shortcut(kernel, function)` gives, if anything, hides it for good."""

    def __init__(
        self,
        function: Callable[..., Any],
        shortcut: Callable[[Any, Callable[..., Any]], Callable[..., Any] | None],
    ) -> None:
        self._function, self._shortcut = function, shortcut

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, kernel: Any, owner: type | None = None) -> Any:
        if kernel is None:
            return self._function
        method = self._shortcut(kernel, self._function)
        if method is None:
            return self._function.__get__(kernel)
        # Not if it would hide a subclass's own, which came here through super().
        if getattr(type(kernel), self._name) is self._function:
            vars(kernel)[self._name] = method
        return method


class Forwarded(property):
    """For `__call__`, which Python looks up on the class: this leads to the instance's."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__(attrgetter(name))
        self.__wrapped__, self.__doc__ = function, function.__doc__

    def __call__(self, /, *args: Any, **named: Any) -> Any:
        return self.__wrapped__(*args, **named)
