"""The flight package: portable C with its self-test, build files and report."""
