"""Translate a claim's terms into formulas that the audit can evaluate.

It takes a `Claim` and the `SymbolTable`, and hands on a `Reading` for each plausible way
to understand the claim. Notation is ambiguous, so each ambiguity is a numbered choice,
and `readings` goes through the combinations, the likeliest first.
"""
