"""The pins of `make lowest`, which come from pyproject.toml."""

import runpy
import tomllib

import pytest
from machine import ROOT

FLOORS = runpy.run_path(str(ROOT / ".ci/floors.py"))


def test_each_floor_that_users_install_becomes_a_pin():
    project = {
        "name": "us",
        "dependencies": ["a>=1.2", "b-c <3, >= 2.0.post1", "d~=4.1; os_name >= 'nt'"],
        "optional-dependencies": {
            "fast": ["e[x,y]>=5"],
            "all": ["us[fast]"],
            "dev": ["pytest"],
        },
    }
    pins = ["a==1.2", "b-c==2.0.post1", "d==4.1; os_name >= 'nt'", "e==5"]
    assert [*FLOORS["pins"](project)] == pins
    assert FLOORS["users_extras"](project) == ["fast", "all"]


@pytest.mark.parametrize("requirement", ["a", "a<2", "a>1", "a; python_version >= '3'"])
def test_a_dependency_needs_a_floor(requirement):
    with pytest.raises(SystemExit, match="needs a lowest version"):
        [*FLOORS["pins"]({"name": "us", "dependencies": [requirement]})]


def test_the_project_declares_its_floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert len([*FLOORS["pins"](project)]) > len(project["dependencies"])
