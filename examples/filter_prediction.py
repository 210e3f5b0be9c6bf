"""An error-state filter's covariance prediction, for a processor that has only floats.

orbitsmith export examples/filter_prediction.py --float32 --out filter
"""

import sympy as sp

from orbitsmith import Model

#: Attitude, velocity, position and two biases; then nine that stay as they are, such as
#: magnetic fields, the wind and the terrain's height.
STATES = 24
UPPER = [(i, j) for i in range(STATES) for j in range(i, STATES)]


def small_turn(angle):
    """Exact to first order, which is all that a Jacobian at zero needs."""
    return sp.Quaternion(1, *(angle / 2))


def axis(q):
    return sp.Matrix([q.b, q.c, q.d])


def rotate(q, v):
    twice = 2 * axis(q).cross(v)
    return v + q.a * twice + axis(q).cross(twice)


model = Model("predict_covariance", "F P F' + G Q G', as an upper triangle.", wrt=())
upper = model.input("P", len(UPPER))
q = sp.Quaternion(*model.input("q", 4, description="attitude, scalar first"))
rate = model.input("rate", 3, unit="rad/s", description="less the gyro's bias")
force = model.input("force", 3, unit="m/s^2", description="less its bias")
dt = model.input("dt", unit="s")
variances = model.parameter("Q", 6, description="of the gyro and the accelerometer")

# Steps that are zero: nothing is computed for them, but they can be differentiated by.
error, noise = model.define("error", sp.zeros(STATES, 1)), model.define("w", [0] * 6)
turn, v, r, gyro_bias, accel_bias = (error[k : k + 3, :] for k in range(0, 15, 3))
true_q = small_turn(turn) * q
true_rate, true_force = (
    rate - gyro_bias - noise[:3, :],
    force - accel_bias - noise[3:, :],
)
nominal, true = q * small_turn(dt * rate), true_q * small_turn(dt * true_rate)
push = rotate(true_q, true_force) - rotate(q, force)
after = [2 * axis(true * nominal.conjugate()), v + dt * push, r + dt * v, error[9:, :]]

F, G = model.jacobian(after, error), model.jacobian(after, noise)
entries = dict(zip(UPPER, upper, strict=True))
P = sp.Matrix(STATES, STATES, lambda i, j: entries[min(i, j), max(i, j)])
FP, GQ = model.define("FP", F * P), model.define("GQ", G * sp.diag(*variances))
predicted = FP * F.T + GQ * G.T
model.output("predicted", [predicted[place] for place in UPPER])
