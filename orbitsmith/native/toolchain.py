"""Finding the C compiler, and the flags to try with it."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

HEADERS = Path(__file__).parent

# Contraction is off so that values round as they do in NumPy and in portable C.
_ALWAYS = (
    "-std=gnu11", "-shared", "-fPIC", "-fvisibility=hidden", "-w",
    "-fno-math-errno", "-ffp-contract=off",
)  # fmt: skip
#: Beyond so many bytes of source, -O2 and then -O1 take a time that grows with the
#: square of the size. Even at -O0 the arithmetic is on whole vectors.
_LARGE_SOURCE, _HUGE_SOURCE = 200_000, 450_000


class NativeUnavailable(RuntimeError):
    """There is no C compiler, or it cannot build a kernel."""


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    #: Changes when the compiler or the processor does.
    identity: str

    def kernel_flags(self, source: str, order: int) -> list[tuple[str, ...]]:
        """Sets of flags, the fastest first."""
        level: tuple[str, ...] = ("-O2",)
        if len(source) > _LARGE_SOURCE:
            level = ("-O0" if len(source) > _HUGE_SOURCE else "-O1", "-DLARGE_KERNEL")
        base = (*_ALWAYS, *level, f"-DORDER={order}")
        chosen = os.environ.get("ORBITSMITH_CFLAGS")
        targets = [("-march=native",), ()] if chosen is None else [shlex.split(chosen)]
        libraries = [("-DVECTOR_LIBM", "-lmvec", "-lm"), ("-lm",)]
        return [(*base, *libs, *target) for target in targets for libs in libraries]

    def runtime_flags(self) -> list[tuple[str, ...]]:
        # Python's own symbols are found in the running interpreter.
        late = ("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ()
        return [(*_ALWAYS, "-O2", "-pthread", *late)]


def find_toolchain() -> Toolchain:
    if os.name != "posix":
        raise NativeUnavailable("the native back end needs Linux or macOS")
    chosen = os.environ.get("CC", "").strip()
    for name, *options in (
        [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]
    ):
        if path := shutil.which(name):
            real = os.path.realpath(path)
            stamp = os.stat(real)
            identity = f"{real} {stamp.st_size} {stamp.st_mtime_ns} {_processor()}"
            return Toolchain((path, *options), identity)
    detail = (
        f"CC is {chosen!r}" if chosen else "none of cc, gcc and clang is on the PATH"
    )
    raise NativeUnavailable(f"no C compiler was found ({detail})")


@cache
def _processor() -> str:
    """What -march=native depends on, since a home folder may serve many machines."""
    stable = (
        "vendor_id",
        "model",
        "cpu family",
        "flags",
        "Features",
        "CPU ",
        "isa",
        "cpu\t",
    )
    lines = []
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as listing:
            while (line := listing.readline()).strip():
                lines += [line] if line.startswith(stable) else []
    except OSError:
        lines = [os.uname().nodename]
    return " ".join([os.uname().machine, *lines])
