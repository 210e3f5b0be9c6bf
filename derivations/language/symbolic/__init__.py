"""Work on SymPy expressions before lowering: walking, sizing and writing them out."""
