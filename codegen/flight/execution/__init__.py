"""Running our C without a compiler: the interpreter, and the circuits that it can run."""
