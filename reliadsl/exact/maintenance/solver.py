"""The way in to every exact engine."""

from reliadsl.exact.answer import Answer
from reliadsl.exact.router import ExactSolver
from reliadsl.exact.solution import NotExact
from reliadsl_compiler.model import Model, Unit
from reliadsl_compiler.queries import Measure
from reliadsl_compiler.structure import Structure


class Solver:
    def __init__(self, model: Model) -> None:
        self._structure = Structure(model)
        self._plain = ExactSolver(model)

    def answer(self, measure: Measure) -> Answer:
        if measure.name in ("cost", "cost_rate", "optimal_policy"):
            raise NotExact(f"no exact engine gives `{measure.name}`")
        for node in self._structure.part([measure.subject]).nodes.values():
            if isinstance(node, Unit) and (node.work or node.crews or node.component.decision):
                raise NotExact(f"`{node.name}` is maintained", node.span)
        return self._plain.answer(measure)
