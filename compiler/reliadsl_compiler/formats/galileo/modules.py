"""What waits as a spare in a Galileo tree."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from reliadsl_compiler.ir.structure import reachable


class Modules:
    def __init__(self, gates: Mapping[str, tuple[str, Sequence[str]]]) -> None:
        """`gates` gives the kind and the inputs of each gate that has an output."""
        self._static = {name: inputs for name, (kind, inputs) in gates.items() if kind != "spare"}
        self._spares = {name: inputs for name, (kind, inputs) in gates.items() if kind == "spare"}
        self._readers = defaultdict(list)
        for name, inputs in self._static.items():
            for source in inputs:
                self._readers[source].append(name)

    def joined(self, root: str) -> set[str]:
        """Storm's module: all that gates other than spare gates join to the root."""
        return reachable([root], lambda name: [*self._static.get(name, ()), *self._readers[name]])

    def members(self, roots: Iterable[str], met: set[str]) -> set[str]:
        """All below the roots, as far as the next spare gates, that is not yet `met`. It is then added."""
        found = reachable(roots, lambda name: () if name in met else self._static.get(name, ())) - met
        met |= found
        return found

    def waiting(self, repaired: bool) -> set[str]:
        """All that may wait. A gate's first input does so only after a repair."""
        roots = [source for inputs in self._spares.values() for source in inputs[not repaired :]]
        return reachable(roots, lambda name: self._static.get(name) or self._spares.get(name, ()))

    def woken(self, top: str) -> set[str]:
        """What would wait at the start in a .rel model, but is active from the start in Storm.

        Storm wakes a module as a whole: all that is joined by gates other than spare gates, upwards as
        well as downwards. The top's module is active, and so is the first input's of an active spare gate.
        """
        if not self._spares:
            return set()
        held = self.members((source for inputs in self._spares.values() for source in inputs), set())
        awake = reachable(self._spares.keys() - held, self._in_use)
        return (reachable([top], lambda name: [*self._in_use(name), *self._readers[name]]) & held) - awake

    def _in_use(self, name: str) -> Sequence[str]:
        return self._static.get(name) or self._spares.get(name, ())[:1]
