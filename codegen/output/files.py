"""Changing several files in a folder so that either all change or none does."""

from __future__ import annotations

import contextlib
import hashlib
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..interface.manifest import FolderError


def digest(data: bytes) -> str:
    """Hash a file's content, alike whether or not Git gave it Windows line endings."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def digest_of(path: Path) -> str | None:
    return digest(path.read_bytes()) if path.is_file() else None


def check_writable(folder: Path, name: str) -> None:
    """Refuse a path that something other than a plain file or folder stands on."""
    path = folder / name
    parents = [folder / parent for parent in Path(name).parents[:-1]]
    for step in (path, *parents):
        if step.is_symlink():
            raise FolderError(f"{step} is a link, which may lead out of the folder")
    for parent in (*parents, folder):
        if parent.exists() and not parent.is_dir():
            raise FolderError(f"{parent} is a file, where a folder is needed")
    if path.exists() and not path.is_file():
        raise FolderError(f"{path} is not a plain file")


def replace_files(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Write each file, or with None remove it, in order.

    All are staged first, and an error undoes what was done. Only a kill or a power
    cut during the final renames can leave a mix, of files that are each whole.
    """
    earlier = {name: _contents(folder / name) for name in changes}
    created: list[Path] = []
    staged: dict[str, Path] = {}
    done: list[str] = []
    with _signals_deferred():
        try:
            for name, data in changes.items():
                if data is not None:
                    parent = (folder / name).parent
                    created += [
                        p for p in (*parent.parents[::-1], parent) if not p.exists()
                    ]
                    parent.mkdir(parents=True, exist_ok=True)
                    staged[name] = _staging_path(folder / name)
                    staged[name].write_bytes(data)
            for name in changes:
                if name in staged:
                    os.replace(staged[name], folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)
                done.append(name)
        except BaseException:
            for path in staged.values():
                path.unlink(missing_ok=True)
            for name in done:
                _restore(folder / name, earlier[name])
            for path in reversed(created):
                with contextlib.suppress(OSError):
                    path.rmdir()
            raise


def _contents(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _staging_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(6).hex()}.partial")


def _restore(path: Path, data: bytes | None) -> None:
    if data is None:
        path.unlink(missing_ok=True)
    else:
        staging = _staging_path(path)
        staging.write_bytes(data)
        os.rename(staging, path)


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C and a polite kill wait for the few milliseconds that writing takes."""
    is_main = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: caught.append(number))
        for number in ((signal.SIGINT, signal.SIGTERM) if is_main else ())
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in caught:
            signal.raise_signal(pending)
