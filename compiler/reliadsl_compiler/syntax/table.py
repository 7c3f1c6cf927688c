"""The LALR table of grammar/rel.lark, and a parser that follows it.

lark builds the table, which is then cached as plain data, as lark is slow both to import and to load one.
"""

import marshal
import sys
from functools import cache
from importlib import resources
from typing import NamedTuple

from reliadsl_compiler.cache_files import read_entry, write_entry
from reliadsl_compiler.syntax import words

OVERRIDE, ADDED_QUERY = "override", "added_query"
END = "$END"
ABSENT = -1  # the child for an optional part that is left out


class Table(NamedTuple):
    # For each state and symbol, the next state, or the complement of the number of a rule to reduce by.
    actions: dict[int, dict[str, int]]
    # The symbol, the name of the node, whether a lone child stands for it, and the number of optional parts
    # left out before each symbol of the rule and after the last.
    rules: list[tuple[str, str, bool, list[int]]]
    ends: dict[str, tuple[int, int]]  # the first and the last state for each start
    terminals: dict[str, str]  # for each keyword and mark


class Parser:
    """Its `nodes` are those of lark's tree, children first.

    A child is a token's position, ABSENT, or the index of an earlier node plus `length` + 1.
    """

    def __init__(self, start: str, length: int) -> None:
        self._table, self._length = table(), length
        first, self._last = self._table.ends[start]
        self._states, self._children = [first], list[list[int]]()
        self.nodes: list[tuple[str, list[int]]] = []

    def may_take(self, terminal: str) -> bool:
        return terminal in self._table.actions[self._states[-1]]

    def accepted(self) -> list[str]:
        """The terminals that can come next."""
        found = []
        for symbol in filter(str.isupper, self._table.actions[self._states[-1]]):
            kept = self._states[:], self._children[:], self.nodes[:]
            found += [symbol] * self.feed(symbol, 0)
            self._states, self._children, self.nodes = kept
        return found

    def feed(self, terminal: str, position: int) -> bool:
        """Returns whether it fits."""
        actions, states = self._table.actions, self._states
        while (action := actions[states[-1]].get(terminal)) is not None:
            if action >= 0:
                states.append(action)
                self._children.append([position])
                return True
            self._reduce(*self._table.rules[~action])
            if terminal == END and states[-1] == self._last:
                return True
        return False

    def _reduce(self, symbol: str, name: str, is_transparent: bool, gaps: list[int]) -> None:
        first = len(self._children) + 1 - len(gaps)
        children = []
        for gap, more in zip(gaps, [*self._children[first:], []], strict=True):
            children += [ABSENT] * gap + more
        if not symbol.startswith("_") and not (is_transparent and len(children) == 1):
            self.nodes.append((name, children))
            children = [self._length + len(self.nodes)]
        self._children[first:] = [children]
        self._states[first + 1 :] = [self._table.actions[self._states[first]][symbol]]


@cache
def table() -> Table:
    grammar = resources.files("reliadsl_compiler.grammar").joinpath("rel.lark").read_text("utf-8")
    starts = [*words.LINE_STARTS, OVERRIDE, ADDED_QUERY]
    key = repr((grammar, starts, Table.__annotations__, sys.version_info[:2]))
    if stored := read_entry(key):
        return Table(*marshal.loads(stored))
    built = _built(grammar, starts)
    write_entry(key, marshal.dumps(tuple(built)))
    return built


def _built(grammar: str, starts: list[str]) -> Table:
    import lark

    parser = lark.Lark(grammar, parser="lalr", lexer="basic", start=starts, keep_all_tokens=True)
    found = parser.parse_interactive(start=starts[0]).parser_state.parse_conf.parse_table
    numbers, rules = {rule: number for number, rule in enumerate(parser.rules)}, []
    for rule in parser.rules:
        left_out = rule.options.empty_indices or [False] * len(rule.expansion)
        gaps = [len(run) for run in "".join("-" if each else " " for each in left_out).split(" ")]
        name = rule.alias or rule.options.template_source or rule.origin.name
        rules.append((_plain(rule.origin.name), _plain(name), rule.options.expand1 and not rule.alias, gaps))
    return Table(
        {
            state: {
                _plain(symbol): to if isinstance(to, int) else ~numbers[to] for symbol, (_, to) in row.items()
            }
            for state, row in found.states.items()
        },
        rules,
        {start: (found.start_states[start], found.end_states[start]) for start in starts},
        {_plain(terminal.pattern.value): _plain(terminal.name) for terminal in parser.terminals},
    )


def _plain(name: str) -> str:
    """lark's names may be tokens."""
    return sys.intern(str(name))
