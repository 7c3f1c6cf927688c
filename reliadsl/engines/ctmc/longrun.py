"""The steady state of a CTMC, and the expected time in each transient state. Nothing is ever subtracted.

The strongly connected classes are solved in topological order: a single state by one division, a class of
moderate size by GTH elimination (Grassmann, Taksar and Heyman), and a large one by summing the excursions
from one of its states.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reliadsl.engines.ctmc.chain import Chain, Intractable, add_up, matrix
from reliadsl.engines.ctmc.tables import Flags, Index, Ragged
from reliadsl.engines.exact.graphs import strong_components
from reliadsl.results.estimates import Array

MAX_ELIMINATED = 4000  # states in one class
MAX_EXCURSION_WORK = 4_000_000_000  # transitions followed
_ELIMINATE_FIRST = 1500
_PANEL = 48


@dataclass(frozen=True)
class LongRun:
    closed: Flags  # by state: it lies in a class that is never left
    limit: Array  # the long-run share of time in each state
    sojourn: Array  # the expected total time in each state that is not closed


def long_run(chain: Chain) -> LongRun:
    size = len(chain)
    label = classes(chain)
    count = int(label.max()) + 1
    members = np.argsort(label, kind="stable")
    sizes = Ragged(np.bincount(label))
    outgoing = Ragged(np.bincount(chain.sources, minlength=size))
    crosses = label[chain.sources] != label[chain.targets]
    leaving = add_up(chain.sources[crosses], chain.rates[crosses], size)
    closed = (np.bincount(label[chain.sources[crosses]], minlength=count) == 0)[label]
    unsolved_inflows = np.bincount(label[chain.targets[crosses]], minlength=count)
    inflow, found = chain.initial.copy(), np.zeros(size)
    ready = np.flatnonzero(unsolved_inflows == 0)
    with np.errstate(all="ignore"):  # what overflows is refused below
        while len(ready):
            states = members[sizes.expand(ready)[1]]
            found[states] = inflow[states] / np.where(closed[states], 1.0, leaving[states])
            for number in ready[sizes.lengths[ready] > 1]:
                inside = members[sizes.starts[number] :][: sizes.lengths[number]]
                owners, edges = outgoing.expand(inside)
                owners, edges = owners[~crosses[edges]], edges[~crosses[edges]]
                targets = np.searchsorted(inside, chain.targets[edges])
                part = Chain(inflow[inside], owners, targets, chain.rates[edges])
                found[inside] = _solve_class(part, None if closed[inside[0]] else leaving[inside])
            edges = outgoing.expand(states)[1]
            edges = edges[crosses[edges]]
            np.add.at(inflow, chain.targets[edges], found[chain.sources[edges]] * chain.rates[edges])
            reached = label[chain.targets[edges]]
            np.subtract.at(unsolved_inflows, reached, 1)
            ready = np.array(sorted(set(reached[unsolved_inflows[reached] == 0].tolist())), dtype=np.intp)
        if not np.isfinite(found.sum()):
            raise Intractable("has a mean time in some state that is too large for a floating-point number")
    return LongRun(closed, found * closed, found * ~closed)


def classes(chain: Chain) -> Index:
    """By state, the number of its strongly connected class."""
    if len(chain.rates) > 30_000:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        edges = (np.ones(len(chain.rates)), (chain.sources, chain.targets))
        graph = csr_array(edges, shape=(len(chain), len(chain)))
        return np.asarray(connected_components(graph, connection="strong")[1], dtype=np.intp)
    successors: list[list[int]] = [[] for _ in range(len(chain))]
    for source, target in zip(chain.sources.tolist(), chain.targets.tolist(), strict=True):
        successors[source].append(target)
    return np.array(strong_components(successors), dtype=np.intp)


def _solve_class(part: Chain, leaving: Array | None) -> Array:
    """The time in each state, given the inflow as `initial`. If nothing leaves, its share of the inflow."""
    found = _excursions(part, leaving) if len(part) > _ELIMINATE_FIRST else None
    if found is None:
        if len(part) > MAX_ELIMINATED:
            raise Intractable(f"has {len(part):,} communicating states, and converges too slowly")
        found = _eliminate(part, leaving)
    return found if leaving is not None else found / found.sum() * part.initial.sum()


def _eliminate(part: Chain, leaving: Array | None) -> Array:
    """Take out the states from last to first, passing their rates on to those that remain.

    Row and column 0 stand for the outside. Updates are gathered by panel, so most work is a matrix product.
    """
    size = len(part) + 1
    rates = np.zeros((size, size))
    rates[part.sources + 1, part.targets + 1] = part.rates
    if leaving is not None:
        rates[0, 1:], rates[1:, 0] = part.initial, leaving
    first = 1 if leaving is not None else 2
    totals = np.ones(size)
    for end in range(size, first, -_PANEL):
        start = max(end - _PANEL, first)
        for k in range(end - 1, start - 1, -1):
            rates[k, :k] += rates[k, k + 1 : end] @ rates[k + 1 : end, :k]
            rates[:k, k] += rates[:k, k + 1 : end] @ rates[k + 1 : end, k]
            totals[k] = rates[k, :k].sum()
            rates[k, :k] /= totals[k]
        rates[:start, :start] += rates[:start, start:end] @ rates[start:end, :start]
    found = np.zeros(size)
    found[first - 1] = 1.0
    for k in range(first, size):
        found[k] = found[:k] @ rates[:k, k] / totals[k]
        if leaving is None and found[k] > 1e100:  # only the ratios matter
            found /= found[k]
    return found[1:]


def _excursions(part: Chain, leaving: Array | None) -> Array | None:
    """Count the visits between one stay in a much visited state and the next. None if that takes too long."""
    size = len(part)
    totals = part.exit_rates + (0.0 if leaving is None else leaving)
    jump = matrix(part.targets, part.sources, part.rates / totals[part.sources], size)
    weight = np.ones(size)
    for _ in range(100):
        weight += jump @ weight
    hub = int(weight.argmax())
    term = np.zeros((size, 2))  # visits before the hub is reached: by the inflow, and from the hub
    term[:, 0] = part.initial if leaving is not None else 0.0
    term[:, 1] = jump @ (np.arange(size) == hub).astype(float)
    arriving, term[hub] = term[hub, 0], 0.0
    visits = np.zeros_like(term)
    for steps in _doublings(MAX_EXCURSION_WORK // (2 * len(part.rates) + 20 * size)):
        added = np.zeros_like(term)
        for _ in range(steps):
            added += term
            term = jump @ term
            arriving += term[hub, 0]
            term[hub] = 0.0
        # If as many steps again add at most this share to every state, so do all further steps together.
        done = (added <= 1e-12 * visits + 1e-300).all()
        visits += added
        if done:
            visits[hub, 1] = 1.0
            before, between = (visits / totals[:, None]).T
            stays = 1.0 if leaving is None else arriving / (between @ leaving)
            return np.asarray(before + between * stays)
    return None


def _doublings(limit: int) -> Iterator[int]:
    """Numbers of steps, each of which doubles the total so far."""
    taken = 8
    yield taken
    while 2 * taken <= limit:
        yield taken
        taken *= 2
