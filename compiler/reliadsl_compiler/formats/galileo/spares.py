"""Where a Galileo file's `dorm=` acts, and warnings where its author may expect otherwise."""

from collections.abc import Mapping

from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.galileo.events import BasicEvent
from reliadsl_compiler.formats.galileo.modules import Modules
from reliadsl_compiler.formats.galileo.syntax import Word
from reliadsl_compiler.formats.notices import Notices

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
