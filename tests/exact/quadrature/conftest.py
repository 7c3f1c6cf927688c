import pytest

from reliadsl.exact.planning import Plan
from reliadsl.exact.quadrature.solve import solve
from reliadsl_compiler.structure import Structure
from support import checked


@pytest.fixture
def solved():
    """Solves a node of a .rel text by quadrature, with the router for the parts that it hands back."""

    def solution(text, subject=None):
        model = checked(text)
        subject = subject or model.top
        structure = Structure(model)
        return solve(structure.part([subject]), subject, lambda name: Plan(structure.part([name]), name).root)

    return solution
