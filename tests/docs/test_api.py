"""The API reference is fresh, and what users call describes its arguments and results."""

import inspect
import re
import runpy

import pytest
from machine import ROOT

API = runpy.run_path(str(ROOT / "docs/write_api.py"))
ENTRIES = [entry for group in API["public_names"]().values() for entry in group]


def omissions(entry):
    """List what an entry's docstring lacks, or describes and should not."""
    found = [] if entry.summary else ["no summary"]
    if (signature := entry.signature) is None:
        return found
    items = API["items"](entry.sections.get("Parameters", ""))
    described = {
        name for names, _, text in items if text for name in re.findall(r"\w+", names)
    }
    found += [
        f"{x} is not described" for x in signature.parameters if x not in described
    ]
    # Behind **, there may be keywords that the signature does not name, such as `out`.
    if all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()):
        found += [f"{x} is no parameter" for x in described - {*signature.parameters}]
    has_result = signature.return_annotation not in (None, "None")
    if has_result and not inspect.isclass(entry.target):
        found += [] if "Returns" in entry.sections else ["no Returns"]
    return found


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_a_public_name_is_documented(entry):
    assert not omissions(entry)


def test_omissions_are_noticed():
    def scale(x, factor, offset) -> float:
        """Scale a number.

        Parameters
        ----------
        x, gain : float
            The number, and what multiplies it.
        offset : float
        """

    assert omissions(API["Documented"]("scale", scale)) == [
        "factor is not described",
        "offset is not described",
        "gain is no parameter",
        "no Returns",
    ]


def test_inherited_and_accelerated_methods_are_listed():
    names = {entry.name for entry in ENTRIES}
    assert names >= {"Model.solve", "Model.compile", "Kernel.__call__"}
    assert names >= {"Kernel.jacobian", "Kernel.sparsity", "Section.equation"}
    assert "Model.freeze" not in names


def test_the_api_reference_is_fresh():
    page = API["PAGE"].read_text(encoding="utf-8")
    assert page == API["render"](), "run: python docs/write_api.py"
