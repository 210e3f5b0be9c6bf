"""A model's answers on every back end, flight C in single precision included."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from forms import FORMS, STRICT_C, Answer, generated, run

from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.precision import SINGLE
from orbitsmith.codegen.targets.c.files import render


def in_double(model, folder, points, order=1):
    """An answer for each form. The model has one argument, a column or a matrix."""
    kernel = generated(model, Path(folder) / "double")
    return [run(kernel, form, points, order=order) for form in FORMS]


def in_single(model, folder, points, order=1):
    """What the C of `export --float32` gives."""
    subject, folder = subject_of(model.freeze(), SINGLE), Path(folder)
    stem, interface = subject.interface.identifier, subject.interface
    code = render(interface, subject.plans, SINGLE.dialect("osm"))
    (folder / f"{stem}.h").write_text(code.header)
    (folder / f"{stem}.c").write_text(code.source)
    built = folder / f"{interface.fingerprint}.so"
    line = ["cc", *STRICT_C, "-shared", "-fPIC", f"{stem}.c", "-o", built, "-lm"]
    subprocess.run(line, check=True, cwd=folder)
    name = SINGLE.dialect("osm").linked(stem) + ("", "_jacobian", "_hessian")[order]
    function = getattr(ctypes.CDLL(str(built)), name)
    points = np.ascontiguousarray(points, dtype=np.float32)
    shape = len(points), len(interface.rows)
    results = [
        np.full(shape + (len(interface.columns),) * k, np.nan, dtype=np.float32)
        for k in range(order + 1)
    ]
    status = [
        function(point.ctypes, *(result[k].ctypes for result in results))
        for k, point in enumerate(points)
    ]
    return Answer(np.array(status), *(result.astype(float) for result in results))
