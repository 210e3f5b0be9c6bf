"""Finding the C compiler, and the flags to try with it."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

HEADERS = Path(__file__).parent

Flags = tuple[str, ...]

# Contraction is off so that values round as they do in NumPy and in portable C.
_ALWAYS = (
    "-std=gnu11", "-shared", "-fPIC", "-fvisibility=hidden", "-w",
    "-fno-math-errno", "-ffp-contract=off",
)  # fmt: skip
#: Beyond so many bytes of source, -O2 and then -O1 take a time that grows with the
#: square of the size. Even at -O0 the arithmetic is on whole vectors.
_LARGE_SOURCE, _HUGE_SOURCE = 200_000, 450_000


class NativeUnavailable(RuntimeError):
    """There is no C compiler, or it cannot build a kernel that is right."""


@dataclass(frozen=True)
class Setting:
    """One way to build: the sets of flags to try, until the compiler takes one."""

    name: str
    runtime: list[Flags]
    kernel: list[Flags]


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    #: Changes when the compiler or the processor does.
    identity: str

    def settings(self, source: str, order: int) -> list[Setting]:
        """The fastest first, then safer ones for a compiler that gets that wrong."""
        # Tables cost the compiler next to nothing.
        size = len(re.sub(r"\] = \{[-+\d\s.,e]*\};", "", source))
        level = "-O2" if size <= _LARGE_SOURCE else "-O1"
        level = "-O0" if size > _HUGE_SOURCE else level
        chosen = os.environ.get("ORBITSMITH_CFLAGS")
        targets = [["-march=native"], []] if chosen is None else [shlex.split(chosen)]
        # Python's own symbols are found in the running interpreter.
        late = ("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ()
        runtime = (*_ALWAYS, "-pthread", *late)
        kernel = (*_ALWAYS, f"-DORDER={order}", *["-DLARGE_KERNEL"] * (level != "-O2"))
        libraries = [("-DVECTOR_LIBM", "-lmvec", "-lm"), ("-lm",)]
        fast = [(*kernel, level, *libs, *cpu) for cpu in targets for libs in libraries]
        milder = [(*flags, "-O1") for flags in fast]
        return [
            Setting(level, [(*runtime, "-O2")], fast),
            *[Setting("-O1", [(*runtime, "-O1")], milder)] * (level == "-O2"),
            Setting(
                "-O0 for any processor", [(*runtime, "-O0")], [(*kernel, "-O0", "-lm")]
            ),
        ]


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
