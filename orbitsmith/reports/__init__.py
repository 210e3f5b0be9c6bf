"""The public checks (`audit`, `check_jacobian`, `accuracy`, `prove`) and their reports."""
