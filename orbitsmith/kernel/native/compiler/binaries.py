"""Compiling a C source to a shared library, and keeping that in the cache."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ....concurrency import delaying_forks
from ..cache import CacheEntry, files_digest, partial_file
from .toolchain import HEADERS, Flags, Toolchain


@dataclass(frozen=True)
class Binary:
    """A loaded library. A new one stays out of the cache until it is kept."""

    library: ctypes.PyDLL
    entry: CacheEntry
    unkept: bytes | None = None

    def keep(self) -> None:
        _kept[self.entry] = Binary(self.library, self.entry)
        if self.unkept is not None:
            self.entry.write(self.unkept)


# A library is never unloaded, so none is built or loaded twice.
_kept: dict[CacheEntry, Binary] = {}


class Recipe:
    """One source for one compiler, whose binaries differ by their flags."""

    def __init__(self, stem: str, source: str, toolchain: Toolchain) -> None:
        self._stem, self._source, self.toolchain = stem, source, toolchain
        self._key = hashlib.sha256(source.encode()).hexdigest(), _headers()

    def cached(self, choices: Iterable[Flags]) -> Binary | None:
        for entry in map(self._entry, choices):
            if entry in _kept:
                return _kept[entry]
            if entry.read():
                with contextlib.suppress(OSError):
                    return Binary(ctypes.PyDLL(str(entry.path)), entry)
        return None

    def build(self, choices: Sequence[Flags]) -> Binary:
        """Build with the first flags that work. An OSError says why the last did not."""
        for flags in choices[:-1]:
            with contextlib.suppress(OSError):
                return self._build(flags)
        return self._build(choices[-1])

    def _entry(self, flags: Flags) -> CacheEntry:
        return CacheEntry.of(self._stem, "so", self._key, self.toolchain, flags)

    def _build(self, flags: Flags) -> Binary:
        entry = self._entry(flags)
        with _scratch_folder() as scratch:
            text, built = Path(scratch, "kernel.c"), Path(scratch, entry.path.name)
            text.write_text(self._source, encoding="utf-8")
            command = self.toolchain.command
            _compile([*command, f"-I{HEADERS}", str(text), "-o", str(built), *flags])
            data = built.read_bytes()
            try:
                return Binary(ctypes.PyDLL(str(built)), entry, data)
            except OSError:
                # Some systems run nothing from the temporary folder.
                with partial_file(data, entry.path.parent) as partial:
                    return Binary(ctypes.PyDLL(str(partial)), entry, data)


@cache
def _headers() -> str:
    return files_digest(HEADERS.glob("*.h"))


def _compile(command: Sequence[str]) -> None:
    # A child forked now would hold the pipes open, and we would wait until it ended.
    with delaying_forks():
        import subprocess

        compiler = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
    with compiler:
        try:
            messages = compiler.communicate()[1].decode(errors="replace")
        except BaseException:
            compiler.kill()
            raise
    if compiler.returncode:
        lines = messages.strip().splitlines() or [f"exit status {compiler.returncode}"]
        raise OSError(next((line for line in lines if "error" in line), lines[-1]))


@contextlib.contextmanager
def _scratch_folder() -> Iterator[str]:
    """Make a folder to build in. A forked child would delete a `TemporaryDirectory`."""
    with delaying_forks():  # `tempfile` sets itself up under a lock.
        import shutil
        import tempfile

        folder = tempfile.mkdtemp(prefix="orbitsmith-")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
