"""No first use hangs or goes wrong, beside other threads or in a child of fork."""

import os
import threading
from pathlib import Path

import first_uses
import pytest
from drawing import CAMPAIGN
from pacing import one_in
from processes import output

from orbitsmith import kernels

COMPILED = {"ORBITSMITH_CFLAGS": "-O0"}


def survives(cache, scenario, **environment):
    folder = str(Path(first_uses.__file__).parent)
    script = f"import first_uses; first_uses.{scenario}; print('done')"
    assert output(cache, script, PYTHONPATH=folder, **environment) == "done\n"


@pytest.fixture(scope="module")
def runtimes():
    """A cache that has the runtime."""
    for _ in range(2):
        kernels.impact_radius(1.0, 1.0, 1.0)
    return os.environ["ORBITSMITH_CACHE_DIR"]


@pytest.mark.parametrize("seed", one_in(CAMPAIGN, range(1 + CAMPAIGN // 4)))
def test_first_uses_in_threads(seed, tmp_path):
    survives(tmp_path, f"threads({seed}, 3)", **COMPILED if seed % 2 else {})


@pytest.mark.parametrize("seed", one_in(CAMPAIGN, range(1 + CAMPAIGN // 4)))
def test_first_imports_in_threads(seed, tmp_path):
    survives(tmp_path, f"imports({seed})")


@pytest.mark.parametrize(
    ("seed", "share", "environment"),
    one_in(3, [(0, 0.05, {}), (1, 0.3, {}), (2, 0.05, COMPILED)]),
)
def test_forks_during_first_uses(seed, share, environment, runtimes, tmp_path):
    survives(tmp_path, f"forks({seed}, {share}, {runtimes!r})", **environment)


@pytest.mark.parametrize("environment", one_in(2, [COMPILED, {}]))
def test_no_fork_can_come_during_a_late_import(environment, tmp_path):
    survives(tmp_path, "late_imports()", **environment)


def test_threads_that_compute_one_attribute_get_one_object():
    from orbitsmith.concurrency import cached_property

    both, found = threading.Barrier(2, timeout=60), []

    class Holder:
        @cached_property
        def part(self):
            both.wait()
            return object()

    holder = Holder()
    thread = threading.Thread(target=lambda: found.append(holder.part))
    thread.start()
    found.append(holder.part)
    thread.join()
    assert found[0] is found[1] is holder.part
