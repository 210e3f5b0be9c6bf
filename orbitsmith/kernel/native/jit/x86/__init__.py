"""The JIT's target for x86-64 processors with AVX2 or AVX-512."""
