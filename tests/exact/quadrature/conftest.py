import pytest

from reliadsl.engines.decomposition.solver import Decomposition
from reliadsl.engines.quadrature.solve import solve
from support import checked


@pytest.fixture
def solved():
    """Solves a node of a .rel text by quadrature, with the router for the parts that it hands back."""

    def solution(text, subject=None):
        model = checked(text)
        subject = subject or model.top
        structure = model.structure

        def routed(part, name):
            return Decomposition(part, name).root

        return solve(
            structure.part([subject]), subject, lambda name: routed(structure.part([name]), name), routed
        )

    return solution
