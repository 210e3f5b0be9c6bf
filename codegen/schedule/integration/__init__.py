"""The integrator: each `flow` node, written out as loops that every back end can run.

sampling.py   a loop over the samples
stepping.py   within it, a loop over the steps
stages.py     within that, a loop over each step's stages
switching.py  the change of modes at a switch
control.py    the error estimate, and the length of the next step
crossings.py  a loop along each step, which looks for the event and the switches
dense.py      the polynomial that gives the state within a step
"""

from __future__ import annotations

from ....derivations.graph.closures import Closure, closure_node, with_closures
from ....derivations.graph.flows import flows_in
from ....derivations.graph.nodes import ZERO, Graph, Ref
from ....derivations.graph.program import Program
from .sampling import solution
from .sketches import Sketch


def with_integrators(program: Program) -> Program:
    """Replace a program's flows by loops, in its bodies too."""

    def enter(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
        if any(flows_in(body := closure.body.program)):
            closure = closure.with_program(with_integrators(body))
        return closure_node(graph, args, closure)

    return (
        with_closures(_written_out(program), enter)
        if any(flows_in(program))
        else program
    )


def _written_out(program: Program) -> Program:
    source, graph = program.graph, Graph()
    entries: dict[int, list[Ref]] = {}

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "flow":
            sketch = Sketch(graph, args)
            entries[node] = sketch.placed(solution(sketch, source.data[node]))
            return ZERO
        is_entry = source.ops[node] == "item" and source.args[node][0] in entries
        return (
            entries[source.args[node][0]][int(source.data[node])] if is_entry else None
        )

    return program.rebuilt(graph, rewrite)
