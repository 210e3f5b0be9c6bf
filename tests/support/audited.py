"""The built-in papers and their audit, made once for all the tests that read them."""

from functools import cache

from orbitsmith import audit
from orbitsmith.derivations.papers import PAPERS


@cache
def paper(name):
    return PAPERS[name]()


@cache
def report():
    return audit(*map(paper, PAPERS))
