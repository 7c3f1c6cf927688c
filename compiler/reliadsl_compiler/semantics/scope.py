"""Symbol tables, the order in which definitions are evaluated, and errors for cyclic definitions."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.ir.fits import Fitting
from reliadsl_compiler.ir.uncertain import Uncertain
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree, words

if TYPE_CHECKING:
    from reliadsl_compiler.semantics.values import Deferred

Held = TypeVar("Held")


class Layer(dict[str, Held]):
    """Looks a missing name up in `outer`, which it never copies or lists. ChainMap is far slower."""

    __slots__ = ("_outer",)

    def __init__(self, outer: Mapping[str, Held], own: Mapping[str, Held]) -> None:
        self.update(own)
        self._outer = outer

    def __missing__(self, name: str) -> Held:
        return self._outer[name]

    def __contains__(self, name: object) -> bool:
        return name in self.keys() or name in self._outer

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self.keys() else self._outer.get(name, default)


Declared = tree.Declaration | tree.State | tree.Mode | tree.Action | tree.Unreadable

_KINDS = {
    tree.Param: "a param",
    tree.UncertainParam: "a param",
    tree.Deviate: "a param",
    tree.TimeUnit: "a time unit",
    tree.Component: "a component",
    tree.System: "a system",
    tree.Unit: "a unit",
    tree.Event: "an event",
    tree.Gate: "a gate",
    tree.Network: "a network",
    tree.CommonCause: "a common cause",
    tree.Query: "a query",
    tree.Plot: "a plot",
    tree.Crew: "a crew",
    tree.Flow: "a flow",
    tree.Stock: "a stock",
    tree.Buffer: "a buffer",
    tree.EventTree: "an event tree",
    tree.Data: "a data block",
    tree.Action: "an action",
    tree.State: "a state",
    tree.Mode: "a mode",
}
_NOT_DECLARING = ("trigger", "mutex", "require", "review", "use", "initiator", "outcomes", "paths")


def kind_of(statement: Declared) -> str:
    if isinstance(statement, tree.Work):
        return "a policy" if statement.keyword == "policy" else "an inspection"
    return _KINDS[type(statement)]


class Scope:
    """The names of one level. A system's hide those of the file, its `outer` scope."""

    def __init__(
        self, statements: Iterable[tree.Statement], report: Report, outer: "Scope | None" = None
    ) -> None:
        self.report = report
        self.outer = outer
        self.own: dict[str, Declared] = {}
        self.used: set[str] = set()
        self.fitting: Fitting = outer.fitting if outer else Fitting()
        self.deferred: dict[str, list[Deferred]] = outer.deferred if outer else {}  # by owner
        self.uncertain: dict[str, Uncertain] = {}
        self.rests_on: dict[str, str] = {}  # from each param that differs between draws to an uncertain one
        self.prefix = ""  # of the paths of what it declares
        self.damaged = False  # one of its lines has a syntax error
        self.incomplete: bool = bool(outer and outer.incomplete)  # a `use` failed, so any name may exist
        unreadable = []
        for statement in statements:
            if isinstance(statement, tree.Unreadable):
                unreadable.append(statement)
            elif isinstance(statement, Declared):
                self._declare(statement)
        for line in unreadable:
            self.damaged = True
            self.incomplete |= line.keyword == "use"
            if line.name and line.keyword not in _NOT_DECLARING:
                self.own.setdefault(line.name.text, line)
        self.declared = Layer(outer.own, self.own) if outer else self.own

    def _declare(self, statement: tree.Declaration | tree.State | tree.Mode | tree.Action) -> None:
        name = statement.name
        if name.text in words.RESERVED:
            self.report.error(name.span, f"`{name.text}` is a reserved word", "choose another name")
        earlier = self.own.setdefault(name.text, statement)
        if earlier is not statement and earlier.name:
            note = (f"it is already {kind_of(earlier)}", earlier.name.span)
            self.report.error(name.span, f"`{name.text}` is declared twice", "rename or remove one", note)

    def path_of(self, name: str) -> str:
        return self.prefix + name if name in self.own else name

    def names(self, *kinds: type) -> Iterator[str]:
        for name in chain(self.own, self.outer.own if self.outer else ()):
            if isinstance(self.declared[name], kinds):
                yield name

    def find(self, name: tree.Name, kinds: tuple[type, ...], wanted: str, others: Iterable[str] = ()) -> bool:
        """Whether the name is declared as one of these kinds. `others` are further names to suggest."""
        statement = self.declared.get(name.text)
        (self.outer if self.outer and name.text not in self.own else self).used.add(name.text)
        source = name.span.source
        # A used file must stand on its own, and not pick up a name from whoever uses it.
        if statement and source.used is not None and statement.span.source not in {source, *source.used}:
            help: str | None = "declare it in this file, `use` the file that does, or pass it as a parameter"
            self.report.error(
                name.span, f"`{name.text}` is not declared in this file or in those that it uses", help
            )
            return False
        if isinstance(statement, kinds):
            return True
        if statement is None and not self.incomplete:
            help = _rate_meant(name) or self.report.suggest(name.text, chain(self.names(*kinds), others))
            self.report.error(name.span, f"`{name.text}` is not declared", help or f"declare it as {wanted}")
        elif statement is not None and not isinstance(statement, tree.Unreadable):
            help = None
            if isinstance(statement, tree.Component | tree.System):
                help = f"{kind_of(statement)} is only a type; make one with `unit NAME: {name.text}`"
            note = ("it is declared", statement.name.span)
            message = f"`{name.text}` is {kind_of(statement)}, but {wanted} belongs here"
            self.report.error(name.span, message, help, note)
        return False


