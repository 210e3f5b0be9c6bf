"""What machine code, its builders and its callers agree on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, NamedTuple

from ...codegen.interface.entry_points import EntryPoint
from ...codegen.interface.vector_program import VectorProgram

#: Two findings of machine code, which `c/batch.h` has too. The second says that a quick
#: test did not show that the results are finite.
INPUT_NOT_FINITE: Final = -1
DOUBTFUL: Final = -9


class Unreadable(Exception):
    """The source is one that only a C compiler can build."""


class NativeSource(NamedTuple):
    """One entry point's vector program, which is only read if no code is cached for it."""

    #: Its serialised form, which keys the cache: stored C if `is_c`, and else JSON.
    text: str
    is_c: bool
    #: About how many operations one sample takes.
    work: int
    #: Gives the program, or raises `Unreadable`.
    program: Callable[[], VectorProgram]


class Form(NamedTuple):
    """What a piece of machine code is made for."""

    entry_point: EntryPoint
    #: The entries of each argument, and of each array of results.
    arguments: tuple[int, ...]
    results: tuple[int, ...]
    singular_bits: tuple[int, ...]
    #: The processor's lanes: 8 with AVX-512, and 4 with AVX2.
    width: int
    #: Which arguments have a row for each sample. With None the code takes one sample
    #: at a time, and finds that out as it runs.
    varies: tuple[bool, ...] | None

    @property
    def lanes(self) -> int:
        return 1 if self.varies is None else self.width


class Image(NamedTuple):
    """Code and then data, which may be put at any address."""

    content: bytes
    entry: int
    #: The places for the addresses of the C library's functions.
    symbols: list[tuple[int, str]]
