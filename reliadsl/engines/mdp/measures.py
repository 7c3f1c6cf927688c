"""Exact measures of a unit that changes state only at its reviews, from the DTMC of its policy."""

from functools import cached_property

import numpy as np

from reliadsl.engines.exact.costs import cost_details
from reliadsl.engines.exact.solution import Answer, NotExact
from reliadsl.engines.mdp.dtmc import Chain, moves_of
from reliadsl.engines.mdp.policy_iteration import digits
from reliadsl.engines.mdp.process import Index, Process, TooHard, filled
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import START, cause_keys, relative
from reliadsl_compiler.ir.model import Choice, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind

MAX_STEPPING = 1_000_000_000  # periods, each counted as its branches and _OVERHEAD
MAX_SQUARED_STATES = 2500
MAX_ENTRIES = 20_000_000  # times by states
MAX_COUNT = 2**53
_OVERHEAD = 2000
_PRODUCTS_PER_STEP = 100  # of a matrix product, in the time that stepping takes for one branch


def after_periods(chain: Process, counts: Array) -> tuple[Array, Array]:
    """By count and state: the probability of being there, and the expected number of earlier periods there.

    The chain has one choice in each state.
    """
    if counts.max() > MAX_COUNT:
        raise TooHard(f"is followed for more than {MAX_COUNT:.0e} periods")
    if len(counts) * chain.size > MAX_ENTRIES:
        raise TooHard(f"has too many states for this curve: the limit is {MAX_ENTRIES:,} values in all")
    whole, last = counts.astype(np.intp), int(counts.max())
    stepping = last * (len(chain.owners) + _OVERHEAD)
    squaring = last.bit_length() * chain.size**2 * (chain.size + len(counts)) / _PRODUCTS_PER_STEP
    if chain.size <= MAX_SQUARED_STATES and (squaring < stepping or stepping > MAX_STEPPING):
        return _by_squaring(chain, whole)
    if stepping > MAX_STEPPING:
        raise TooHard(
            f"has too many states to be followed for {last:,} periods: the limit is {MAX_SQUARED_STATES:,}"
        )
    return _by_stepping(chain, whole)


def _by_stepping(chain: Process, counts: Index) -> tuple[Array, Array]:
    probabilities, spent = np.zeros((2, len(counts), chain.size))
    now, earlier, done = np.eye(1, chain.size)[0], np.zeros(chain.size), 0
    for index in np.argsort(counts):
        for _ in range(counts[index] - done):
            earlier += now
            moved = now[chain.sources] * chain.probabilities
            now = np.bincount(chain.targets, moved, chain.size).astype(float)
        probabilities[index], spent[index], done = now, earlier, counts[index]
    return probabilities, spent


def _by_squaring(chain: Process, counts: Index) -> tuple[Array, Array]:
    probabilities, spent = np.zeros((2, len(counts), chain.size))
    probabilities[:, 0] = 1.0
    square, within = np.zeros((chain.size, chain.size)), np.eye(chain.size)
    square[chain.sources, chain.targets] = chain.probabilities
    while True:
        counts, odd = counts // 2, counts % 2 == 1
        spent[odd] += probabilities[odd] @ within
        probabilities[odd] = probabilities[odd] @ square
        if not counts.any():
            return probabilities, spent
        within += square @ within
        square = square @ square
        square[square < 1e-300] = 0.0  # subnormal numbers are slow
        square /= square.sum(axis=1, keepdims=True)  # otherwise the rounding error doubles each time


_ROUNDING = 1e-12  # times, or probabilities, as near as this are the same
_POINTS = 256  # in each round of the search for a quantile


