"""Declared names, and the order in which their definitions can be worked out."""

from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.fits import Fitting
from reliadsl_compiler.model import Crew
from reliadsl_compiler.syntax import tree, words

Declared = tree.Declaration | tree.State | tree.Mode | tree.Action | tree.Unreadable

_KINDS = {
    tree.Param: "a param",
    tree.Component: "a component",
    tree.Unit: "a unit",
    tree.Event: "an event",
    tree.Gate: "a gate",
    tree.CommonCause: "a common cause",
    tree.Query: "a query",
    tree.Crew: "a crew",
    tree.Data: "a data block",
    tree.Action: "an action",
    tree.State: "a state",
    tree.Mode: "a mode",
}
_NOT_DECLARING = ("trigger", "mutex", "require", "review")


def kind_of(statement: Declared) -> str:
    if isinstance(statement, tree.Work):
        return "a policy" if statement.keyword == "policy" else "an inspection"
    return _KINDS[type(statement)]


class Scope:
    """The names of one level."""

    def __init__(self, statements: Iterable[tree.Statement], report: Report) -> None:
        self.report = report
        self.declared: dict[str, Declared] = {}
        self.used: set[str] = set()
        self.crews: dict[str, Crew] = {}
        self.fitting = Fitting()
        self.damaged = False
        self.incomplete = False  # a `use` line could not be read, so any name may exist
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
                self.declared.setdefault(line.name.text, line)

    def _declare(self, statement: tree.Declaration | tree.State | tree.Mode | tree.Action) -> None:
        name = statement.name
        if name.text in words.RESERVED:
            self.report.error(name.span, f"`{name.text}` is a reserved word", "choose another name")
        earlier = self.declared.setdefault(name.text, statement)
        if earlier is not statement and earlier.name:
            note = (f"it is already {kind_of(earlier)}", earlier.name.span)
            self.report.error(name.span, f"`{name.text}` is declared twice", "rename or remove one", note)

    def names(self, *kinds: type) -> list[str]:
        return [name for name, statement in self.declared.items() if isinstance(statement, kinds)]

    def find(self, name: tree.Name, kinds: tuple[type, ...], wanted: str, others: Iterable[str] = ()) -> bool:
        """Whether the name is declared as one of these kinds. `others` are further names to suggest."""
        statement = self.declared.get(name.text)
        self.used.add(name.text)
        if isinstance(statement, kinds):
            return True
        if statement is None and not self.incomplete:
            help = self.report.suggest(name.text, [*self.names(*kinds), *others]) or f"declare it as {wanted}"
            self.report.error(name.span, f"`{name.text}` is not declared", help)
        elif statement is not None and not isinstance(statement, tree.Unreadable):
            help = None
            if isinstance(statement, tree.Component):
                help = f"a component is only a type; make one with `unit NAME: {name.text}`"
            note = ("it is declared", statement.name.span)
            message = f"`{name.text}` is {kind_of(statement)}, but {wanted} belongs here"
            self.report.error(name.span, message, help, note)
        return False


def definition_order(
    definitions: Mapping[str, tuple[tree.Name, Sequence[tree.Expression | None]]],
    what: str,
    report: Report,
    aliases: Mapping[str, str] | None = None,
) -> list[str]:
    """Each name after those that it is defined by. A cycle is reported, and its names come in any order."""
    graph = nx.DiGraph()
    graph.add_nodes_from(definitions)
    for name, (_, expressions) in definitions.items():
        for word in [word for expression in expressions if expression for word in tree.names_in(expression)]:
            word = (aliases or {}).get(word, word)
            if word in definitions:
                graph.add_edge(name, word)
    order: list[str] = []
    # networkx yields each strongly connected component after all that it reaches.
    for knot in nx.strongly_connected_components(graph):
        first = min(knot, key=lambda name: definitions[name][0].span.start)
        if len(knot) > 1 or graph.has_edge(first, first):
            back = min(name for name in graph.predecessors(first) if name in knot)
            cycle = [*nx.shortest_path(graph, first, back), first]
            help = "break it: nothing can be defined by itself"
            if rest := sorted(knot.difference(cycle)):
                help += f"; also caught in it: {listed(rest, 'and')}"
            report.error(definitions[first][0].span, f"a cycle of {what}: {' -> '.join(cycle)}", help)
        order += sorted(knot)
    return order
