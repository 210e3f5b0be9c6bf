"""From a program to ordered, checked and named statements."""
