"""Small differential equations, as kernels of one input."""

import numpy as np
import sympy as sp

from orbitsmith import Model


def flow_model(size, arcs, **options):
    """`arcs(model, *entries)` gives the outputs, from the entries of the one input."""
    model = Model("flow", **options)
    found = arcs(
        model, *sp.Matrix([model.input("x", size) if size > 1 else model.input("x")])
    )
    model.output("y", [entry for part in found for entry in sp.Matrix([part])])
    return model


def flow_kernel(size, arcs, **options):
    return flow_model(size, arcs, **options).compile()


def closed_form(size, formulas, point, order=1):
    """The values and derivatives of some formulas, by SymPy at 30 digits."""
    symbols = sp.symbols(f"x:{size}", real=True)
    parts = [sp.Array(formulas(*symbols))]
    for _ in range(order):
        axes = [*range(1, parts[-1].rank() + 1), 0]
        parts.append(sp.permutedims(sp.derive_by_array(parts[-1], symbols), axes))
    values = dict(zip(symbols, np.atleast_1d(point).tolist(), strict=True))
    at = np.vectorize(lambda entry: float(entry.evalf(30, subs=values)))
    return [at(np.array(part.tolist(), dtype=object)) for part in parts]


def oscillator(t, y):
    return [y[1], -y[0]]


def two_body(t, y):
    return [y[3:, 0], -y[:3, 0] / y[:3, 0].norm() ** 3]


def message(kernel, *args):
    return kernel.statuses[int(kernel.status(*args))]
