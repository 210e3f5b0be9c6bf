"""How a call fails or warns. This is copied into every generated NumPy module."""

BatchShape = tuple[int, ...]


class DomainError(ValueError):
    """`count` samples are outside the domain; `status` and `index` are the first's."""

    status = 0
    count = 0
    index: BatchShape = ()


class SingularityWarning(RuntimeWarning):
    """Some samples are at a singular geometry, where some Jacobian rows are NaN."""
