"""Rewriting static gates into fewer, with the same truth and more modules, before their BDD is built.

No rule brings in a negation, so a coherent tree stays so.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from reliadsl.engines.decomposition.modules import hanging_blocks
from reliadsl_compiler.ir.model import Gate

CONSTANTS = {"false": 0, "true": 1}
_ROUNDS = 12  # real trees settle in five or six
_TOP = "#roots"


class Count(NamedTuple):
    """A static gate. It is true while the number of its true inputs lies from `least` to `most`."""

    least: int
    most: int
    inputs: tuple[str, ...]

    @property
    def negates(self) -> bool:
        return self.most < len(self.inputs)

    @property
    def join(self) -> bool | None:
        """True for an `and`, False for an `or`, and None for any other gate."""
        if self.negates or self.least not in (1, len(self.inputs)):
            return None
        return self.least > 1


class Tree(NamedTuple):
    gates: dict[str, Count]  # each after its inputs
    roots: tuple[str, ...]
    modules: Container[str]

    @classmethod
    def of(cls, gates: Mapping[str, Gate], roots: Sequence[str], modules: Container[str]) -> "Tree":
        counts = {name: Count(*gate.true_counts, gate.inputs) for name, gate in gates.items()}
        if roots[0] != next(reversed(counts), None):  # else all the gates are under it
            counts = {name: counts[name] for name in _bottom_up(counts, roots)}
        return cls(counts, tuple(roots), modules)

    def with_inputs(self, inputs: Mapping[str, tuple[str, ...]]) -> "Tree":
        """With other inputs for some gates, and without the gates that are then not read."""
        gates = {**self.gates, **{name: _joined(False, each) for name, each in inputs.items()}}
        return self._replace(gates={name: gates[name] for name in _bottom_up(gates, self.roots)})


def _joined(every: bool, inputs: Iterable[str]) -> Count:
    inputs = tuple(inputs)
    return Count(len(inputs) if every else 1, len(inputs), inputs)


def simplified(tree: Tree, truths: Mapping[str, bool]) -> Tree:
    """`truths` holds the events that are sure to be true or false."""
    rewriter = _Rewriter(tree, truths)
    for _ in range(_ROUNDS):
        before = rewriter.gates
        for rule in (rewriter.coalesce, rewriter.factor, rewriter.group):
            rule()
        if rewriter.gates == before:
            break
    return rewriter.modularised()


class _Rewriter:
    """Each rule changes some gates, in any order, and `_tidy` then restores the normal form."""

    def __init__(self, tree: Tree, truths: Mapping[str, bool]) -> None:
        self._serial = itertools.count()
        self._kept = tree.modules
        self.gates, self.roots = dict(tree.gates), tree.roots
        self._tidy(self.gates, {name: "true" if truth else "false" for name, truth in truths.items()})

    def _new(self, changes: dict[str, Count], gate: Count) -> str:
        name = f"#simplified {next(self._serial)}"
        changes[name] = gate
        return name

    def _readers(self) -> Counter[str]:
        return Counter(itertools.chain(self.roots, *(gate.inputs for gate in self.gates.values())))

    def _tidy(self, changes: Mapping[str, Count], same: dict[str, str] | None = None) -> None:
        """Propagate constants, and drop gates that have one input, equal another or are not read."""
        if same is None and not changes:
            return
        same, old = same or {}, self.gates | dict(changes)
        gates: dict[str, Count] = {}
        names: dict[Hashable, str] = {}
        touched = {*changes, *same}  # any other gate is tidy already, unless it reads one of these
        for name in _bottom_up(old, self.roots):
            found: Count | str = (gate := old[name])
            if name in touched or not touched.isdisjoint(gate.inputs):
                found = _reduced(gate.least, gate.most, [same.get(each, each) for each in gate.inputs], gates)
                touched.update([name] * (found != gate))
            if isinstance(found, str):
                same[name] = found
            elif (twin := names.setdefault((*found[:2], *sorted(found.inputs)), name)) != name:
                same[name] = twin
                touched.add(name)
            else:
                gates[name] = found
        self.roots = tuple(same.get(root, root) for root in self.roots)
        self.gates = {name: gates[name] for name in _bottom_up(gates, self.roots)}

    def coalesce(self) -> None:
        """Merge an `and` or an `or` into the gate of its kind that alone reads it."""
        readers, changes, merged = self._readers(), {}, set()
        for name, gate in reversed(self.gates.items()):
            if (every := gate.join) is None or name in merged:
                continue
            inputs, waiting = [], list(reversed(gate.inputs))
            while waiting:
                source = waiting.pop()
                inner = self.gates.get(source)
                if inner and readers[source] == 1 and inner.join is every and source not in self._kept:
                    merged.add(source)
                    waiting += reversed(inner.inputs)
                else:
                    inputs.append(source)
            if tuple(inputs) != gate.inputs:
                changes[name] = _joined(every, inputs)
        self._tidy(changes)

    def factor(self) -> None:
        """Take out common factors: `or(and(a, b), and(a, c))` is `and(a, or(b, c))`, and the dual."""
        readers, changes = self._readers(), dict[str, Count]()
        for name, gate in self.gates.items():
            if gate.negates:
                continue
            for every in (True, False) if gate.join is None else (not gate.join,):
                terms: dict[str, tuple[str, ...]] = {source: (source,) for source in gate.inputs}
                for source in gate.inputs:
                    if (inner := self.gates.get(source)) and inner.join is every and readers[source] == 1:
                        terms[source] = inner.inputs
                if found := self._factored(gate, every, terms, changes):
                    changes[name] = found
                    break
        self._tidy(changes)

    def _factored(
        self, gate: Count, every: bool, terms: dict[str, tuple[str, ...]], changes: dict[str, Count]
    ) -> Count | None:
        """`terms` has the factors of each input, which are joined by `and` if `every`, or else by `or`."""
        factors_in_all = [factor for factors in terms.values() for factor in factors]
        if len(terms) > 1 and len(set(factors_in_all)) == len(factors_in_all):
            return None
        holders = defaultdict(list)
        for source, factors in terms.items():
            for factor in factors:
                holders[factor].append(source)
        if gate.join is None:  # of a vote, only what all its inputs hold
            groups = [list(gate.inputs) for group in holders.values() if len(group) == len(terms)][:1]
        else:
            groups = sorted((group for group in holders.values() if len(group) > 1), key=len, reverse=True)
        stands: dict[str, str] = {}
        for group in groups:
            if len(group := [source for source in group if source not in stands]) < 2:
                continue
            common = set.intersection(*(set(terms[source]) for source in group))
            rests = tuple(
                self._new(changes, _joined(every, (each for each in terms[source] if each not in common)))
                for source in group
            )
            rest = gate._replace(inputs=rests) if gate.join is None else _joined(gate.join, rests)
            shared = [each for each in terms[group[0]] if each in common]
            product = _joined(every, [*shared, self._new(changes, rest)])
            if gate.join is None:
                return product
            stands |= dict.fromkeys(group, self._new(changes, product))
        return _joined(not every, (stands.get(each, each) for each in gate.inputs)) if stands else None

    def group(self) -> None:
        """Inputs that are only ever read together, by gates of one kind, get a gate of their own."""
        read_by: dict[str, list[str]] = defaultdict(list)
        for name, gate in self.gates.items():
            for source in gate.inputs:
                read_by[source].append(name)
        together = defaultdict(list)
        for source, names in read_by.items():
            if len(names) > 1 and source not in self.roots:
                together[tuple(names)].append(source)
        changes: dict[str, Count] = {}
        stands: dict[str, str] = {}
        for readers, sources in together.items():
            if len(sources) > 1 and (kinds := {self.gates[name].join for name in readers}) in (
                {True},
                {False},
            ):
                stands |= dict.fromkeys(sources, self._new(changes, _joined(True in kinds, sources)))
        for name in dict.fromkeys(name for source in stands for name in read_by[source]):
            gate = self.gates[name]
            changes[name] = _joined(bool(gate.join), (stands.get(each, each) for each in gate.inputs))
        self._tidy(changes)

    def modularised(self) -> Tree:
        """With a gate of its own for each part of an `and` or an `or` that shares nothing with the rest."""
        blocks, changes = hanging_blocks(self._links(), _TOP), dict[str, Count]()
        for name, gate in self.gates.items():
            if (every := gate.join) is None:
                continue
            groups: dict[int | None, list[str]] = defaultdict(list)
            for source in gate.inputs:
                groups[blocks.get((name, source))].append(source)
            shared = groups.pop(None, [])
            if len(groups) + bool(shared) > 1:
                own = [self._new(changes, _joined(every, inputs)) for inputs in groups.values()]
                changes[name] = _joined(every, [self._new(changes, _joined(every, own)), *shared])
        if changes:
            self._tidy(changes)
            blocks = hanging_blocks(self._links(), _TOP)
        modules = {name for name, gate in self.gates.items() if all((name, x) in blocks for x in gate.inputs)}
        return Tree(self.gates, self.roots, modules)

    def _links(self) -> dict[str, list[str]]:
        return {_TOP: list(self.roots)} | {name: list(gate.inputs) for name, gate in self.gates.items()}


def _reduced(least: int, most: int, inputs: list[str], gates: Mapping[str, Count]) -> Count | str:
    """The gate without constant or idle inputs, or the name of what it equals."""
    if "true" in inputs or "false" in inputs:
        true = inputs.count("true")
        inputs, least, most = [name for name in inputs if name not in CONSTANTS], least - true, most - true
    gate = Count(max(least, 0), min(most, len(inputs)), tuple(inputs))
    if gate.least > gate.most:
        return "false"
    if not gate.least and not gate.negates:
        return "true"
    if (every := gate.join) is not None:
        distinct = dict.fromkeys(inputs)
        if any(_negated(gates[name]) in distinct for name in gates.keys() & distinct):
            return "false" if every else "true"
        return inputs[0] if len(distinct) == 1 else _joined(every, distinct)
    return _negated(gates.get(_negated(gate) or "")) or gate


def _negated(gate: Count | None) -> str | None:
    """The input of a `not`."""
    return gate.inputs[0] if gate and not gate.most and len(gate.inputs) == 1 else None


def _bottom_up(gates: Mapping[str, Count], roots: Sequence[str]) -> list[str]:
    """The gates under the roots, each after its inputs."""
    found, seen, path = [], set(), [("", iter(roots))]
    while path:
        for name in path[-1][1]:
            if name in gates and name not in seen:
                seen.add(name)
                path.append((name, iter(gates[name].inputs)))
                break
        else:
            found.append(path.pop()[0])
    return found[:-1]
