"""The built-in kernels, as `orbitsmith generate` wrote them. Never edit these."""
