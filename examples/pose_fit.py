"""The pose of a camera from the landmarks that it sees, with tangent-space Jacobians."""

import numpy as np
import sympy as sp
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from orbitsmith import Model

model = Model("sighting", wrt=())
R, position = model.input("R", (3, 3)), model.input("position", 3)
landmark, pixel = model.input("landmark", 3), model.input("pixel", 2)
# A small rotation on the right and a shift, both zero: the Jacobian is taken by these.
rotation = model.define("rotation", sp.zeros(3, 1))
shift = model.define("shift", sp.zeros(3, 1))
ray = model.define("ray", R.T * (landmark - position - shift))
seen = model.define("seen", ray - rotation.cross(ray))
model.require(seen[2] > 0, "the landmark is behind the camera")
residual = model.define("residual", seen[:2, :] / seen[2] - pixel)
model.output("residual", residual)
model.output("jacobian", model.jacobian(residual, [rotation, shift]))
kernel = model.compile()

landmarks = np.random.default_rng(0).normal([0, 0, 10], 2, (30, 3))
true_pose = np.array([0.2, -0.1, 0.4, 1, -0.5, 0.3])
rays = Rotation.from_rotvec(true_pose[:3]).inv().apply(landmarks - true_pose[3:])
pixels = rays[:, :2] / rays[:, 2:]


def sightings(pose):
    attitude = Rotation.from_rotvec(pose[:3]).as_matrix()
    return kernel.split(kernel(attitude, pose[3:], landmarks, pixels))


def jacobian(pose):
    """Convert the tangent-space Jacobian to one by SciPy's rotation vector."""
    angle, K = np.linalg.norm(pose[:3]), np.cross(np.eye(3), pose[:3])
    first = np.sinc(angle / (2 * np.pi)) ** 2 / 2
    second = (1 - np.sinc(angle / np.pi)) / angle**2 if angle else 1 / 6
    chart = np.eye(6)
    chart[:3, :3] += second * K @ K - first * K
    return sightings(pose)["jacobian"].reshape(-1, 6) @ chart


found = least_squares(lambda p: sightings(p)["residual"].ravel(), np.zeros(6), jacobian)
print(f"pose {found.x.round(9)} after {found.nfev} evaluations")