class Reviewed:
    """The subject is the unit, or else the state given."""

    def __init__(self, model: Model, unit: Unit, state: str | None) -> None:
        self._model, self._unit = model, unit
        self._names = unit.component.state_names
        self._true = np.isin(self._names, [state] if state else unit.component.down_names)
        self._title = f"`{unit.path(state) if state else unit.name}`"
        self._review = unit.component.transitions[0].law.time

    @cached_property
    def _running(self) -> Process:
        return self._process(stopped=False)

    @cached_property
    def _stopped(self) -> Process:
        """The chain in which the failed states are absorbing."""
        return self._process(stopped=True)

    def _process(self, stopped: bool) -> Process:
        steps = {step.source: step for step in self._unit.component.transitions}
        choices = [
            Choice(
                state=name,
                action="",
                branches=((name, 1.0),) if stopped and true else steps[name].branches,
                cost=steps[name].cost,
            )
            for name, true in zip(self._names, self._true, strict=True)
        ]
        return Process.of(self._unit.component, choices)

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact or TooHard."""
        with digits(), np.errstate(all="ignore"):
            answer = self._answer(measure, np.array(measure.times) / self._review)
        if isinstance(answer.value, np.ndarray) and not (answer.reason or np.isfinite(answer.value).all()):
            raise TooHard(f"has a `{measure.name}` that passes the range of floating point")
        return answer

    def _answer(self, measure: Measure, periods: Array) -> Answer:
        reviews = np.floor(periods * (1 + _ROUNDING))
        counted = ~self._true if measure.traits.complement_of else self._true
        match measure.name:
            case MeasureKind.RELIABILITY | MeasureKind.UNRELIABILITY:
                return _probability(after_periods(self._stopped, reviews)[0] @ counted)
            case MeasureKind.AVAILABILITY | MeasureKind.UNAVAILABILITY:
                return _probability(after_periods(self._running, reviews)[0] @ counted)
            case MeasureKind.MEAN_AVAILABILITY | MeasureKind.MEAN_UNAVAILABILITY:
                return _probability(self._occupancy(periods) @ counted)
            case MeasureKind.STEADY_AVAILABILITY | MeasureKind.STEADY_UNAVAILABILITY:
                return _probability(np.array([float(_long_run(self._running).shares[counted].sum())]))
            case MeasureKind.OCCUPANCY:
                return Answer(dict(zip(self._names, self._occupancy(periods).T, strict=True)))
            case MeasureKind.FAILURES:
                return Answer(self._failures(reviews).sum(axis=1))
            case MeasureKind.FAILURE_SHARES:
                return self._shares(measure, self._failures(reviews))
            case MeasureKind.FIRST_FAILURE_SHARES:
                return self._shares(measure, (self._ending.shares * self._true).astype(float)[None])
            case MeasureKind.MTTF:
                return self._mttf()
            case MeasureKind.B_LIFE:
                return self._b_life(measure.share)
            case MeasureKind.COST:
                started = np.ceil(periods / (1 + _ROUNDING))
                periods = after_periods(self._running, started)[1]
                return self._cost(periods @ self._running.costs, periods)
            case MeasureKind.COST_RATE:
                shares = _long_run(self._running).shares
                per_period = shares @ self._running.in_decimals().costs
                return self._cost(
                    np.array([float(per_period) / self._review]), shares[None].astype(float) / self._review
                )
        raise NotExact(f"for {self._title}, no exact engine gives `{measure.name}`", self._unit.span)

    def _occupancy(self, periods: Array) -> Array:
        whole = np.floor(periods)
        probabilities, spent = after_periods(self._running, whole)
        shares = (spent + (periods - whole)[:, None] * probabilities) / periods[:, None]
        return np.where(whole[:, None] > 0, shares, probabilities)

    def _failures(self, reviews: Array) -> Array:
        """By time, and by the state entered. The last column is for being true from the start."""
        process = self._running
        spent = after_periods(process, reviews)[1]
        failing = ~self._true[process.sources] & self._true[process.targets]
        found = np.zeros((len(reviews), process.size + 1))
        for branch in np.flatnonzero(failing):
            source, target = process.sources[branch], process.targets[branch]
            found[:, target] += spent[:, source] * process.probabilities[branch]
        found[:, -1] = self._true[0]
        return found

    def _shares(self, measure: Measure, amounts: Array) -> Answer:
        causes = [*map(self._unit.path, self._names), START]
        if not measure.times and self._true[0]:
            causes = [START]
        total = amounts.sum(axis=1)
        table = dict.fromkeys(cause_keys(self._model, measure.subject), 0 / total)
        table |= {key: part / total for key, part in zip(causes, amounts.T, strict=False) if part.any()}
        shares = {relative(self._model, measure.subject, key): share for key, share in table.items()}
        if total.all():
            return Answer(shares)
        when = f" by {max(np.array(measure.times)[total == 0]):.6g} h" if measure.times else ""
        return Answer(shares, f"there are no shares: {self._title} cannot fail{when}")

    @cached_property
    def _ending(self) -> Chain:
        return _long_run(self._stopped)

    def _mttf(self) -> Answer:
        if self._ending.shares[~self._true].any():
            reason = f"the mean time to failure is infinite: {self._title} may never fail"
            return Answer(np.array([np.inf]), reason)
        return Answer(np.array([float(self._ending.visits.sum()) * self._review]))

    def _b_life(self, share: float) -> Answer:
        def excess(probabilities: Array) -> Array:
            """Relative to the smaller of the share and its complement, each on its own side."""
            if share <= 0.5:
                return np.asarray(probabilities @ self._true / share - 1)
            return np.asarray(1 - probabilities @ ~self._true / (1 - share))

        def reached(counts: Array) -> Array:
            return np.asarray(excess(after_periods(self._stopped, counts)[0]) >= -_ROUNDING)

        limit = self._ending.shares.astype(float)
        if excess(limit) < -_ROUNDING or (excess(limit) <= _ROUNDING and self._never_done()):
            ever = f"the probability that {self._title} has failed tends to {limit @ self._true:.6g}"
            return Answer(np.array([np.inf]), f"the time is infinite: {ever}, and never reaches {share:.6g}")
        low, high = -1.0, 16.0
        while not reached(np.array([high]))[0]:
            low, high = high, min(16 * high, MAX_COUNT) if high < MAX_COUNT else np.inf
        while high - low > 1:
            counts = np.unique(np.round(np.linspace(low, high, _POINTS)))
            short = int(np.argmax(np.append(reached(counts[1:-1]), True)))
            low, high = counts[short], counts[short + 1]
        return Answer(np.array([high * self._review]))

    def _never_done(self) -> bool:
        """Whether the first failure may come later than any given time."""
        process = self._stopped
        may_fail = (self._ending.average(filled(process.size, 1) * self._true) > 0) & ~self._true
        inside = np.arange(process.size) == 0
        for _ in range(process.size):
            inside = np.bincount(process.targets[inside[process.sources]], minlength=process.size) > 0
        return bool((inside & may_fail).any())

    def _cost(self, costs: Array, periods: Array) -> Answer:
        """`periods` are those in each state, by time."""
        parts = zip(self._names, self._running.costs, periods.T, strict=True)
        tables = {"by_unit": {self._unit.name: costs}, "by_work": {"action": costs}}
        tables["by_mode"] = {
            state: price * counts for state, price, counts in sorted(parts, key=lambda part: part[0]) if price
        }
        return Answer(costs, details=cost_details(tables))


def _long_run(process: Process) -> Chain:
    return Chain(moves_of(process.in_decimals(), np.arange(process.size)), process.size)


def _probability(value: Array) -> Answer:
    return Answer(np.minimum(value, 1.0))
