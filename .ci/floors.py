"""Print a pip constraint for the lowest declared version of all that users install."""

from __future__ import annotations

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

#: For work on the project. Every other extra is for its users.
OWN_EXTRAS = ("dev", "bench")
_REQUIREMENT = re.compile(r"\s*([\w.-]+)\s*(?:\[[^]]*\])?([^;]*)(;.*)?")


def users_extras(project: dict[str, Any]) -> list[str]:
    return [e for e in project.get("optional-dependencies", {}) if e not in OWN_EXTRAS]


def pins(project: dict[str, Any]) -> Iterator[str]:
    extras = [project["optional-dependencies"][e] for e in users_extras(project)]
    for requirement in sum(extras, project["dependencies"]):
        parts = _REQUIREMENT.fullmatch(requirement)
        if parts and parts[1] == project["name"]:
            continue
        floor = parts and re.search(r"(?:>=|~=|==)\s*(\d+(?:\.\w+)*)", parts[2])
        if not (parts and floor):
            sys.exit(f"pyproject.toml: {requirement!r} needs a lowest version, with >=")
        yield f"{parts[1]}=={floor[1]}{parts[3] or ''}"


def main() -> None:
    """With --extras, the names of the users' extras instead, as pip takes them."""
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    if sys.argv[1:] == ["--extras"]:
        print(",".join(users_extras(project)))
    else:
        print("\n".join(pins(project)))


if __name__ == "__main__":
    main()
