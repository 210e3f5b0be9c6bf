"""Compiling C on first use, into a cache that any number of processes may share.

An entry is one file, moved into place whole. It ends with a digest of itself, which
loaders ignore, because loading a damaged library can kill the process.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from .toolchain import HEADERS, NativeUnavailable, Toolchain

_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    if chosen := os.environ.get("ORBITSMITH_CACHE_DIR"):
        return Path(chosen).absolute()
    import platformdirs

    return platformdirs.user_cache_path("orbitsmith").absolute()


def load_library(
    stem: str, source: str, toolchain: Toolchain, choices: Sequence[Sequence[str]]
) -> ctypes.PyDLL:
    """`source`, built with the first of the `choices` of flags that works."""
    folder = cache_folder()
    paths = []
    for flags in choices:
        key = ascii((source, _headers(), toolchain, flags)).encode()
        paths.append(folder / f"{stem[:60]}-{hashlib.sha256(key).hexdigest()[:32]}.so")
        if _is_sound(paths[-1]):
            with contextlib.suppress(OSError):
                return ctypes.PyDLL(str(paths[-1]))
    failure = ""
    for path, flags in zip(paths, choices, strict=True):
        try:
            return _build(source, toolchain, flags, path)
        except OSError as error:
            failure = str(error)
    raise NativeUnavailable(f"{toolchain.command[0]} could not build it: {failure}")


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


def _build(
    source: str, toolchain: Toolchain, flags: Sequence[str], path: Path
) -> ctypes.PyDLL:
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory(prefix="orbitsmith-") as scratch:
        text, built = Path(scratch, "kernel.c"), Path(scratch, path.name)
        text.write_text(source, encoding="utf-8")
        command = [
            *toolchain.command,
            f"-I{HEADERS}",
            str(text),
            "-o",
            str(built),
            *flags,
        ]
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
        )
        if done.returncode:
            lines = done.stderr.strip().splitlines() or [
                f"exit status {done.returncode}"
            ]
            raise OSError(next((line for line in lines if "error" in line), lines[-1]))
        # A cache that cannot be written costs the next process time, and nothing else.
        with contextlib.suppress(OSError):
            _store(built.read_bytes(), path)
            try:
                return ctypes.PyDLL(str(path))
            except OSError:
                path.unlink()
        return ctypes.PyDLL(str(built))


def _store(data: bytes, path: Path) -> None:
    import tempfile

    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data + _digest(path, data))
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
