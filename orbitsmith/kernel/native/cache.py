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
        with contextlib.suppress(OSError), partial_file(whole, folder) as partial:
            os.replace(partial, self.path)


def files_digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(paths)))).hexdigest()


def _digest(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


@contextlib.contextmanager
def partial_file(data: bytes, folder: Path) -> Iterator[Path]:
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
