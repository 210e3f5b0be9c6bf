"""Check the readings of each statement numerically, and give it a verdict.

It takes the `Reading`s of a scope's claims and definitions, and hands on a `Result` for
each. A claim holds if any reading does. One that fails is called wrong only if `doubts`
finds no reason why it might still be right.
"""
