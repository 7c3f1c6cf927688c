"""Wide k-out-of-n gates over independent events, whose BDD would need k * (n - k) nodes.

They are solved from the Poisson binomial law of the number of failed events.
"""

from collections import Counter
from collections.abc import Container, Mapping, Sequence

import numpy as np

from reliadsl.engines.bdd.bdd import BDD, events_of
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import Supports, named
from reliadsl_compiler.ir.model import Gate

WIDE_VOTE = 1_000_000  # nodes, from which counting is quicker
_SHORT = 32  # up to this length, laws are multiplied side by side and not one by one
SUPPORTS = Supports("counting a wide vote", named("gate:atleast"))


def circuit_for(
    gates: Mapping[str, Gate],
    root: str,
    modules: Container[str],
    truths: Mapping[str, bool] | None = None,
    outputs: Sequence[str] = (),
) -> "Circuit | VotingCircuit":
    """Its inputs are `events_of` the gates. The arguments are those of `BDD`."""
    votes = [gate for gate in gates.values() if _is_wide(gate) and SUPPORTS.accepts(gate)]
    if votes:
        readings = Counter(source for gate in gates.values() for source in gate.inputs)
        own = {name for name in events_of(gates, root) if readings[name] == 1}
        votes = [gate for gate in votes if own.issuperset(gate.inputs)]
    counted = {gate.name for gate in votes}
    others = {name: gate for name, gate in gates.items() if name not in counted}
    bdd = BDD(others, root, modules, truths, outputs)
    return VotingCircuit(gates, root, bdd, votes) if votes else bdd.circuit


def _is_wide(gate: Gate) -> bool:
    least, most = gate.true_counts
    return gate.traits.has_threshold and not gate.negates and least * (most - least) >= WIDE_VOTE


class VotingCircuit:
    """Acts as a `Circuit`. No other gate reads the events of a vote, so the vote is one event to the BDD."""

    def __init__(self, gates: Mapping[str, Gate], root: str, bdd: BDD, votes: list[Gate]) -> None:
        """`bdd` is that of the other gates."""
        indices = {name: index for index, name in enumerate(events_of(gates, root))}
        self._above = bdd.circuit
        # A vote has the row of its first event, which is overwritten both on the way up and on the way down.
        self._rows = [indices[gates[name].inputs[0] if name in gates else name] for name in bdd.events]
        self._votes = [
            (bdd.events.index(gate.name), gate.true_counts[0], [indices[name] for name in gate.inputs])
            for gate in votes
        ]

    def probabilities(self, inputs: Probability) -> Probability:
        return self._above.probabilities(self._counted(inputs))

    def slopes(self, inputs: Probability) -> Array:
        above = self._above.slopes(self._counted(inputs))
        found = np.zeros(inputs.true.shape)
        found[self._rows] = above
        for index, least, rows in self._votes:
            for time, (true, false) in enumerate(zip(inputs.true[rows].T, inputs.false[rows].T, strict=True)):
                found[rows, time] = above[index, time] * _deciding(true, false, least)
        return found

    def survival_exponent(self, inputs: Array) -> float:
        powers = inputs[self._rows]
        for index, least, rows in self._votes:
            powers[index] = np.sort(inputs[rows])[: len(rows) - least + 1].sum()
        return self._above.survival_exponent(powers)

    def _counted(self, inputs: Probability) -> Probability:
        found = Probability(inputs.true[self._rows], inputs.false[self._rows])
        for index, least, rows in self._votes:
            for time, (true, false) in enumerate(zip(inputs.true[rows].T, inputs.false[rows].T, strict=True)):
                [law] = _laws(true, false)[-1]
                found.true[index, time], found.false[index, time] = law[least:].sum(), law[:least].sum()
        return found


def _laws(true: Array, false: Array) -> list[Array]:
    """The laws of the count in each event, each pair, each four and so on. Only sums of products."""
    levels = [np.column_stack([false, true])]
    while len(laws := levels[-1]) > 1:
        length = laws.shape[1]
        if len(laws) % 2:
            laws = levels[-1] = np.vstack([laws, np.eye(1, length)])
        joined = np.zeros((len(laws) // 2, 2 * length - 1))
        if length <= _SHORT:
            for count in range(length):
                joined[:, count : count + length] += laws[::2, count, None] * laws[1::2]
        else:
            for law, left, right in zip(joined, laws[::2], laws[1::2], strict=True):
                (start, first), (shift, second) = _trimmed(left), _trimmed(right)
                product = np.convolve(first, second)
                law[start + shift :][: len(product)] = product
        levels.append(joined)
    return levels


def _trimmed(law: Array) -> tuple[int, Array]:
    """The least possible count, and the probabilities from there. Most of a long law underflows."""
    possible = np.flatnonzero(law)
    return int(possible[0]), law[possible[0] : possible[-1] + 1]


def _deciding(true: Array, false: Array, least: int) -> Array:
    """For each event, the probability that it is critical: the others fall short by just one."""
    *levels, whole = _laws(true, false)
    # By group and by the count within it: the probability that the others bring it to `least - 1`.
    outside = np.eye(1, whole.shape[1], least - 1)
    for laws in reversed(levels):
        length = laws.shape[1]
        above = outside[: len(laws) // 2].repeat(2, axis=0)
        partners = laws[np.arange(len(laws)) ^ 1]
        if length <= _SHORT:
            outside = np.sum([partners[:, [k]] * above[:, k : k + length] for k in range(length)], axis=0)
        else:
            outside = np.array([np.correlate(*pair) for pair in zip(above, partners, strict=True)])
    return outside[: len(true), 0]
