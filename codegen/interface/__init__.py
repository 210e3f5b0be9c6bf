"""What generated code and its callers agree on: ports, statuses, errors, the manifest.

Running a kernel reads this package, so it imports nothing of the generator's.
"""

from .ports import Interface, Port, StatusCode

__all__ = ["Interface", "Port", "StatusCode"]

# Pickled kernels name them here, wherever they are defined.
Interface.__module__ = Port.__module__ = StatusCode.__module__ = __name__
