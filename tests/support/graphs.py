"""Small programs built straight on the graph, and the functions that its table lists."""

import math

import numpy as np

from orbitsmith.derivations.graph.nodes import Graph
from orbitsmith.derivations.graph.ops import CONDITIONS, OPS, numpy_function
from orbitsmith.derivations.graph.program import DOUBLE_EPSILON, Program

#: The names of the C library's functions of one number. A new row joins by itself.
FUNCTIONS = [name for name, op in OPS.items() if op.curve and op.c]


def arguments(count):
    """A new graph, and so many leaves in it."""
    graph = Graph()
    return graph, *(graph.node("argument", (), k) for k in range(count))


def program(graph, *results, requirements=()):
    """Its leaves are all the graph's arguments, and each is a column."""
    leaves = tuple(n for n, op in enumerate(graph.ops) if op == "argument")
    return Program(
        graph, DOUBLE_EPSILON, leaves, leaves, tuple(requirements), (), (results,), ()
    )


def values(graph, refs, *point):
    """Evaluate refs in NumPy, at a number or an array for each argument in turn."""
    leaves = (node for node, op in enumerate(graph.ops) if op == "argument")
    found = {n: np.asarray(x, dtype=float) for n, x in zip(leaves, point, strict=True)}

    def read(ref):
        if ref >= 0:
            return found[ref]
        is_condition = graph.ops[-ref] in CONDITIONS
        return np.logical_not(found[-ref]) if is_condition else -found[-ref]

    for node in graph.cone(refs, found):
        op, data = graph.ops[node], graph.data[node]
        operands = [*map(read, graph.args[node])]
        with np.errstate(all="ignore"):
            if op in ("const", "true", "undefined"):
                found[node] = {"const": data, "true": True, "undefined": math.nan}[op]
            elif op in ("graft", "frozen", "checked"):
                found[node] = operands[0]
            elif op == "power":
                found[node] = operands[0] ** float(data)
            else:
                found[node] = numpy_function(op)(*operands)
    return [*map(read, refs)]


def ordinary_range(name):
    """A stretch of a function's domain with no pole or corner in it."""
    return (1.125, 1.375) if OPS[name].domain.low >= 1 else (0.25, 0.75)
