"""How long the searches for a cheap program go on."""

from __future__ import annotations

from enum import Enum


class Effort(Enum):
    """How hard to optimise.

    Each level is a fixed amount of work, so results do not depend on the machine.
    """

    #: For a kernel that someone is waiting to call.
    QUICK = "quick"
    #: For code that is kept.
    THOROUGH = "thorough"
