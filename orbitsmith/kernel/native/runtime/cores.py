"""How many threads a batch may use."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_MOST_THREADS = 255


def allowed_threads() -> int:
    """Give the most threads for a batch.

    ORBITSMITH_NUM_THREADS may ask for any number. OpenMP's variable, which Dask sets,
    can only lower it.
    """
    if chosen := _setting("ORBITSMITH_NUM_THREADS"):
        return min(chosen, _MOST_THREADS)
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, _setting("OMP_NUM_THREADS") or cores, quota() or cores)


def _setting(name: str) -> int | None:
    # OpenMP's is a list, whose first entry is for the outermost level.
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else None


@cache
def quota(root: Path = Path("/")) -> int | None:
    """Give the cores' worth of time that the process's control groups allow, rounded up."""
    limits = []
    for folder in _groups(root):
        # Linux's versions 2 and 1. No limit is "max" in one, and -1 in the other.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
                words = " ".join((folder / name).read_text() for name in names).split()
                time, period = map(int, words)
                limits += [math.ceil(time / period)] if time > 0 else []
    return min(limits, default=None)


def _groups(root: Path) -> Iterator[Path]:
    """Yield the folders of the process's CPU control groups, and of those around them."""
    try:
        memberships, mounts = (
            (root / "proc/self" / name).read_text(errors="replace").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    paths = {}
    for line in memberships:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in mounts:
        fields, _, rest = line.partition(" - ")
        if (own := paths.get(rest.partition(" ")[0])) and len(fields.split()) > 4:
            top, place = fields.split()[3:5]
            # In a container, the mount's top is often the process's own group.
            inside = (
                own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
            )
            for group in (inside, *inside.parents):
                yield root / place.lstrip("/") / group
