"""What goes wrong while a model is being written."""


class ModelError(ValueError):
    """A model cannot be built. The message names the model, the step and the cause."""


class Unusable(Exception):
    """A cause by itself, raised by code that does not know which step it serves."""
