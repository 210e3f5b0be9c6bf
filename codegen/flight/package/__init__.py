"""Writing a flight package: the C, its self-test, its build files and its report."""
