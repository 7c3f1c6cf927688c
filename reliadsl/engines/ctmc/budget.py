"""The limits on building a chain. They count work, not seconds, so a model fares alike on every machine."""

from collections import Counter, defaultdict

from reliadsl.engines.ctmc.system import System
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.source import Span

MAX_STATES = 500_000
MAX_STORED = 50_000_000  # states times nodes
MAX_TRANSITIONS = 6_000_000
MAX_WORK = 3_000_000_000  # nodes and inputs of gates worked out, over all steps
MAX_CELLS = 150_000_000  # the same, for the states that are held side by side
_LOT_CELLS = 12_000_000
_CALL_COST = 1500  # what one group of gates costs however few the states, in the same measure


class Budget:
    def __init__(self, system: System, title: str, span: Span | None) -> None:
        self._title, self._span = title, span
        self.width = (
            100
            + 4 * (len(system.nodes) + system.job_count)
            + sum(group.inputs.size for group in system.groups)
        )
        self._overhead = _CALL_COST * (20 + len(system.groups) + len(system.modules)) + 8 * self.width
        self._most_states = min(MAX_STATES, MAX_STORED // len(system.nodes))
        self.lot = max(_LOT_CELLS // self.width, 500)  # steps to take side by side
        self._work = self._rounds = 0

    def spend(self, steps: int) -> None:
        self._work += self._overhead + steps * self.width
        self.foresee(0)

    def foresee(self, steps: int) -> None:
        """Refuse now, if so many steps that are still to come would pass the limit."""
        if self._work + steps * self.width > MAX_WORK:
            raise self._refusal(f"takes more than {MAX_WORK:,} evaluations of gates to build")

    def end_round(self, least_rounds: int) -> None:
        """Each round takes the search one step further out. Later ones cost at least half as much."""
        self._rounds += 1
        self.foresee(self._work * max(least_rounds - self._rounds, 0) // (2 * self._rounds * self.width))

    def check_size(self, states: int) -> None:
        if states * self.width > MAX_CELLS:
            raise self._refusal(f"has more than {MAX_CELLS // self.width:,} ways through one instant")

    def check_chain(self, states: int, transitions: int) -> None:
        if states > self._most_states:
            raise self._refusal(f"has more than {self._most_states:,} states")
        if transitions > MAX_TRANSITIONS:
            raise self._refusal(f"has more than {MAX_TRANSITIONS:,} transitions")

    def _refusal(self, fault: str) -> NotExact:
        return NotExact(f"the Markov chain of {self._title} {fault}", self._span)


# MERGED: How far a chain must reach from its start, as can be told before it is built.


def least_depth(system: System, absorbing: bool) -> int:
    """If units fail one by one and none is forgotten, there is a state for each number that are down."""
    tables = system.tables
    if system.model.triggers or tables.prompt.any():
        return 0
    free = [
        unit.name
        for unit, codes, role in zip(system.units, tables.codes, system.roles, strict=True)
        if tables.may_be_down[codes[0]] and not (tables.down[codes[0]] or role.held or role.waits)
    ]
    if not absorbing:
        return len(free)
    plain = all(gate.traits.is_vote and gate.true_counts[0] for gate in system.gates)
    return _survivable(system, free) if plain and len(free) + len(system.gates) == len(system.nodes) else 0


def _survivable(system: System, units: list[str]) -> int:
    """A number of the units that can be down together with no gate true."""
    readers = defaultdict(list)
    room: Counter[str] = Counter()
    for gate in system.gates:
        room[gate.name] = gate.true_counts[0] - 1
        for source in gate.inputs:
            readers[source].append(gate.name)
    count = 0
    for unit in units:
        needed = Counter(readers[unit])
        if unit != system.nodes[system.subject].name and all(room[name] >= needed[name] for name in needed):
            room.subtract(needed)
            count += 1
    return count
