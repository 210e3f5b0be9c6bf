"""Audit a LaTeX or Markdown document, from its tokens to a finding for each equation.

It takes the `Manuscript` that `orbitsmith.reading.latex` makes. Each stage imports only
those above it:

    syntax/      Manuscript -> Statement       parses each equation
    symbols/     Statement -> SymbolTable      finds what defines each symbol
    semantics/   a claim -> Reading            translates it, in each plausible way
    verdicts/    Reading -> Result             checks the readings, and judges the claim
    auditing.py  Manuscript -> Finding         drives the four stages above
    export/      AuditedManuscript -> source   writes the document as Python
"""
