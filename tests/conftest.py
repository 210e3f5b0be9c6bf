import os

import pytest
from machine import ROOT

# Tests neither read nor fill the user's own cache.
os.environ["ORBITSMITH_CACHE_DIR"] = str(ROOT / "build" / "kernel-cache")
# The result of every pass goes through the verifier, in commands that tests start too.
os.environ["ORBITSMITH_VERIFY"] = "1"


@pytest.fixture(params=["native", "numpy", "c"])
def form(request):
    """Each of the three forms that a kernel is generated in; see `forms.run`."""
    return request.param
