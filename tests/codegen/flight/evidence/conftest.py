"""The packages that the evidence is about, exported once."""

import pytest
from forms import command
from pacing import EXHAUSTIVE
from tools import in_parallel, models_file, sh

from orbitsmith.derivations.models import CATALOGUE

KINDS = ["double", "float", "users double", "users float"]
KINDS += ["users double embedded", "users float embedded fused"]


def built_ins(kind):
    """Each family's first kernel, less those whose export and mutants are slowest in float."""
    if EXHAUSTIVE:
        return [*CATALOGUE]
    slowest = ["lambert", "bplane_axes", "bplane_targeting"] * (kind == "float")
    first = [name for name in CATALOGUE if "_out" not in name and "_rp" not in name]
    return [name for name in first if name not in slowest]


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    root = tmp_path_factory.mktemp("packages")

    def export(name):
        folder = root / name.replace(" ", "-")
        options = [models_file(name)] if "users" in name else built_ins(name)
        options += ["--float32"] * ("float" in name)
        options += [f"--{word}" for word in ("embedded", "fused") if word in name]
        done = command("export", *options, "--out", folder)
        assert done.returncode == 0, done.stderr
        # Kepler's equation always has its root, so that status has no case.
        assert done.stderr.count("warning") == done.stderr.count("no root was found")
        return name, folder

    return dict(in_parallel(export, KINDS))


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def package(packages, kind):
    sh("make clean && mkdir build", packages[kind])
    return packages[kind]
