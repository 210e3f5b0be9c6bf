"""What has been built, in a cache that any number of processes may share.

An entry is one file, moved into place whole. It ends with a digest of itself, which
loaders of libraries ignore, because running damaged code can kill the process.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...concurrency import delaying_forks

_DIGEST_SIZE = hashlib.sha256().digest_size
#: Part of every key. Binaries from before version 2 entered the cache untried.
_VERSION = 2


def cache_folder() -> Path:
    """Give the folder that ORBITSMITH_CACHE_DIR names, or the user's usual one."""
    if chosen := os.environ.get("ORBITSMITH_CACHE_DIR"):
        return Path(chosen).absolute()
    with delaying_forks():
        import platformdirs

    return platformdirs.user_cache_path("orbitsmith").absolute()


@dataclass(frozen=True)
class CacheEntry:
    """One file of the cache, which may not exist yet."""

    path: Path

    @classmethod
    def of(cls, stem: str, suffix: str, *key: object) -> CacheEntry:
        """Name an entry after all that its content depends on: texts, numbers and tuples."""
        digest = hashlib.sha256(ascii((_VERSION, key)).encode()).hexdigest()
        return cls(cache_folder() / f"{stem}-{digest[:32]}.{suffix}")

    def read(self) -> bytes | None:
        """Give the content, or None if it is missing, damaged or another user's."""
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
        """Store the content. A failure costs the next process time, and nothing else."""
        whole, folder = data + _digest(self.path, data), self.path.parent
        with contextlib.suppress(OSError), partial_file(whole, folder) as partial:
            os.replace(partial, self.path)


def files_digest(paths: Iterable[Path]) -> str:
    """Hash the files that build something, for its key."""
    if not (contents := [*map(Path.read_bytes, sorted(paths))]):
        # Such a key would never change, and stale code would stay cached for ever.
        raise FileNotFoundError("Orbitsmith's own files are missing; install it again")
    return hashlib.sha256(b"".join(contents)).hexdigest()


def _digest(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


@contextlib.contextmanager
def partial_file(data: bytes, folder: Path) -> Iterator[Path]:
    """Write a temporary file in a folder, and remove it afterwards if it is still there."""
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
