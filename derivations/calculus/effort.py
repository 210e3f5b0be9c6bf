"""How long the searches for a cheap program go on."""

from __future__ import annotations

from enum import Enum


class Effort(Enum):
    """Either way it is a fixed amount of work, so the answer depends on the model alone."""

    #: For a kernel that someone is waiting to call.
    QUICK = "quick"
    #: For code that is kept.
    THOROUGH = "thorough"
