"""That a mistake in a model is refused at the statement which makes it."""

import pytest

from orbitsmith import Model, ModelError


def refused(statement, message):
    """`statement` takes a model with the inputs `x` and `v`, a column of two."""
    model = Model("mine")
    x, v = model.input("x"), model.input("v", 2)
    with pytest.raises(ModelError, match=f"^model 'mine'.*{message}"):
        statement(model, x, v)
    # Nothing is left behind: the name is free, and statements go to the model itself.
    model.output("y", model.define("s", 2 * x))
    kernel = model.compile()
    assert kernel(3, [0, 0], backend="numpy") == 6
    assert min(kernel.statuses) > -10
