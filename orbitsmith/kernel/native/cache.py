"""What has been built, in a cache that any number of processes may share.

An entry is one file, moved into place whole. It ends with a digest of itself, which
loaders of libraries ignore, because running damaged code can kill the process.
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

from ...concurrency import delaying_forks
from .toolchain import HEADERS, Flags, Toolchain

_DIGEST_SIZE = hashlib.sha256().digest_size
#: Part of every key. Binaries from before version 2 entered the cache untried.
_VERSION = 2


def cache_folder() -> Path:
    if chosen := os.environ.get("ORBITSMITH_CACHE_DIR"):
        return Path(chosen).absolute()
    with delaying_forks():
        import platformdirs

    return platformdirs.user_cache_path("orbitsmith").absolute()


@dataclass(frozen=True)
class Entry:
    path: Path

    @classmethod
    def of(cls, stem: str, suffix: str, *key: object) -> Entry:
        """`key` is all that the content depends on, as texts, numbers and tuples."""
        digest = hashlib.sha256(ascii((_VERSION, key)).encode()).hexdigest()
        return cls(cache_folder() / f"{stem}-{digest[:32]}.{suffix}")

    def read(self) -> bytes | None:
        try:
            # Code that another user could have put there is not run.
            if os.name == "posix" and self.path.stat().st_uid not in (os.geteuid(), 0):
                return None
            stored = self.path.read_bytes()
        except OSError:
            return None
        data, digest = stored[:-_DIGEST_SIZE], stored[-_DIGEST_SIZE:]
        return data if digest == _digest(self.path, data) else None

    def write(self, data: bytes) -> None:
        """A cache that cannot be written costs the next process time, and nothing else."""
        whole, folder = data + _digest(self.path, data), self.path.parent
        with contextlib.suppress(OSError), _partial_file(whole, folder) as partial:
            os.replace(partial, self.path)


@dataclass(frozen=True)
class Binary:
    """A loaded library. A new one stays out of the cache until it is kept."""

    library: ctypes.PyDLL
    entry: Entry
    unkept: bytes | None = None

    def keep(self) -> None:
        _kept[self.entry] = Binary(self.library, self.entry)
        if self.unkept is not None:
            self.entry.write(self.unkept)


# A library is never unloaded, so none is built or loaded twice.
_kept: dict[Entry, Binary] = {}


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
        """With the first flags that work; an OSError says why the last did not."""
        for flags in choices[:-1]:
            with contextlib.suppress(OSError):
                return self._build(flags)
        return self._build(choices[-1])

    def _entry(self, flags: Flags) -> Entry:
        return Entry.of(self._stem, "so", self._key, self.toolchain, flags)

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
                with _partial_file(data, entry.path.parent) as partial:
                    return Binary(ctypes.PyDLL(str(partial)), entry, data)


def files_digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(paths)))).hexdigest()


@cache
def _headers() -> str:
    return files_digest(HEADERS.glob("*.h"))


def _digest(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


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
    """Not a `TemporaryDirectory`, which a forked child would delete when it ended."""
    with delaying_forks():  # `tempfile` sets itself up under a lock.
        import shutil
        import tempfile

        folder = tempfile.mkdtemp(prefix="orbitsmith-")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _partial_file(data: bytes, folder: Path) -> Iterator[Path]:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with delaying_forks():
        import tempfile

        handle, name = tempfile.mkstemp(dir=folder, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
