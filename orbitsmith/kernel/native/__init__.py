"""Running kernels as compiled SIMD code."""
