"""Long work: how many threads it takes, stopping it, and showing that it goes on."""

import os
import pty
import signal
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from processes import start

from orbitsmith import Model
from orbitsmith.kernel import progress
from orbitsmith.kernel.native.runtime import cores

#: Hours of work, in many short samples or in a few long ones.
ENDLESS = """
import numpy as np, signal, sympy as sp
from orbitsmith import Model
from orbitsmith.kernel import progress
# A job in the background starts with the signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
progress._PATIENCE = 0.1
model = Model("endless", wrt=())
def inner(x, k):
    return model.iterate("inner", lambda u, j: sp.cos(u + k), x, {inner})
model.output("y", model.iterate("outer", inner, model.input("x"), {outer}))
kernel = model.compile()
kernel(np.ones(0)), kernel.jacobian
try:
    kernel(np.ones({count}))
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize(
    ("inner", "outer", "count"), [(100, 1000, 10**7), (10**6, 10**6, 1)]
)
def test_a_terminal_sees_progress_and_can_interrupt(inner, outer, count):
    ours, theirs = pty.openpty()
    script = ENDLESS.format(inner=inner, outer=outer, count=count)
    process = start(os.environ["ORBITSMITH_CACHE_DIR"], script, stderr=theirs)
    os.close(theirs)
    try:
        shown = b""
        while b"endless: 0% (" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "stopped\n"
    finally:
        process.kill()
        os.close(ours)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_batch_that_outlasts_the_runtime(threads, monkeypatch):
    monkeypatch.setenv("ORBITSMITH_NUM_THREADS", threads)
    model = Model("counting", wrt=())
    x = model.input("x")
    model.require(x >= 0, "x is negative")
    model.output("y", model.iterate("y", lambda u, k: u + 1, x, 50_000))
    kernel, x = model.compile(), np.arange(40_003.0)
    x[[5, -2]] = -1
    kernel(x[6:20])
    assert_array_equal(
        kernel(x, errors="nan")[:, 0], np.where(x < 0, np.nan, x + 50_000)
    )


class Notebook:
    __module__ = "ipykernel.iostream"
    text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


def test_a_notebook_sees_progress_and_a_file_does_not(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.Task("unseen"):
        time.sleep(2 * progress._TICK)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys, "stderr", notebook := Notebook())
    with progress.Task("a\x1b[2Jb") as task:
        task.stage = "thinking"
        for _ in range(600):
            if notebook.text:
                break
            time.sleep(0.1)
    first, *_, blank, end = notebook.text.split("\r")[1:]
    assert first.startswith("a?[2Jb: thinking (") and blank.isspace() and not end


@pytest.mark.parametrize(
    ("ours", "openmp", "quota", "expected"),
    [
        ("", "", None, 8),
        ("", "1", None, 1),
        ("", "4,2", None, 4),
        ("", "64", None, 8),
        ("", "many", 3, 3),
        ("0", "2", 3, 2),
        ("12", "1", 3, 12),
    ],
)
def test_allowed_threads(ours, openmp, quota, expected, monkeypatch):
    monkeypatch.setenv("ORBITSMITH_NUM_THREADS", ours)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: quota)
    assert cores.allowed_threads() == expected


THREADS = """
import os, numpy as np
from orbitsmith import kernels
states = np.tile([7000.0, 100, -200, 1, 9, 8], (100_000, 1))
for _ in range(2):
    kernels.cartesian_to_bplane(states[:9], 4e5)
before = set(os.listdir("/proc/self/task"))
kernels.cartesian_to_bplane(states, 4e5)
print(len(set(os.listdir("/proc/self/task")) - before))
"""


@pytest.mark.skipif(
    not os.path.exists("/proc/self/task"), reason="it counts Linux's threads"
)
def test_openmps_setting_reaches_the_runtime():
    cache = os.environ["ORBITSMITH_CACHE_DIR"]
    assert start(cache, THREADS, OMP_NUM_THREADS="1").communicate() == ("0\n", "")
    assert start(cache, THREADS, ORBITSMITH_NUM_THREADS="3").communicate() == (
        "2\n",
        "",
    )


V2 = "30 23 0:26 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = "33 32 0:30 {} /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    ("membership", "mount", "files", "expected"),
    [
        ("0::/", V2.format("/"), {"cpu.max": "150000 100000"}, 2),
        ("0::/", V2.format("/"), {"cpu.max": "max 100000"}, None),
        (
            "0::/a/b",
            V2.format("/"),
            {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"},
            1,
        ),
        ("0::/a", V2.format("/"), {"b/cpu.max": "100000 100000"}, None),
        (
            "5:memory:/m\n4:cpu,cpuacct:/docker/1",
            V1.format("/docker/1"),
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            3,
        ),
        (
            "4:cpu:/",
            V1.format("/"),
            {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"},
            None,
        ),
    ],
)
def test_quotas(membership, mount, files, expected, tmp_path):
    """The files are as in Linux's Documentation/admin-guide/cgroup-v2 and sched-bwc."""
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": membership, "proc/self/mountinfo": mount}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.quota(tmp_path) == expected
