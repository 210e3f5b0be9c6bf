"""Where the checkout is, and skipping tests that this machine cannot run."""

import os
import shutil
from pathlib import Path

import pytest

from orbitsmith.kernel.native.jit.x86.processor import processor_width

ROOT = Path(__file__).parents[2]


def needs(tool):
    if not shutil.which(tool):
        # CI installs every tool, so there a missing one is a fault.
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{tool} is not installed"
        )


def needs_processor(feature):
    listing = Path("/proc/cpuinfo")
    if not listing.exists() or feature not in listing.read_text().split():
        pytest.skip(f"this processor has no {feature}")


def needs_assembler(width=4):
    if processor_width() < width:
        pytest.skip(f"this processor has no vectors of {width} lanes to assemble for")
