"""Finding the C compiler, and the flags to try with it."""

from __future__ import annotations

import importlib.util
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ....codegen.interface.entry_points import EntryPoint

HEADERS = Path(__file__).parents[1] / "c"

Flags = tuple[str, ...]

# Contraction is off so that values round as they do in NumPy and in portable C.
_ALWAYS = (
    "-std=gnu11", "-shared", "-fPIC", "-fvisibility=hidden", "-w", "-pthread",
    "-fno-math-errno", "-ffp-contract=off",
)  # fmt: skip
#: Beyond so many bytes in a function, -O2 and then -O1 take a time that grows with the
#: square of the size. Even at -O0 the arithmetic is on whole vectors.
_LARGE_SOURCE, _HUGE_SOURCE = 200_000, 450_000
#: The same goes for more copies than this of the functions that are written out.
_MANY_COPIES = 48


class NativeUnavailable(RuntimeError):
    """There is no C compiler, or it cannot build a kernel that is right."""


class Size(NamedTuple):
    """What makes a source slow to compile."""

    #: The bytes of its longest function, and its calls of sin, cos and atan2.
    longest: int
    copies: int
    is_in_pieces: bool

    @classmethod
    def of(cls, source: str) -> Size:
        """Estimate it for a source whose layout is not known. Tables cost next to nothing."""
        code = re.sub(r"\] = \{[-+\d\s.,e]*\};", "", source)
        return cls(len(code), len(re.findall(r"\bf_(?:sin|cos|atan2)\(", code)), False)


@dataclass(frozen=True)
class Setting:
    """One way to build: the sets of flags to try, until the compiler takes one."""

    name: str
    choices: list[Flags]


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    #: Changes when the compiler or the processor does.
    identity: str

    def kernel_settings(self, size: Size, point: EntryPoint) -> list[Setting]:
        """List the fastest setting, then safer ones for a compiler that gets that wrong."""
        level = "-O1" if size.longest > _LARGE_SOURCE or size.is_in_pieces else "-O2"
        level = "-O0" if size.longest > _HUGE_SOURCE else level
        is_large = level != "-O2" or size.copies > _MANY_COPIES
        targets = [["-march=native"], []]
        if "ORBITSMITH_CFLAGS" in os.environ:
            targets = [_words("ORBITSMITH_CFLAGS")]
        kernel = (*_ALWAYS, f"-DORDER={point.order}", *["-DLARGE_KERNEL"] * is_large)
        libraries = [("-DVECTOR_LIBM", "-lmvec", "-lm"), ("-lm",)]
        fast = [(*kernel, level, *libs, *cpu) for cpu in targets for libs in libraries]
        return [
            Setting(level, fast),
            *[Setting("-O1", [(*flags, "-O1") for flags in fast])] * (level == "-O2"),
            Setting("-O0 for any processor", [(*kernel, "-O0", "-lm")]),
        ]

    def runtime_settings(self) -> list[Setting]:
        # Python's own symbols are found in the running interpreter.
        late = ("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ()
        layout = (
            f"-DOBJECT_HEADER={object.__basicsize__}",
            f"-DTUPLE_HEADER={tuple.__basicsize__}",
        )
        flags = (*_ALWAYS, *late, *layout, "-fno-strict-aliasing")
        return [Setting(level, [(*flags, level)]) for level in ("-O2", "-O1", "-O0")]


def find_toolchain() -> Toolchain:
    """Find the compiler that CC names, or one on the PATH, or else the extra's."""
    if os.name != "posix":
        raise NativeUnavailable("the native back end needs Linux or macOS")
    chosen = _words("CC")
    for name, *options in _compilers(chosen):
        if path := shutil.which(name):
            real = os.path.realpath(path)
            stamp = os.stat(real)
            identity = f"{real} {stamp.st_size} {stamp.st_mtime_ns} {_processor()}"
            return Toolchain((path, *options), identity)
    detail = "none of cc, gcc and clang is on the PATH"
    raise NativeUnavailable(
        f"no C compiler was found ({f'CC is {shlex.join(chosen)!r}' if chosen else detail});"
        " Orbitsmith's extra `compiler` installs one"
    )


def _compilers(chosen: list[str]) -> Iterator[list[str]]:
    yield from [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    # The `compiler` extra: Zig's wheel has Clang, a linker and the C library's headers.
    if (package := importlib.util.find_spec("ziglang")) and package.origin:
        yield [
            str(Path(package.origin).with_name("zig")),
            "cc",
            "-g0",
            "-fno-sanitize=undefined",
        ]


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise NativeUnavailable(f"{variable} cannot be read: {error}") from None


@cache
def _processor() -> str:
    """Describe what -march=native depends on, as a home folder may serve many machines."""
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
