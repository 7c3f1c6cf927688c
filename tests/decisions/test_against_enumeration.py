"""Random small models against every policy, worked out in exact fractions."""

from fractions import Fraction
from itertools import product
from random import Random

import pytest

from decision_support import best_of

NEAR, NEARER = Fraction(1, 10**90), Fraction(1, 10**200)
RARE = Fraction(1, 10**9)
KINDS = {
    "moves": ([[1]], [-1, 0, 0, 0, 1]),  # periodic, multichain, and full of ties
    "free": ([[1], [Fraction(1, 2)] * 2], [0, 0, 0, 0, 0, -1, 1]),
    "thirds": ([[1], [Fraction(1, 3), Fraction(2, 3)]], [Fraction(k, 3) for k in (-1, 0, 1, 2)]),
    "mixing": ([[Fraction(k, 10) for k in (1, 2, 7)], [1]], range(-5, 20)),
    "rare": ([[1], [RARE, 1 - RARE]], [0, 1, 2, 5]),
    "tiny": ([[1], [Fraction(1, 4), Fraction(3, 4)]], [Fraction(k, 10**6) for k in range(4)]),
    "huge": ([[1], [Fraction(1, 4), Fraction(3, 4)]], [k * 10**12 for k in range(4)]),
}


def random_table(kind, seed):
    random = Random(seed)
    splits, costs = KINDS[kind]
    states = range(random.randint(3, 4))

    def choice():
        split = random.choice(splits)
        return Fraction(random.choice(costs)), dict(
            zip(random.sample(states, len(split)), split, strict=True)
        )

    return {state: {action: choice() for action in range(random.randint(1, 3))} for state in states}


def discounted(table, policy, discount, costs=None):
    """By Gauss-Jordan elimination."""
    rows = []
    for state, action in enumerate(policy):
        cost, chances = table[state][action]
        row = [(state == other) - discount * chances.get(other, 0) for other in table]
        rows.append([*row, costs[state] if costs else cost])
    for k in table:
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[-1] for row in rows]


def gain_and_bias(table, policy):
    """The discounted total is gain / (1 - discount) + bias + a term that vanishes."""
    gain = [total * NEARER for total in discounted(table, policy, 1 - NEARER)]
    bias = [total - g / NEAR for total, g in zip(discounted(table, policy, 1 - NEAR), gain, strict=True)]
    return [round(g, 45) for g in gain], [round(h, 25) for h in bias]


def step(table, state, action, values, discount=1):
    cost, chances = table[state][action]
    return cost + discount * sum(chance * values[target] for target, chance in chances.items())


def assert_by_state(result, key, expected, **tolerances):
    assert result.details[key] == pytest.approx(
        {f"s{k}": float(v) for k, v in enumerate(expected)}, **tolerances
    )


def assert_excesses(result, table, values, discount):
    for state, actions in table.items():
        totals = [step(table, state, action, values, discount) for action in actions]
        expected = [float(total - min(totals)) for total in totals]
        assert list(result.details["alternatives"][f"s{state}"].values()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_long_run(kind):
    for seed in range(15):
        table = random_table(kind, seed)
        ranked = {policy: gain_and_bias(table, policy) for policy in product(*table.values())}
        expected = min(ranked, key=lambda policy: (*ranked[policy], policy))
        gain, bias = ranked[expected]
        result, policy = best_of(table)
        assert policy == expected, seed
        assert result.value == pytest.approx(float(gain[0]), rel=1e-12, abs=1e-40), seed
        assert_by_state(result, "gains", gain, rel=1e-12, abs=1e-40)
        assert_by_state(result, "relative_values", [h - bias[0] for h in bias], rel=1e-9, abs=1e-20)
        for state, actions in table.items():
            visits = discounted(table, policy, 1 - NEAR, [other == state for other in table])[0]
            assert result.details["shares"][f"s{state}"] == pytest.approx(visits * NEAR, rel=1e-12, abs=1e-40)
            for action, (cost, _) in actions.items():
                found = result.details["alternatives"][f"s{state}"][f"a{state}_{action}"]
                if step(table, state, action, gain) - cost > gain[state] + Fraction(1, 10**40):
                    assert found is None, seed
                else:
                    excess = step(table, state, action, bias) - gain[state] - bias[state]
                    assert found == pytest.approx(float(excess), rel=1e-9, abs=1e-20), seed


@pytest.mark.parametrize("discount", ["0", "0.5", "0.999999"])
@pytest.mark.parametrize("kind", ["moves", "thirds", "mixing", "tiny", "huge"])
def test_discounted(kind, discount):
    for seed in range(6):
        table = random_table(kind, seed)
        ranked = {
            policy: discounted(table, policy, Fraction(discount)) for policy in product(*table.values())
        }
        expected = min(ranked, key=lambda policy: (ranked[policy], policy))
        result, policy = best_of(table, f", discount = {discount}")
        assert policy == expected, seed
        assert result.value == pytest.approx(float(ranked[expected][0]), rel=1e-8, abs=1e-15), seed
        assert_by_state(result, "state_values", ranked[expected], rel=1e-8, abs=1e-15)
        assert_excesses(result, table, ranked[expected], Fraction(discount))


@pytest.mark.parametrize(("periods", "discount"), [(1, "1"), (6, "1"), (150, "1"), (3, "0"), (150, "0.99")])
@pytest.mark.parametrize("kind", ["moves", "mixing"])
def test_finite_horizon(kind, periods, discount):
    for seed in range(6):
        table = random_table(kind, seed)
        values = [0] * len(table)
        for _ in range(periods):
            later = values
            totals = [[step(table, s, a, later, Fraction(discount)) for a in table[s]] for s in table]
            values = [min(row) for row in totals]
        result, policy = best_of(table, f", periods = {periods}, discount = {discount}")
        assert policy == tuple(row.index(min(row)) for row in totals), seed
        assert result.value == pytest.approx(float(values[0]), rel=1e-11, abs=1e-12), seed
        assert_by_state(result, "state_values", values, rel=1e-11, abs=1e-12)
        assert "shares" not in result.details
        assert_excesses(result, table, later, Fraction(discount))
