"""A porkchop plot: the launch energy from the Earth to Mars in 2026, by both dates.

    python examples/porkchop.py [porkchop.png]

The planets follow the mean elements for 1800 to 2050 in E. M. Standish, "Keplerian
Elements for Approximate Positions of the Major Planets" (JPL), in a model-made
transcription. The Earth's are those of the Earth-Moon barycentre.
"""

import sys

import numpy as np

from orbitsmith import kernels

MU_SUN, AU, DAY = 1.32712440018e11, 149597870.7, 86400  # km³/s², km, s
J2000 = np.datetime64("2000-01-01T12")

# a in AU, and e; then in degrees the inclination, the mean longitude, and the longitudes
# of perihelion and of the node. The second row is their change in a century.
EARTH = [
    [1.00000261, 0.01671123, -0.00001531, 100.46457166, 102.93768193, 0],
    [0.00000562, -0.00004392, -0.01294668, 35999.37244981, 0.32327364, 0],
]
MARS = [
    [1.52371034, 0.09339410, 1.84969142, -4.55343205, -23.94362959, 49.55953891],
    [0.00001847, 0.00007882, -0.00813131, 19140.30268499, 0.44441088, -0.29257343],
]


def states(planet, dates):
    """Give a planet's heliocentric states, in the ecliptic axes of J2000."""
    centuries = (dates - J2000) / np.timedelta64(36525, "D")
    a, e, *angles = (planet[0] + np.outer(centuries, planet[1])).T
    i, longitude, perihelion, node = np.radians(angles)
    elements = np.transpose([a * AU, e, i, node, perihelion - node, 0 * a])
    since_perihelion = (longitude - perihelion) * np.sqrt((a * AU) ** 3 / MU_SUN)
    at_perihelion = kernels.coe_to_cartesian(elements, MU_SUN)
    return kernels.propagate_two_body(at_perihelion, since_perihelion, MU_SUN)


departures = np.arange("2026-08-15", "2027-02-01", dtype="datetime64[D]")
arrivals = np.arange("2027-03-01", "2028-03-01", dtype="datetime64[D]")

# One call solves the grid: a row for each arrival, and a column for each departure.
earth, mars = states(EARTH, departures), states(MARS, arrivals)[:, None]
days = (arrivals[:, None] - departures).astype(float)
v = kernels.lambert(earth[..., :3], mars[..., :3], days * DAY, MU_SUN)
c3 = np.sum((v[..., :3] - earth[..., 3:]) ** 2, axis=-1)
v_inf = np.linalg.norm(v[..., 3:] - mars[..., 3:], axis=-1)

best = row, column = np.unravel_index(c3.argmin(), c3.shape)
print(f"Least C3 of {c3.size:,} transfers: {c3[best]:.2f} km²/s²")
print(
    f"Leave on {departures[column]}, arrive on {arrivals[row]} at {v_inf[best]:.2f} km/s"
)


def plot(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.subplots()
    levels = [9, 10, 11, 12, 14, 16, 20, 25, 30, 40, 50]
    energy = axes.contourf(departures, arrivals, c3, levels, norm="log")
    figure.colorbar(energy, label="C3 (km²/s²)", ticks=levels, format="%g")
    times = axes.contour(departures, arrivals, days, colors="grey", linewidths=0.6)
    axes.clabel(times, fmt="%d days")
    axes.plot(departures[column], arrivals[row], "w+")
    axes.set(title="Earth to Mars", xlabel="Departure", ylabel="Arrival")
    figure.savefig(path)


if __name__ == "__main__":
    plot(sys.argv[1] if sys.argv[1:] else "porkchop.png")
