"""The spare modules of a Galileo tree: which events are dormant, and warnings where `dorm=` is ignored."""

from collections.abc import Iterable, Mapping, Sequence

from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.galileo.events import BasicEvent
from reliadsl_compiler.formats.galileo.syntax import Word
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.ir.model import grouped
from reliadsl_compiler.ir.structure import reachable


class Modules:
    def __init__(self, gates: Mapping[str, tuple[str, Sequence[str]]]) -> None:
        """`gates` gives the kind and the inputs of each gate that has an output."""
        self._static = {name: inputs for name, (kind, inputs) in gates.items() if kind != "spare"}
        self._spares = {name: inputs for name, (kind, inputs) in gates.items() if kind == "spare"}
        self._readers = grouped((source, name) for name, inputs in self._static.items() for source in inputs)

    def joined(self, root: str) -> set[str]:
        """Storm's module: all that gates other than spare gates join to the root."""
        return reachable([root], lambda name: [*self._static.get(name, ()), *self._readers.get(name, ())])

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
        active = reachable([top], lambda name: [*self._in_use(name), *self._readers.get(name, ())])
        return (active & held) - awake

    def _in_use(self, name: str) -> Sequence[str]:
        return self._static.get(name) or self._spares.get(name, ())[:1]


_TEMPERATURES = {"csp": ("cold", 0), "hsp": ("hot", 1)}


def waiting_events(
    gates: Mapping[str, tuple[str, list[Word]]],
    events: Mapping[str, BasicEvent],
    top: str | None,
    notices: Notices,
) -> set[str]:
    """Those whose `dorm=` can act. `gates` gives the kind and the words of each gate that has an output."""
    spare_gates = {name: words for name, (kind, words) in gates.items() if kind == "spare"}
    if not spare_gates:
        return set()
    modules = Modules(
        {
            name: (kind, [word.text for word in words[2:] if word.text in gates or word.text in events])
            for name, (kind, words) in gates.items()
        }
    )
    waiting = modules.waiting(any(event.repair for event in events.values()))
    woken = modules.woken(top) if top else set()
    for name in filter(woken.__contains__, spare_gates):
        message = "what {} claims waits while the gate does, but in Storm it would run"
        notices.add(spare_gates[name][0].span, message, "the gate is also joined to the active tree", name)
    for name, event in events.items():
        if event.dormancy and name in waiting and not event.ages:
            help = "as in Storm, such an event has failed from the start or never does, waiting or not"
            notices.add(event.dormancy.span, "`dorm=` is ignored beside `prob=` on {}", help, name)
        elif event.dormancy and name in woken:
            help = "as in Storm, a spare that other gates join to the active tree runs from the start"
            notices.add(event.dormancy.span, "`dorm=` is ignored on {}", help, name)
    for keyword in _TEMPERATURES:
        spelt = [words for words in spare_gates.values() if words[1].keyword == keyword]
        _warn_of_temperature(keyword, spelt, modules, events, notices)
    return waiting - woken


def _warn_of_temperature(
    keyword: str,
    gates: list[list[Word]],
    modules: Modules,
    events: Mapping[str, BasicEvent],
    notices: Notices,
) -> None:
    """Other tools take the dormancy from the spelling of the gate."""
    wanted, factor = _TEMPERATURES[keyword]
    help = f"only `dorm=` sets dormancy, and it defaults to 1; write `dorm={factor}` for {wanted}"
    met: set[str] = set()
    for words in gates:
        for name in sorted(modules.members((word.text for word in words[3:]), met)):
            event = events.get(name)
            if event and event.ages and not _has_dormancy(event, factor):
                notices.add(words[1].span, f"`{keyword}` does not make {{}} {wanted}", help, name)


def _has_dormancy(event: BasicEvent, factor: float) -> bool:
    return nodes.is_literal(event.dormancy, factor) if event.dormancy else factor == 1
