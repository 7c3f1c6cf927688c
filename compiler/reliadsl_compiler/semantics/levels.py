"""The file and each copy of a system are levels of one plant, whose nodes are named by their paths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from reliadsl_compiler.ir.model import Mutex, Node, Trigger, Unit
from reliadsl_compiler.semantics.budget import Budget
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree


@dataclass
class Plant:
    budget: Budget
    nodes: dict[str, Node] = field(default_factory=dict)
    levels: "dict[str, Level]" = field(default_factory=dict)  # by path; the file's is empty
    triggers: list[Trigger] = field(default_factory=list)
    mutexes: list[Mutex] = field(default_factory=list)
    grouped: dict[tuple[str, str], tree.Name] = field(default_factory=dict)  # modes, to their common cause
    unsure_states: set[str] = field(default_factory=set)  # of policies whose mistakes are already reported

    def unit(self, name: str) -> Unit:
        node = self.nodes[name]
        assert isinstance(node, Unit)
        return node

    def units_of(self, names: Iterable[str]) -> Iterator[str]:
        """With each system replaced by all that is made in it."""
        for name in names:
            if name in self.levels:
                yield from self.units_of(each for made in self.levels[name].members.values() for each in made)
            else:
                yield name


@dataclass
class Level:
    plant: Plant
    statements: list[tree.Statement]
    values: Values
    path: str = ""
    system: tree.System | None = None
    context: tuple[tuple[str, Span], ...] = ()  # how it came to be made, for messages
    # The paths of its units, events and systems, by declared name. A faulty declaration is left out.
    members: dict[str, list[str]] = field(default_factory=dict)
    arrays: set[str] = field(default_factory=set)
    top: str | None = None

    @property
    def scope(self) -> Scope:
        return self.values.scope

    @property
    def prefix(self) -> str:
        return f"{self.path}." if self.path else ""

    def key(self, name: str) -> str:
        """How a fit is named: all the copies of a system share one."""
        return f"{self.system.name.text}.{name}" if self.system else name
