"""Checks the linear error ellipse of a Mars approach by sampling.

    python examples/monte_carlo.py [SAMPLES] [DASK_SCHEDULER_ADDRESS]

Any executor with `submit` will do, so the same code runs on threads or on a cluster.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from orbitsmith import kernels, navigation

MU_MARS, CHUNK = 42828.3736, 250_000
STATE = np.array([-1.07e6, 8.2e5, 3.05e5, 2.104, -1.6, -0.59])
COVARIANCE = np.diag([40.0, 25.0, 60.0, 2e-4, 1e-4, 1.5e-4]) ** 2
SIGMAS = np.array([1, 2, 3])


def count_inside(seed, count, aim, plane):
    """How many sampled states pass inside each ellipse. Only counts travel back."""
    states = np.random.default_rng(seed).multivariate_normal(STATE, COVARIANCE, count)
    miss = kernels.bplane_targeting(states, MU_MARS)[:, :2] - aim
    squares = np.einsum("ni,ij,nj->n", miss, np.linalg.inv(plane), miss)
    return (squares[:, None] <= SIGMAS**2).sum(axis=0)


def sampled_shares(executor, samples):
    y, mapped = navigation.map_covariance(
        kernels.bplane_targeting, COVARIANCE, STATE, MU_MARS
    )
    counts = [min(CHUNK, samples - start) for start in range(0, samples, CHUNK)]
    seeds = np.random.SeedSequence(2026).spawn(len(counts))
    tasks = [
        executor.submit(count_inside, *job, y[:2], mapped[:2, :2])
        for job in zip(seeds, counts, strict=True)
    ]
    return sum(task.result() for task in tasks) / samples


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    if sys.argv[2:]:
        from distributed import Client

        executor = Client(sys.argv[2])
    else:
        executor = ThreadPoolExecutor()
    with executor:
        shares = sampled_shares(executor, samples)
    print("ellipse   sampled    linear  standard error")
    for n, share, p in zip(
        SIGMAS, shares, navigation.probability_within(SIGMAS), strict=True
    ):
        print(f"{n} sigma  {share:.6f}  {p:.6f}  {np.sqrt(p * (1 - p) / samples):.6f}")
