"""How a call fails or warns. This is copied into every generated NumPy module."""

BatchShape = tuple[int, ...]


class DomainError(ValueError):
    """Some samples are outside the model's domain.

    Attributes
    ----------
    count : int
        How many are.
    status : int
        The status of the first.
    index : tuple of int
        Its place in the batch.
    """

    status = 0
    count = 0
    index: BatchShape = ()


class SingularityWarning(RuntimeWarning):
    """Some samples are at a singular geometry, where some Jacobian rows are NaN."""
