"""Building native code with the system's C compiler, and testing what it builds."""
