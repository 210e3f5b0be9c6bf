"""What generated code and its callers agree on: ports, statuses, errors, the manifest.

Running a kernel reads this package, so it imports nothing of the generator's.
"""

from typing import TYPE_CHECKING

from ...concurrency import lazy_attribute

# Pickled kernels name them here, wherever they are defined.
__all__ = ["Interface", "Port", "StatusCode"]

if TYPE_CHECKING:
    from .ports import Interface, Port, StatusCode
else:

    def __getattr__(name):
        return lazy_attribute(__name__, dict.fromkeys(__all__, ".ports"), name)
