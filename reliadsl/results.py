"""What the API returns: a run's answers, which print as a table and display in a notebook."""

from reliadsl import answers
from reliadsl.answers import Fit, Parameter, Requirement, Result

__all__ = ["Fit", "Parameter", "Requirement", "Result", "Results", "displayable"]


class Results(answers.Results):
    """Each query's result by name, in the order of declaration."""

    def __str__(self) -> str:
        from reliadsl.table import tabulate

        return tabulate(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from reliadsl.report.page import fragment

        return fragment(self)


def displayable(found: answers.Results) -> Results:
    return Results(dict(found), found.requirements, found.seed, found.fits, found.data, found.warnings)
