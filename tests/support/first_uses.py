"""Every first use of a kernel, disturbed by other threads or by forks.

Each scenario is for a process of its own, in which nothing has been imported or built.
It prints nothing unless something went wrong.
"""

import faulthandler
import os
import pickle
import queue
import random
import shutil
import signal
import sys
import threading
import time
import traceback
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

import orbitsmith

#: In seconds. Only a deadlock takes so long.
PATIENCE = int(os.environ.get("ORBITSMITH_TEST_PATIENCE", 120))
POINTS = np.array([[0.5, 2.0], [1.5, -3.0], [0.25, 1.0], [-2.0, 0.75], [3.0, 4.0]])


_forking = threading.Event()


def uses_of_a_new_kernel(factor):
    """Calls that each check their answer. No cache has seen a new `factor`."""
    sin = import_module("sympy").sin
    model = orbitsmith.Model("wave", hessian=True)
    x = model.input("x", 2)
    model.output("y", factor * sin(x[0]) * x[1])
    kernel, (a, b) = model.compile(), POINTS.T
    y = factor * np.sin(a) * b
    jacobian = factor * np.c_[np.cos(a) * b, np.sin(a)]
    hessian = factor * np.c_[-np.sin(a) * b, np.cos(a), np.cos(a), 0 * a]

    def through_c():
        found = np.zeros(1)
        assert kernel.c_function()(POINTS[0].ctypes, found.ctypes) == 0
        return found

    def checked(call, expected):
        def use():
            assert np.allclose(np.ravel(call()), np.ravel(expected), 1e-13, 0)

        return use

    return [
        checked(lambda: kernel(POINTS), y),
        checked(lambda: kernel(POINTS[0]), y[0]),
        checked(lambda: kernel(POINTS, backend="numpy"), y),
        checked(lambda: kernel(POINTS * np.nan, errors="nan") != 0, 1),
        checked(lambda: kernel.status(POINTS), 0),
        checked(lambda: kernel.jacobian(POINTS)[1], jacobian),
        checked(lambda: kernel.jacobian_nonzeros(POINTS)[1], jacobian),
        checked(lambda: kernel.jacobian_status(POINTS), 0),
        checked(lambda: kernel.hessian(POINTS)[2], hessian),
        checked(lambda: kernel.sparsity, 1),
        checked(through_c, y[0]),
        checked(lambda: pickle.loads(pickle.dumps(kernel))(POINTS), y),
        checked(lambda: model.compile(wrt=())(POINTS), y),
        # With no gravity to speak of, a body is as wide as it looks.
        checked(lambda: orbitsmith.kernels.impact_radius(2.0, 1.0, 1e-20), 2),
    ]


def _together(calls):
    threads = [threading.Thread(target=call) for call in calls]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _is_near_a_lock(frame):
    """Whether a function was called by a descriptor or a context, or is a late import."""
    callers = "__get__", "__enter__", "_call_with_frames_removed"
    return frame.f_back is not None and frame.f_back.f_code.co_name in callers


def threads(seed, trials):
    """All the uses at once, in threads that stall at drawn places."""
    rng = random.Random(seed)

    def stall(frame, event, _):
        if event == "call" and _is_near_a_lock(frame) and rng.random() < 0.3:
            time.sleep(rng.random() / 200)

    for _ in range(trials):
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        uses = uses_of_a_new_kernel(1 + rng.random())
        threading.setprofile(stall)
        _together(rng.sample(uses, len(uses)))


def imports(seed):
    """Every public name at once, and those that a pickle asks for."""
    rng = random.Random(seed)
    names = [("orbitsmith", name) for name in orbitsmith.__all__]
    names += [("orbitsmith.kernel", "Sources"), ("orbitsmith.kernels", "impact_radius")]
    names += [("orbitsmith.codegen.interface", "Interface")]

    class Stalling:
        def find_spec(self, name, *_):
            time.sleep(rng.random() / 200 * name.startswith("orbitsmith"))

    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    sys.meta_path.insert(0, Stalling())
    _together(
        lambda pair=pair: getattr(import_module(pair[0]), pair[1])
        for pair in rng.sample(names, len(names))
    )


def late_imports():
    """Each import that a use makes, however deep in a library, must hold off forks."""
    sections = import_module("orbitsmith.concurrency")._sections
    uses = uses_of_a_new_kernel(1.5)

    class Watching:
        def find_spec(self, name, *_):
            # The extra's compiler is only looked for.
            if (
                threading.get_ident() not in sections.threads.values()
                and name != "ziglang"
            ):
                print(name, "is imported while a fork may come", file=sys.stderr)

    sys.meta_path.insert(0, Watching())
    for use in uses:
        use()


def forks(seed, share, runtimes):
    """One thread makes the uses. It stops for a fork in `share` of the functions that
    are near a lock, and in a few others; each child then makes all the uses itself."""
    rng, stops, seen = random.Random(seed), queue.Queue(), set()
    uses = uses_of_a_new_kernel(1 + rng.random())
    uses = rng.sample(uses, len(uses))
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)

    def stop(frame, event, _):
        if event == "call" and (code := frame.f_code) not in seen:
            seen.add(code)
            place = f"{Path(code.co_filename).name}, {code.co_qualname}"
            odds = share if _is_near_a_lock(frame) else share / 40
            if random.Random(f"{seed} {place}").random() < odds:
                stops.put(
                    (place, ready := threading.Event(), done := threading.Event())
                )
                # A fork that has begun may be waiting for this very thread.
                while not (ready.wait(0.02) or _forking.is_set()):
                    pass
                done.wait(0.1)  # The fork may be waiting for us.

    def work():
        try:
            for use in uses:
                use()
        finally:
            threading.setprofile(None)
            stops.put(None)

    threading.setprofile(stop)
    threading.Thread(target=work).start()
    count = 0
    while (request := stops.get()) or threading.active_count() > 1:
        if request:
            count += 1
            _fork(*request, uses, runtimes)
        else:  # The runtime is still being built.
            time.sleep(0.05)
            stops.put(None)
    assert count >= 3, count


def _fork(place, ready, done, uses, runtimes):
    _forking.set()
    ready.set()
    if child := os.fork():
        _forking.clear()
        done.set()
        if status := os.waitpid(child, 0)[1]:
            print(
                f"status {status} after a fork in {place}", file=sys.stderr, flush=True
            )
            os._exit(1)
        return
    try:
        signal.alarm(PATIENCE)
        threading.setprofile(None)
        # An empty cache makes it build everything, but for the runtime, which is slow.
        cache = Path(os.environ["ORBITSMITH_CACHE_DIR"], str(os.getpid()))
        cache.mkdir(parents=True)
        for runtime in Path(runtimes).glob("runtime-*"):
            shutil.copy(runtime, cache)
        os.environ["ORBITSMITH_CACHE_DIR"] = str(cache)
        for use in uses:
            use()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
