"""The JIT: from a vector program straight to machine code, with no C compiler.

A kernel is straight-line arithmetic on whole vectors, so it needs little of what a
compiler does, and this takes a time in proportion to its size. Its results are those
of the same program compiled with the headers in `../c`, to the last bit.

`lowering.py` turns the program into the machine IR of `ir.py`, `ordering.py` schedules
its instructions, and `registers.py` allocates registers for any `target.Target`. `x86/`
is the one target, and drives those stages.
"""
