"""Compiling C on first use, into a cache that any number of processes may share.

An entry is one file, moved into place whole. It ends with a digest of itself, which
loaders ignore, because loading a damaged library can kill the process.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .toolchain import HEADERS, Flags, Toolchain

_DIGEST_SIZE = hashlib.sha256().digest_size
#: Part of every key. Binaries from before version 2 entered the cache untried.
_VERSION = 2


def cache_folder() -> Path:
    if chosen := os.environ.get("ORBITSMITH_CACHE_DIR"):
        return Path(chosen).absolute()
    import platformdirs

    return platformdirs.user_cache_path("orbitsmith").absolute()


@dataclass(frozen=True)
class Binary:
    """A loaded library. A new one stays out of the cache until it is kept."""

    library: ctypes.PyDLL
    path: Path
    unkept: bytes | None = None

    def keep(self) -> None:
        _kept[self.path] = Binary(self.library, self.path)
        # A cache that cannot be written costs the next process time, and nothing else.
        with contextlib.suppress(OSError):
            if self.unkept is not None:
                _store(self.unkept, self.path)


# So that one runtime, with one pool of threads, serves every kernel.
_kept: dict[Path, Binary] = {}


class Recipe:
    """One source for one compiler, whose binaries differ by their flags."""

    def __init__(self, stem: str, source: str, toolchain: Toolchain) -> None:
        self._stem, self._source, self._toolchain = stem[:60], source, toolchain
        self._key = _VERSION, hashlib.sha256(source.encode()).hexdigest(), _headers()

    def cached(self, choices: Iterable[Flags]) -> Binary | None:
        for path in map(self._path, choices):
            if path in _kept:
                return _kept[path]
            if _is_sound(path):
                with contextlib.suppress(OSError):
                    return Binary(ctypes.PyDLL(str(path)), path)
        return None

    def build(self, choices: Sequence[Flags]) -> Binary:
        """With the first flags that work; an OSError says why the last did not."""
        for flags in choices[:-1]:
            with contextlib.suppress(OSError):
                return self._build(flags)
        return self._build(choices[-1])

    def _path(self, flags: Flags) -> Path:
        key = hashlib.sha256(ascii((self._key, self._toolchain, flags)).encode())
        return cache_folder() / f"{self._stem}-{key.hexdigest()[:32]}.so"

    def _build(self, flags: Flags) -> Binary:
        import tempfile

        path = self._path(flags)
        with tempfile.TemporaryDirectory(prefix="orbitsmith-") as scratch:
            text, built = Path(scratch, "kernel.c"), Path(scratch, path.name)
            text.write_text(self._source, encoding="utf-8")
            command = self._toolchain.command
            _compile([*command, f"-I{HEADERS}", str(text), "-o", str(built), *flags])
            data = built.read_bytes()
            try:
                return Binary(ctypes.PyDLL(str(built)), path, data)
            except OSError:
                # Some systems run nothing from the temporary folder.
                with _partial_file(data, path.parent) as partial:
                    return Binary(ctypes.PyDLL(str(partial)), path, data)


@cache
def _headers() -> str:
    texts = (path.read_bytes() for path in sorted(HEADERS.glob("*.h")))
    return hashlib.sha256(b"".join(texts)).hexdigest()


def _is_sound(path: Path) -> bool:
    try:
        # Code that another user could have put there is not run.
        trusted = path.stat().st_uid in (os.geteuid(), 0)
        data = path.read_bytes()
    except OSError:
        return False
    return trusted and data[-_DIGEST_SIZE:] == _digest(path, data[:-_DIGEST_SIZE])


def _digest(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _compile(command: Sequence[str]) -> None:
    import subprocess

    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
    )
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        raise OSError(next((line for line in lines if "error" in line), lines[-1]))


def _store(data: bytes, path: Path) -> None:
    with _partial_file(data + _digest(path, data), path.parent) as partial:
        os.replace(partial, path)


@contextlib.contextmanager
def _partial_file(data: bytes, folder: Path) -> Iterator[Path]:
    import tempfile

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=folder, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
