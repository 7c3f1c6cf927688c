"""Runs of like units among a gate's inputs, which are drawn once."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby

from reliadsl_compiler.ir.model import Gate, InState, Model, Mutex, Trigger, Unit, fields_of

_LAST_INDEX = re.compile(r"(.*)\[(\d+)\](.*)")


def run_name(members: Sequence[str]) -> str:
    """`p[1..4]`, for a run from `Folding.runs`."""
    first, last = _LAST_INDEX.fullmatch(members[0]), _LAST_INDEX.fullmatch(members[-1])
    return f"{first[1]}[{first[2]}..{last[2]}]{first[3]}" if first and last and members[1:] else members[0]


def _owners(name: str) -> list[str]:
    """The members of arrays that it is, or is a part of."""
    return [name[: found.end()] for found in re.finditer(r"\]", name)]


class Folding:
    """Members of an array are alike if their parts are, and so is all that reads them or acts on them."""

    def __init__(self, model: Model, readers: Collection[str]) -> None:
        """Only the gates in `readers` can tell members apart."""
        self._model, self._readers = model, readers
        self._parts: dict[str, list[str]] = defaultdict(list)
        self._statements: dict[str, list[Trigger | Mutex]] = defaultdict(list)
        self._outlines: dict[str, list[object]] = {}
        for name in model.nodes:
            for owner in _owners(name):
                self._parts[owner].append(name)
        touching: list[tuple[Trigger | Mutex, Sequence[str]]] = [(m, m.inputs) for m in model.mutexes]
        touching += [(t, [t.cause, *(unit for unit, _ in t.dependents)]) for t in model.triggers]
        self._touched: dict[tuple[str, int], list[str]] = defaultdict(list)
        for statement, names in touching:
            for name in names:
                for owner in _owners(name):
                    if (owner, id(statement)) not in self._touched:
                        self._statements[owner].append(statement)
                    self._touched[owner, id(statement)].append(name)

    def runs(self, inputs: Sequence[str], least: int) -> list[tuple[str, ...]]:
        """The inputs in their order, with each run of `least` or more as one."""
        found: list[tuple[str, ...]] = []
        for _, group in groupby(enumerate(inputs), lambda pair: self._likeness(*pair)):
            names = tuple(name for _, name in group)
            found += [names] if len(names) >= least else [(name,) for name in names]
        return found

    def _likeness(self, place: int, name: str) -> object:
        if not (match := _LAST_INDEX.fullmatch(name)):
            return place
        array, index, part = match.groups()
        owner = f"{array}[{index}]"
        if owner not in self._outlines:
            self._outlines[owner] = self._outline(owner)
        return array, int(index) - place, part, self._outlines[owner]

    def _outline(self, owner: str) -> list[object]:
        """All that is true of a member, with its own name taken out."""

        def inside(name: str) -> bool:
            return name.startswith(owner)

        def local(names: Sequence[str]) -> list[str]:
            return ["@" + name.removeprefix(owner) if inside(name) else name for name in names]

        facts: list[object] = []
        for name in sorted(self._parts[owner]):
            node = self._model.nodes[name]
            readers = sorted(r for r in self._model.readers(name) if r in self._readers)
            if readers or not isinstance(node, InState):  # a state that only a query names is no difference
                facts += [local([name, *readers])]
            if isinstance(node, Gate):
                facts += [fields_of(node, "name", "inputs"), local(node.inputs)]
            elif isinstance(node, Unit):
                facts += [node.component, [w.model_copy(update={"name": w.state}) for w in node.work]]
        for statement in self._statements[owner]:
            touched = self._touched[owner, id(statement)]
            facts += [statement.span, local(touched)]
            if isinstance(statement, Trigger):
                facts += [statement.chance, local([statement.cause])]
        return facts
