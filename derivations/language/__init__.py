"""What a user writes, lowered from SymPy onto the graph."""
