"""The limits on generating a CTMC. They count work, not seconds, so they act alike on every machine."""

from collections import Counter, defaultdict

from reliadsl.engines.ctmc.system import System
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.source import Span

MAX_STATES = 500_000
MAX_STORED = 50_000_000  # states times nodes
MAX_TRANSITIONS = 6_000_000
MAX_WORK = 3_000_000_000  # nodes and inputs of gates evaluated, over all steps
MAX_CELLS = 150_000_000  # the same, for the states that are held side by side
_CHUNK_CELLS = 12_000_000
_CALL_COST = 1500  # what one group of gates costs however few the states, in the same measure


class Budget:
    def __init__(self, system: System, title: str, span: Span | None) -> None:
        self._title, self._span = title, span
        inputs = sum(group.inputs.size for group in system.schedule)
        inputs += 8 * len(system.nodes) * system.has_flows + system.stock_rows  # a level takes 8 bytes
        self.width = 100 + 4 * (len(system.nodes) + system.job_count) + inputs  # the work of one step
        self._overhead = _CALL_COST * (20 + len(system.schedule) + len(system.modules)) + 8 * self.width
        self._most_states = min(MAX_STATES, MAX_STORED // len(system.nodes))
        self.chunk = max(_CHUNK_CELLS // self.width, 500)  # steps to take side by side
        self._work = self._rounds = 0

    def spend(self, steps: int) -> None:
        self._work += self._overhead + steps * self.width
        self.check_ahead(0)

    def check_ahead(self, steps: int) -> None:
        """Refuse at once if this many further steps would pass the limit."""
        if self._work + steps * self.width > MAX_WORK:
            raise self._refusal(f"takes more than {MAX_WORK:,} evaluations of gates to build")

    def end_round(self, least_rounds: int) -> None:
        """End a level of the breadth-first search. Later levels are taken to cost at least half as much."""
        self._rounds += 1
        self.check_ahead(self._work * max(least_rounds - self._rounds, 0) // (2 * self._rounds * self.width))

    def check_size(self, states: int) -> None:
        if states * self.width > MAX_CELLS:
            raise self._refusal(f"has more than {MAX_CELLS // self.width:,} outcomes of one instant")

    def check_chain(self, states: int, transitions: int) -> None:
        if states > self._most_states:
            raise self._refusal(f"has more than {self._most_states:,} states")
        if transitions > MAX_TRANSITIONS:
            raise self._refusal(f"has more than {MAX_TRANSITIONS:,} transitions")

    def _refusal(self, fault: str) -> NotExact:
        return NotExact(f"the Markov chain of {self._title} {fault}", self._span)


def least_depth(system: System, absorbing: bool) -> int:
    """A lower bound on the depth of the chain: units that fail one by one give a state for each count."""
    tables = system.tables
    if system.model.triggers or tables.immediate.any() or any(unit.reacts_to for unit in system.units):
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
    """A lower bound on how many of the units can be down together while no gate is true."""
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
