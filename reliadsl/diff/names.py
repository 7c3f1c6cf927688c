"""Readable paths: an array as one word, and a system's parts as its own text names them.

A level is the path of an instance of a system. The file's own level is the empty string.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from reliadsl.diff.descriptions import Number, key_text
from reliadsl_compiler.ir.flows import During, Flow, Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, name_order, stem
from reliadsl_compiler.ir.wording import Expression, nameless, ordered_inputs, worded
from reliadsl_compiler.syntax import tree

_INDEXED = re.compile(r"(.*)\[(\d+)\]")
# A gate that each system passes on twice doubles in length each time, so a long one is known by a digest.
_MOST_WRITTEN, _START_SHOWN = 20_000, 200  # characters


def level_of(path: str) -> str:
    """The instance of a system that holds the path."""
    return path.rpartition(".")[0]


def relative(path: str, level: str) -> str:
    """The path as seen from a level. Each `../` leaves one system."""
    steps = ""
    while level and not path.startswith(f"{level}."):
        level, steps = level_of(level), steps + "../"
    return steps + path[len(level) + bool(level) :]


def _inputs(node: Expression) -> tuple[str, ...]:
    return () if isinstance(node, During) else node.inputs


class Names:
    def __init__(self, model: Model, statements: Sequence[tree.Statement]) -> None:
        self._nodes = model.nodes
        self._level = ""
        self._written: dict[str, str] = {}  # the gates without a name, as seen from that level
        self.sizes: dict[str, int] = {}  # of each array
        for name in model.nodes:
            if found := _INDEXED.fullmatch(name):
                self.sizes[found[1]] = max(self.sizes.get(found[1], 0), int(found[2]))
        self._types = {line.name.text: line for line in statements if isinstance(line, tree.System)}
        self._systems: dict[str, tree.System] = {}
        self._find_systems(statements, "")
        spares = [
            node for node in model.nodes.values() if isinstance(node, Gate) and node.kind == GateKind.SPARE
        ]
        claims = Counter(name for gate in spares for name in gate.inputs)
        # Gates that want one spare get it by name, and one that is written in place is named by its place.
        self._placed = {gate.name for gate in spares if any(claims[name] > 1 for name in gate.inputs)}

    def _find_systems(self, statements: Sequence[tree.Statement], prefix: str) -> None:
        for line in statements:
            if isinstance(line, tree.Unit) and (system := self._types.get(line.component.text)):
                self._systems[prefix + line.name.text] = system
                self._find_systems(system.body, f"{prefix}{line.name.text}.")

    def system(self, path: str) -> tree.System | None:
        """The system of which the path is an instance, if any."""
        return self._systems.get(stem(path)) if path else None

    def one(self, name: str, level: str = "") -> str:
        """A node's name as seen from a level. A gate or a flow that has no name is written out."""
        if not (gate := self._nameless(name)):
            return relative(name, level) if name not in ("true", "false") else name
        if level != self._level:
            self._level, self._written = level, {}
        waiting = [gate]  # inputs first, as systems may nest gates deeper than Python recurses
        while name not in self._written:
            gate = waiting[-1]
            if inner := [g for g in map(self._nameless, _inputs(gate)) if g and g.name not in self._written]:
                waiting += inner
            elif waiting.pop().name not in self._written:
                self._written[gate.name] = self.written(gate, level)
        return self._written[name]

    def _nameless(self, name: str) -> Expression | None:
        return nameless(self._nodes, name)

    def written(self, gate: Expression, level: str) -> str:
        words = self.inputs(gate, level)
        if any("#" in source and source in self._placed for source in _inputs(gate)):
            self._placed.add(gate.name)
        text = worded(gate, words, self._nodes, lambda *number: key_text((Number(*number),)))
        if len(text) <= _MOST_WRITTEN:
            return text
        return f"{text[:_START_SHOWN]}... (SHA-256 {hashlib.sha256(text.encode()).hexdigest()[:12]})"

    def inputs(self, gate: Expression, level: str) -> tuple[str, ...]:
        fixed, names = ordered_inputs(gate), _inputs(gate)
        if isinstance(gate, Flow | Threshold) and fixed:
            return tuple(self.one(name, level) for name in names)
        return self.in_order(names[:fixed], level) + self.in_any_order(names[fixed:], level)

    def in_order(self, names: Iterable[str], level: str = "") -> tuple[str, ...]:
        return tuple(self.one(name, level) for name in self.folded(list(names)))

    def in_any_order(self, names: Sequence[str], level: str = "") -> tuple[str, ...]:
        named = sorted((name for name in names if "#" not in name), key=lambda n: (stem(n), name_order(n)))
        nested = [(name, self.one(name, level)) for name in names if "#" in name]
        nested.sort(key=lambda each: (True, "") if each[0] in self._placed else (False, each[1]))
        return (*self.in_order(named, level), *(words for _, words in nested))

    def folded(self, names: list[str]) -> list[str]:
        """`p[1], p[2], p[3]` as `p` if that is all of them, or else with a range of indices."""
        for depth in reversed(range(max((name.count(".") + 1 for name in names if "[" in name), default=0))):
            runs: list[tuple[str, int, int, str]] = []  # the array, two indices, and the rest of the path
            for name in names:
                parts = name.split(".")
                found = _INDEXED.fullmatch(".".join(parts[: depth + 1])) if depth < len(parts) else None
                if not found or "#" in name:
                    runs.append((name, 0, 0, ""))
                    continue
                array, index, rest = found[1], int(found[2]), name[found.end() :]
                follows = runs and runs[-1][1] and (runs[-1][0], *runs[-1][2:]) == (array, index - 1, rest)
                runs.append((array, runs.pop()[1] if follows else index, index, rest))
            names = [array + self._indices(array, first, last) + rest for array, first, last, rest in runs]
        return names

    def _indices(self, array: str, first: int, last: int) -> str:
        if not first or (first, last) == (1, self.sizes.get(array)):
            return ""
        return f"[{first}]" if first == last else f"[{first}\N{EN DASH}{last}]"
