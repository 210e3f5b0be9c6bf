"""What machine code, its builders and its callers agree on."""

from __future__ import annotations

from typing import NamedTuple


class Unreadable(Exception):
    """The source is one that only a C compiler can build."""


class Form(NamedTuple):
    """What a piece of machine code is made for."""

    order: int
    #: The entries of each argument, and of each order of results.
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