def _rate_meant(name: tree.Name) -> str | None:
    """The parser takes `2 /hour` for a division."""
    before = name.span.source.text[max(name.span.start - 4, 0) : name.span.start].rstrip()
    symbol = units.symbol_meant(name.text) if before.endswith("/") else None
    return f"for a rate, write `/{symbol}` after the number" if symbol in units.HOURS else None


def definition_order(
    definitions: Mapping[str, tuple[tree.Name, Sequence[tree.Expression | None]]], what: str, report: Report
) -> list[str]:
    """Each name after those that it is defined by. A cycle is reported, and its names come in any order."""
    reads = {
        name: [word for each in expressions if each for word in tree.names_in(each) if word in definitions]
        for name, (_, expressions) in definitions.items()
    }
    return dependency_order(reads, lambda name: definitions[name][0].span, what, report)[0]


def topological_order(reads: Mapping[str, Sequence[str]]) -> list[str] | None:
    """Every name after all that it reads, or None if there is a cycle. This needs no networkx."""
    if not any(name in reads for names in reads.values() for name in names):
        return list(reads)
    try:
        return list(TopologicalSorter(reads).static_order())
    except CycleError:
        return None


def dependency_order(
    reads: Mapping[str, Sequence[str]], place: Callable[[str], Span], what: str, report: Report
) -> tuple[list[str], set[str]]:
    """Returns every name, after all that it reads outside its own cycle; and the names in cycles."""
    if (acyclic := topological_order(reads)) is not None:
        return acyclic, set()
    import networkx as nx  # slow to load

    graph = nx.from_dict_of_lists(reads, create_using=nx.DiGraph)
    order: list[str] = []
    caught: set[str] = set()
    for group in nx.strongly_connected_components(graph):
        order += sorted(group)
        if len(group) == 1 and not graph.has_edge(order[-1], order[-1]):
            continue
        caught |= group
        named = {name for name in group if "#" not in name}  # gates written in place have no name
        first = min(named or group, key=lambda name: (place(name).start, name))
        back = min(name for name in graph.predecessors(first) if name in group)
        cycle = [name for name in [*nx.shortest_path(graph, first, back), first] if name in named]
        help = "break it: nothing can be defined by itself"
        if rest := sorted(named.difference(cycle)):
            help += f"; also caught in it: {listed(rest, 'and')}"
        report.error(place(first), f"a cycle of {what}: {' -> '.join(cycle)}", help)
    return order, caught
