"""Event trees. Their outcomes are ordinary gates of the model, so no engine needs to know of them."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import groupby, pairwise

from reliadsl_compiler.ir.law import Frozen
from reliadsl_compiler.ir.tracing import Number
from reliadsl_compiler.source import Span

# Each is a table by outcome, with its meaning for the editor.
TABLES = {
    "sequences": "The probability of each outcome of an event tree, if its initiator comes at t.",
    "outcome_rates": "The initiator's rate times the average probability of each outcome over [0, t].",
}


class Step(Frozen):
    """One branch of a fork, with all that a path collects from there to the next fork."""

    heading: str  # what the fork asks about; empty for what is collected before the first fork
    label: str | None = None  # of the heading
    state: str
    conditions: tuple[str, ...]  # nodes, which are all true on this branch
    weight: Number | None = None  # from Open-PSA's `collect-expression`; it multiplies the probability


class Path(Frozen):
    steps: tuple[Step, ...]
    outcome: str
    node: str  # true while all its conditions are


class Outcome(Frozen):
    name: str
    key: str  # in tables: the name, or how an imported file spells it
    label: str | None = None
    # Its value is the sum of each weight times the probability of a node.
    terms: tuple[tuple[Number, str], ...]


class EventTree(Frozen):
    name: str
    label: str | None = None
    initiator: Number | None = None  # a rate
    outcomes: tuple[Outcome, ...]
    paths: tuple[Path, ...]  # from the top of the diagram down
    span: Span

    def owns(self, node: str) -> bool:
        """Whether it is an outcome, or a gate that was written or made inside the tree."""
        return node.startswith((f"{self.name}.", f"{self.name}#"))

    def columns(self) -> dict[tuple[int, str], int]:
        """The column of each fork, by its depth and heading. Columns rise along every path.

        Forks with one heading share a column, unless two paths meet the headings in different orders.
        """
        rows = [
            [(d, step.heading) for d, step in enumerate(path.steps) if step.heading] for path in self.paths
        ]
        forks = list(dict.fromkeys(fork for row in rows for fork in row))
        sorter = TopologicalSorter[str]({heading: () for _, heading in forks})
        for (_, before), (_, after) in dict.fromkeys(pair for row in rows for pair in pairwise(row)):
            sorter.add(after, before)
        try:
            order = {heading: column for column, heading in enumerate(sorter.static_order())}
        except CycleError:
            return {fork: column for column, fork in enumerate(sorted(forks, key=lambda fork: fork[0]))}
        return {fork: order[fork[1]] for fork in forks}


def branches(paths: Sequence[Path], depth: int) -> Iterator[tuple[Step, list[Path]]]:
    """Of paths that agree up to this depth: each branch of the fork there, with the paths that take it."""
    for step, taking in groupby(paths, lambda path: path.steps[depth]) if paths[0].steps[depth:] else ():
        yield step, list(taking)
