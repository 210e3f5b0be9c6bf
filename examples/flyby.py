"""An Earth flyby's B-plane state and its Jacobian.

The state is from a GMAT command summary in the rpOML repository (R. Patel).
"""

import numpy as np

from orbitsmith import kernels

MU_EARTH = 398600.4415  # km³/s²
position = [546502.42219678, -527973.01732067, 531103.84517349]  # km
velocity = [-4.922059200251, 5.363165495088, -5.2216633499268]  # km/s

kernel = kernels.cartesian_to_bplane
bplane, jacobian = kernel.jacobian(np.array(position + velocity), MU_EARTH)

print("B-plane state of an Earth flyby")
units = ["km/s", "rad", "rad", "km", "rad", "rad"]
for name, value, unit in zip(kernel.output_names, bplane, units, strict=True):
    print(f"  {name:<6}{value:>18.9f} {unit}")

print("\nJacobian" + "".join(f"{name:>13}" for name in kernel.input_names))
for name, row in zip(kernel.output_names, jacobian, strict=True):
    print(f"  {name:<6}" + "".join(f"{entry:>13.4e}" for entry in row))
