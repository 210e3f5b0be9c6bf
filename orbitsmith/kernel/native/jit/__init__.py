"""From a native source straight to x86-64 machine code, with no compiler.

A kernel is straight-line arithmetic on whole vectors, so it needs little of what a
compiler does, and this takes a time in proportion to its size. Its results are those
of the same source compiled with the headers in `../c`, to the last bit.
"""
