"""Find the symbols of one scope of a document, and what defines each.

It takes the scope's `Statement`s, and hands on a `SymbolTable`. The table starts with
each symbol's first definition, still as a term. The later stages add the other
definitions, and the `Steps` that evaluate them.
"""
