"""Running machine code from Python, whether the JIT or a C compiler made it."""
