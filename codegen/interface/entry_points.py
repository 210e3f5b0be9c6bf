"""The functions that a kernel offers, by name.

Stored formats and `model.compile` give only the highest order of derivative, which
`EntryPoint.of_order` and `Interface.entry_points` translate. This file is copied into
every generated NumPy module.
"""

import enum


class EntryPoint(enum.StrEnum):
    """One function of a kernel. Its value names it in generated code and in reports."""

    VALUE = "value"
    JACOBIAN = "jacobian"
    HESSIAN = "hessian"

    @property
    def results(self) -> tuple["EntryPoint", ...]:
        """The arrays that it returns, each named after the entry point that adds it."""
        return _RESULTS[self]

    @property
    def order(self) -> int:
        """The highest order of derivative that it computes."""
        return _ORDERS[self]

    @property
    def suffix(self) -> str:
        """What follows the kernel's name in the name of its function."""
        return "" if self is EntryPoint.VALUE else f"_{self}"

    @classmethod
    def of_order(cls, order: int) -> "EntryPoint":
        """Give the entry point that returns all derivatives up to this order."""
        return cls.HESSIAN.results[order]


_ORDERS = {EntryPoint.VALUE: 0, EntryPoint.JACOBIAN: 1, EntryPoint.HESSIAN: 2}
_RESULTS = {
    EntryPoint.VALUE: (EntryPoint.VALUE,),
    EntryPoint.JACOBIAN: (EntryPoint.VALUE, EntryPoint.JACOBIAN),
    EntryPoint.HESSIAN: (EntryPoint.VALUE, EntryPoint.JACOBIAN, EntryPoint.HESSIAN),
}
