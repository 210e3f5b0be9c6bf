"""The driver that follows the formula in every module: the code that `Kernel` runs too."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ... import interface

_OFFERED = {"DomainError", "SingularityWarning"}
#: The files of `interface` that are copied, each after those that it imports.
_DRIVER_FILES = "entry_points units labels conversion arguments errors batches".split()


@cache
def driver_source() -> tuple[str, str]:
    """Give the merged imports of the driver's files, and their code as one text."""
    folder = Path(interface.__file__).parent
    return _pasted([folder / f"{stem}.py" for stem in _DRIVER_FILES])


@cache
def arrays_source() -> str:
    """Give the code for tables and linear solutions. It needs no further import."""
    return _pasted([Path(__file__).with_name("arrays.py")])[-1]


def _pasted(paths: Sequence[Path]) -> tuple[str, str]:
    """Join files into their imports and their code, whose names become private."""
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
    return "\n".join([*imports, "", numpy]), code


def _defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    targets = node.targets if isinstance(node, ast.Assign) else []
    return [target.id for target in targets if isinstance(target, ast.Name)]
