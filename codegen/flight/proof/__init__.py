"""Interval analysis of a kernel's circuits: no overflow, zero divisor or lost domain."""
