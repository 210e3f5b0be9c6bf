"""Drawn equations with a switch and an event, against SciPy with the arc split by hand."""

import numpy as np
import pytest
import sympy as sp
from drawing import CAMPAIGN
from flows import flow_kernel
from numpy.testing import assert_allclose
from pacing import one_in
from scipy.integrate import solve_ivp

FUNCTIONS = ["sin", "cos", "tanh", "exp"]
SIZE, END = 3, 3.0


class Drawn:
    """Bounded rates. The first is positive, so the switch and the event are crossed once."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.weights = rng.uniform(-1, 1, (2, SIZE, SIZE + 1)).round(3).tolist()
        self.names = rng.choice(FUNCTIONS, (2, SIZE)).tolist()
        self.way = float(rng.choice([-1, 1]))
        #: The start, the switch's level, the event's level, a gain and a time to sample.
        self.point = rng.uniform(
            [-0.2, -1, -1, 0.3, 1.5, 0.5, 0.05], [0.2, 1, 1, 1.2, 2.2, 2, 0.6]
        )

    def rates(self, library, side, gain, t, y):
        sums = [
            sum(map(lambda w, x: w * x, row, [*y, t])) for row in self.weights[side]
        ]
        pairs = zip(self.names[side], sums, strict=True)
        a, b, c = (getattr(library, name)(-x * x) for name, x in pairs)
        return [self.way * (1.5 + a / 2), gain * b - y[2], c + y[1]]

    def arcs(self, model, *x):
        def rates(t, y):
            sides = [self.rates(sp, side, x[5], t, y) for side in (0, 1)]
            return [
                sp.Piecewise((a, y[0] < x[3]), (b, True))
                for a, b in zip(*sides, strict=True)
            ]

        arc = model.integrate(
            "arc", rates, (0, self.way * END), x[:3], t_eval=[self.way * x[6]],
            event=lambda t, y: y[0] - x[4], rtol=1e-12,
        )  # fmt: skip
        return [arc.t, *arc.y, *arc.samples]

    def by_scipy(self, x):
        t, y, sample = 0.0, x[:3], None
        for side, level in enumerate(x[3:5]):

            def event(t, y, level=level):
                return y[0] - level

            event.terminal = True
            arc = solve_ivp(
                lambda t, y, side=side: self.rates(np, side, x[5], t, y),
                (t, self.way * END), y, "DOP853",
                events=event, dense_output=True, rtol=1e-13, atol=1e-14,
            )  # fmt: skip
            t, y = arc.t[-1], arc.y[:, -1]
            if sample is None and x[6] <= abs(t):
                sample = arc.sol(self.way * x[6])
        return np.array([t, *y, *(y if sample is None else sample)])


@pytest.mark.parametrize("seed", one_in(CAMPAIGN, range(CAMPAIGN)))
def test_values_and_derivatives(seed):
    drawn = Drawn(seed)
    values, jacobian = flow_kernel(7, drawn.arcs).jacobian(drawn.point)
    assert_allclose(values, drawn.by_scipy(drawn.point), 0, 1e-10)

    def difference(move):
        return drawn.by_scipy(drawn.point + move) - drawn.by_scipy(drawn.point - move)

    # Central differences of fourth order.
    moves = 5e-4 * np.eye(7)
    expected = [(8 * difference(x) - difference(2 * x)) / 6e-3 for x in moves]
    assert_allclose(jacobian, np.transpose(expected), 0, 1e-7)
