"""Two hand-written gravity gradients held to a model: one in Python, one in C.

The C version has a slip in its last row, which the check names.
"""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from orbitsmith import Model, check_jacobian

model = Model("gravity")
r = model.input("r", 3, components=("x", "y", "z"))
mu = model.parameter("mu")
model.output("a", -mu * r / r.norm() ** 3, components=("ax", "ay", "az"))
RANGES = {"r": (-4e4, 4e4), "mu": (4e4, 4e5)}


def in_python(r, mu):
    distance = np.linalg.norm(r)
    return mu / distance**3 * (3 * np.outer(r, r) / distance**2 - np.eye(3))


C_SOURCE = """
#include <math.h>
void gradient(const double r[3], double mu, double jac[9]) {
    const double r2 = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];
    const double k = mu / (r2 * sqrt(r2));
    for (int i = 0; i < 3; ++i)
        for (int j = 0; j < 3; ++j)
            jac[3 * i + j] = k * (3 * r[i] * r[j] / r2 - (i == j));
    jac[7] = -jac[5]; /* the slip */
}
"""


def compiled(folder):
    source, library = Path(folder, "gradient.c"), Path(folder, "gradient.so")
    source.write_text(C_SOURCE)
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    gradient = ctypes.CDLL(str(library)).gradient
    gradient.restype = None

    def in_c(r, mu):
        jacobian = np.full(9, np.nan)  # so that an entry which is never set shows
        gradient(r.ctypes, ctypes.c_double(mu), jacobian.ctypes)
        return jacobian

    return in_c


print("Python:", check_jacobian(in_python, model, RANGES))
if shutil.which("cc"):
    with tempfile.TemporaryDirectory() as scratch:
        print("C:", check_jacobian(compiled(scratch), model, RANGES))
else:
    print("C: skipped, as there is no compiler")
