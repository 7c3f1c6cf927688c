"""The paths of an imported event tree, written with `if` as a .rel file has them."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report, refusal
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.write_rel import text_of
from reliadsl_compiler.ir.event_trees import EventTree, Path
from reliadsl_compiler.syntax import tree

_ROUNDING = 1e-9
_MOST_FORKS = 120  # on one path, which leaves room for its conditions within the limit on nesting


class _Branch(NamedTuple):
    step: tree.Step
    conditions: dict[str, tree.Expression]  # those that no `if` has asked about yet, by their text
    weight: float | None
    paths: list[tuple[tree.Sequence, Path]]


def with_if(line: tree.EventTree, checked: EventTree, names: Names, report: Report) -> list[tree.Statement]:
    """The tree, and an event for each branch that has a number. Raises ModelError."""
    writer = _Writer(line, names)
    sequences = [each for each in line.body if isinstance(each, tree.Sequence)]
    paths = writer.rest(list(zip(sequences, checked.paths, strict=True)), 0, 0)
    body = [each for each in line.body if not isinstance(each, tree.Sequence)]
    if writer.leaves_out:
        body.append(tree.Outcomes([writer.other], line.span))
        message = f"the cases that `{line.name.text}` leaves out end in a new outcome, `{writer.other.text}`"
        report.warning(line.name.span, message, "in a .rel file the outcomes leave nothing out")
    return [
        tree.EventTree(line.name, line.span, [*body, tree.Setting("paths", paths, line.span)]),
        *writer.events,
    ]


class _Writer:
    def __init__(self, line: tree.EventTree, names: Names) -> None:
        self._line, self._names, self._span = line, names, line.span
        outcomes = Names()
        outcomes.assign({name.text: name.text for name in line.outcomes})
        self.other = tree.Name(outcomes.fresh("other"), line.span, "On no path of the original")
        self.leaves_out = False
        self.events: list[tree.Statement] = []

    def rest(self, paths: list[tuple[tree.Sequence, Path]], depth: int, forks: int) -> tree.Expression:
        """What follows, for paths that have taken the same steps so far."""
        first = paths[0][0]
        if len(first.steps) == depth:
            return nodes.path(first.outcome, self._span)
        branches = []
        for step, group in groupby(paths, lambda pair: pair[0].steps[depth]):
            taking, conditions = list(group), {text_of(each): each for each in step.conditions}
            branches.append(_Branch(step, conditions, taking[0][1].steps[depth].weight, taking))
        return self._choice(branches, depth, forks)

    def _choice(self, branches: Sequence[_Branch], depth: int, forks: int) -> tree.Expression:
        if forks > _MOST_FORKS:
            raise self._refusal(branches[0], f"a path with over {_MOST_FORKS} forks")
        if not branches:
            self.leaves_out = True
            return nodes.path(self.other.text, self._span)
        for text, condition in branches[0].conditions.items():
            if isinstance(condition, tree.Call) and condition.function.text == "not":
                text = text_of(condition := condition.arguments[0].value)
            sides = [
                [_without(b, key) for b in branches if key in b.conditions] for key in (text, f"not({text})")
            ]
            if all((text in b.conditions) != (f"not({text})" in b.conditions) for b in branches):
                return nodes.call(
                    "if", self._span, condition, *(self._choice(side, depth, forks + 1) for side in sides)
                )
        if branches[1:] or branches[0].weight not in (None, 1):
            return self._by_weight(branches, depth, forks)
        if branches[0].conditions:  # it holds a condition and its negation
            return self._choice([], depth, forks)
        return self.rest(branches[0].paths, depth + 1, forks)

    def _by_weight(self, branches: Sequence[_Branch], depth: int, forks: int) -> tree.Expression:
        """Each event decides between one branch and all those above it."""
        span, weights = self._span, [branch.weight for branch in branches if branch.weight is not None]
        if len(weights) < len(branches) or sum(weights) > 1 + _ROUNDING:
            raise self._refusal(branches[0], "paths that may not exclude each other")
        is_whole = sum(weights) > 1 - _ROUNDING
        remainder: tree.Expression = nodes.number(1, span)
        left, choices = 1.0, list[tuple[tree.Name, _Branch]]()
        for branch, weight in zip(reversed(branches[is_whole:]), reversed(weights), strict=False):
            assert branch.step.weight
            probability = branch.step.weight
            if choices and left < _ROUNDING:
                probability = nodes.number(0, span)
            elif choices:
                share = tree.Operation("/", [probability, remainder], span)
                probability = nodes.call("min", span, share, nodes.number(1, span))
            heading = branch.step.heading or self._line.name
            name = self._names.helper(heading, branch.step.state or "factor")
            self.events.append(nodes.event(name, life=nodes.call("probability", span, probability)))
            choices.append((name, branch))
            remainder, left = tree.Operation("-", [remainder, branch.step.weight], span), left - weight
        forks += len(choices)
        found = self._choice([branches[0]._replace(weight=None)] * is_whole, depth, forks)
        for name, branch in reversed(choices):
            then = self._choice([branch._replace(weight=None)], depth, forks)
            found = nodes.call("if", span, nodes.path(name.text, span), then, found)
        return found

    def _refusal(self, branch: _Branch, what: str) -> Exception:
        help = (
            "each fork must be decided by a formula and its negation, or by numbers that add up to 1 at most"
        )
        span = (branch.step.heading or self._line.name).span
        return refusal(
            span, f"a .rel file cannot say {what}, as in the event tree `{self._line.name.text}`", help
        )


def _without(branch: _Branch, text: str) -> _Branch:
    return branch._replace(conditions={key: each for key, each in branch.conditions.items() if key != text})
