"""Parse a document's equations and hints, before any symbol has a meaning.

It takes the tokens of a `Manuscript`, and hands on a `Statement` for each chain of sides
that are said to be equal. `layout` turns tokens into the items that the page shows,
`splitting` cuts those into statements, and `parser` makes a `Term` of each side.
"""
