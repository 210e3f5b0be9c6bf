"""C with a SIMD vector for every number, compiled on first use."""
