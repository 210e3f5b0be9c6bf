"""The front end: what a user writes in SymPy, and its lowering onto the graph."""
