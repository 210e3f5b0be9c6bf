"""The text at the top of every module: the code by which kernels themselves are called."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ... import interface

_OFFERED = {"DomainError", "SingularityWarning"}
#: The files of `interface` that are copied, each after those that it imports.
_DRIVER_FILES = ("units", "labels", "conversion", "arguments", "errors", "batches")


@cache
def driver_source() -> str:
    """The driver's files as one text, with their imports merged at the top."""
    folder = Path(interface.__file__).parent
    return "\n".join(_pasted([folder / f"{stem}.py" for stem in _DRIVER_FILES]))


@cache
def arrays_source() -> str:
    """What a module with tables or linear solutions has besides. It imports no more."""
    return _pasted([Path(__file__).with_name("arrays.py")])[-1]


def _pasted(paths: Sequence[Path]) -> list[str]:
    """Lines of imports, and then all the code."""
    whole: set[str] = set()
    members: dict[str, set[str]] = {}
    bodies, shared = [], set()
    for path in paths:
        text = path.read_text(encoding="utf-8")
        end = 0
        for node in ast.parse(text).body:
            shared.update(_defined(node))
            if isinstance(node, ast.Import):
                whole.add(ast.unparse(node))
            elif isinstance(node, ast.ImportFrom) and not node.level:
                wanted = members.setdefault(str(node.module), set())
                wanted.update(alias.name for alias in node.names)
            elif not isinstance(node, ast.ImportFrom | ast.Expr):
                continue
            end = node.end_lineno or end
        bodies.append("\n".join(text.splitlines()[end:]).strip())
    numpy = "import numpy as np"
    imports = sorted(whole - {numpy}) + [
        f"from {module} import {', '.join(sorted(names))}"
        for module, names in sorted(members.items())
    ]
    # A kernel may have any name that does not start with an underscore.
    hidden = "|".join(name for name in sorted(shared - _OFFERED) if name[0] != "_")
    code = re.sub(rf"\b({hidden})\b", r"_\1", "\n\n\n".join(bodies))
    return [*imports, "", numpy, "", code]


def _defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    targets = node.targets if isinstance(node, ast.Assign) else []
    return [target.id for target in targets if isinstance(target, ast.Name)]
