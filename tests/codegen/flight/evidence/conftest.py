"""The packages that the evidence is about, exported once."""

import pytest
from forms import command
from tools import USERS, in_parallel, sh


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    root = tmp_path_factory.mktemp("packages")

    def export(name):
        folder = root / name.replace(" ", "-")
        options = [USERS] * ("users" in name) + ["--float32"] * ("float" in name)
        done = command("export", *options, "--out", folder)
        assert done.returncode == 0, done.stderr
        # Kepler's equation always has its root, so that status has no case.
        assert done.stderr.count("warning") == done.stderr.count("no root was found")
        return name, folder

    return dict(in_parallel(export, ["double", "float", "users double", "users float"]))


@pytest.fixture(params=["double", "float", "users double", "users float"])
def kind(request):
    return request.param


@pytest.fixture
def package(packages, kind):
    sh("make clean && mkdir build", packages[kind])
    return packages[kind]
