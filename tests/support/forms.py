"""Running a kernel in any of its three forms, with one kind of answer."""

import ctypes
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from stages import regenerate

from orbitsmith import SingularityWarning, kernels, load
from orbitsmith.codegen.interface.manifest import BUILT_IN_FOLDER

FORMS = ("native", "numpy", "c")
STRICT_C = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror".split()
UNTOUCHED = -12345.678


class Answer(NamedTuple):
    """With a negative status, the values and derivatives are NaN."""

    status: np.ndarray
    y: np.ndarray
    jacobian: np.ndarray | None = None
    hessian: np.ndarray | None = None


def generated(model, folder):
    """A model's kernel, with all its files in `folder`."""
    regenerate([model], Path(folder))
    kernel = load(folder)[model.name]
    kernel.folder = Path(folder)
    return kernel


def run(kernel, form, *args, order=1):
    """`kernel` is a built-in one's name, or comes from `generated`."""
    kernel = getattr(kernels, kernel) if isinstance(kernel, str) else kernel
    if form == "c":
        return _run_c(kernel, args, order)
    method = getattr(kernel, ("__call__", "jacobian", "hessian")[order])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SingularityWarning)
        results = method(*args, backend=form, errors="nan")
    status = (kernel.jacobian_status if order else kernel.status)(*args, backend=form)
    return Answer(status, *(results if order else [results]))


def command(*args, **options):
    """Run the command line as a user would."""
    line = [sys.executable, "-m", "orbitsmith", *map(str, args)]
    return subprocess.run(line, capture_output=True, text=True, **options)


@cache
def _c_library(source, fingerprint):
    with tempfile.TemporaryDirectory() as scratch:
        built = f"{scratch}/{fingerprint}.so"
        line = ["cc", *STRICT_C, "-O1", "-shared", "-fPIC", source, "-o", built, "-lm"]
        subprocess.run(line, check=True)
        return ctypes.CDLL(built)


def _run_c(kernel, args, order):
    interface = kernel.interface
    folder = getattr(kernel, "folder", BUILT_IN_FOLDER)
    source = folder / "c" / f"{interface.identifier}.c"
    name = f"osm_{interface.identifier}" + ("", "_jacobian", "_hessian")[order]
    function = getattr(_c_library(source, interface.fingerprint), name)
    ports = interface.arguments
    arrays = [np.asarray(a, dtype=float) for a in kernel.interface.bind(args, {})]
    leading = [
        a.shape[: a.ndim - len(p.shape)] for a, p in zip(arrays, ports, strict=True)
    ]
    batch = np.broadcast_shapes(*leading)
    arrays = [
        np.broadcast_to(a, batch + p.shape) for a, p in zip(arrays, ports, strict=True)
    ]
    shapes = [
        (len(interface.rows), *[len(interface.columns)] * k) for k in range(order + 1)
    ]
    results = [np.full(batch + shape, UNTOUCHED) for shape in shapes]
    status = np.zeros(batch, dtype=np.int32)
    for index in np.ndindex(batch):
        given = [
            (
                np.ascontiguousarray(a[index]).ctypes
                if p.shape
                else ctypes.c_double(a[index])
            )
            for a, p in zip(arrays, ports, strict=True)
        ]
        status[index] = function(*given, *(r[index].ctypes for r in results))
        for result in results if status[index] < 0 else ():
            assert (result[index] == UNTOUCHED).all()
            result[index] = np.nan
    return Answer(status, *results)
