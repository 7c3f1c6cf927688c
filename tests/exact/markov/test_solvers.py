"""The numerical methods, on chains of independent parts, for which there are closed forms."""

from math import exp, factorial, inf

import numpy as np
import pytest
from scipy.special import gammainc, gammaincc

from reliadsl.engines.ctmc import longrun, squaring, uniformisation
from reliadsl.engines.ctmc.chain import Chain, Intractable
from reliadsl.engines.ctmc.longrun import long_run
from reliadsl.engines.ctmc.rewards import Rewards


def close(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-270)


def parts(failure_rates, repair_rates):
    """Bit i of a state says that part i is down."""
    states = np.arange(1 << len(failure_rates))
    moves = [
        (states, states ^ (1 << bit), np.where(states >> bit & 1, repair, failure))
        for bit, (failure, repair) in enumerate(zip(failure_rates, repair_rates, strict=True))
    ]
    sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
    return Chain.of((states == 0) * 1.0, sources[rates > 0], targets[rates > 0], rates[rates > 0])


def ends(chain):
    """Rewards for all down, and for all up."""
    return (np.arange(len(chain))[:, None] == [len(chain) - 1, 0]) * 1.0


def chances_of_ends(failure_rates, repair_rates, times):
    failure, repair = np.array(failure_rates), np.array(repair_rates)
    exponent = -np.outer(times, failure + repair)
    down, up = -failure * np.expm1(exponent), repair + failure * np.exp(exponent)
    return np.column_stack([(side / (failure + repair)).prod(axis=1) for side in (down, up)])


def line(forward, backward):
    """States in a row, of which the last is never left."""
    count = len(forward)
    sources = np.append(np.arange(count), np.arange(1, count))
    targets = np.append(np.arange(1, count + 1), np.arange(count - 1))
    rates = np.append(forward, backward)
    return Chain.of(np.eye(1, count + 1)[0], sources[rates > 0], targets[rates > 0], rates[rates > 0])


@pytest.mark.parametrize(
    "rates",
    [
        ([1e-9, 2e-9, 1e-7], [1e3, 1.0, 0.0]),
        ([1e3, 1e-9, 1e-12, 3.0], [1e-6, 1e-9, 1e2, 0.0]),
        ([0.1, 0.2, 0.3, 0.4, 0.5], [0.0] * 5),
    ],
)
@pytest.mark.parametrize("count", [25, 10_000])
def test_stiff_rates_keep_their_digits_at_every_scale(rates, count):
    chain = parts(*rates)
    times = np.random.default_rng(1).permutation(np.append(np.geomspace(1e-9, 1e15, count), [0, 1e300]))
    close(Rewards(chain, ends(chain)).at(times)[0], chances_of_ends(*rates, np.minimum(times, 1e200)))


@pytest.mark.parametrize("most_squared", [0, 10])
def test_averages(most_squared, monkeypatch):
    monkeypatch.setattr(squaring, "MAX_STATES", most_squared)
    times = np.geomspace(1, 1e12, 40)
    chain = parts([1e-3], [2.0])
    expected = 1e-3 / 2.001 * (1 + np.expm1(-2.001 * times) / (2.001 * times))
    close(Rewards(chain, ends(chain)).at(times)[1][:, 0], expected)


def test_a_large_stiff_chain_is_followed_until_it_settles():
    rates = np.linspace(1e-9, 1e-3, 11), np.linspace(200, 1000, 11)
    chain, times = parts(*rates), np.geomspace(1e-4, 1e14, 60)
    close(Rewards(chain, ends(chain)).at(times)[0], chances_of_ends(*rates, times))


@pytest.mark.parametrize("failure", [1e-9, 1e-3, 0.3])
def test_a_draining_tail_agrees_with_squaring(failure, monkeypatch):
    chain = line([3 * failure, 2 * failure, failure], [1.0, 2.0])
    times = np.geomspace(1, 1e30, 120)
    squared = Rewards(chain, ends(chain)).at(times)
    monkeypatch.setattr(squaring, "MAX_STATES", 0)
    close(Rewards(chain, ends(chain)).at(times), squared)


def test_a_slow_drift_is_not_taken_for_the_long_run(monkeypatch):
    monkeypatch.setattr(squaring, "MAX_STATES", 0)
    monkeypatch.setattr(uniformisation, "MAX_WORK", 20_000_000)
    chain = parts([1.0, 1e-12], [1e3, 1e-12])
    with pytest.raises(Intractable, match="rates too far apart"):
        Rewards(chain, ends(chain)).at(np.array([1e12]))


def test_both_tails_of_many_phases():
    chain = line(np.ones(60), np.zeros(59))
    rewards = np.column_stack([np.arange(61) == 60, np.arange(61) < 60]) * 1.0
    early, late = Rewards(chain, rewards).at(np.array([0.5, 500.0]))[0]
    close(early[0], exp(-0.5) * sum(0.5**k / factorial(k) for k in range(60, 90)))
    close(late[1], exp(-500) * sum(500**k / factorial(k) for k in range(60)))


@pytest.mark.parametrize("phases", [3, 60, 90])
def test_times_that_are_summed_together_keep_the_digits_of_both_tails(phases):
    chain, times = line(np.ones(phases), np.zeros(phases - 1)), np.geomspace(0.05, 180, 40)
    ended = np.arange(phases + 1) == phases
    found = Rewards(chain, np.column_stack([ended, ~ended]) * 1.0).at(times)[0]
    close(found, np.column_stack([gammainc(phases, times), gammaincc(phases, times)]))


@pytest.mark.parametrize("most_eliminated", [0, 1000])
def test_long_run_shares(most_eliminated, monkeypatch):
    monkeypatch.setattr(longrun, "_ELIMINATE_FIRST", most_eliminated)
    rates = np.append(np.geomspace(1e-9, 1, 7), 1e-6), np.append(np.linspace(1e3, 100, 7), 0)
    chain = parts(*rates)
    found = long_run(chain)
    close(found.limit @ ends(chain), chances_of_ends(*rates, [inf])[0])
    close(found.sojourn.sum(), 1e6)
    assert found.closed.sum() == 128


@pytest.mark.parametrize("most_eliminated", [0, 1000])
def test_the_mean_time_through_a_stiff_line(most_eliminated, monkeypatch):
    monkeypatch.setattr(longrun, "_ELIMINATE_FIRST", most_eliminated)
    passage = total = 1e9  # from one state to the next
    for _ in range(9):
        passage = (1 + 1e3 * passage) / 1e-9
        total += passage
    close(long_run(line(np.full(10, 1e-9), np.full(9, 1e3))).sojourn.sum(), total)


def test_a_mean_time_past_the_largest_number_is_refused():
    with pytest.raises(Intractable, match="floating-point"):
        long_run(line(np.full(40, 1e-9), np.full(39, 1e3)))
