"""Random static trees, with triggers, against enumeration of every state."""

import itertools
import math
import random

import numpy as np
import pytest

from exact_support import answer, close, value
from reliadsl.engines.bdd import circuit, kernels, unique_table

LOGIC = {
    "and": all,
    "or": any,
    "atleast": lambda inputs: sum(inputs) >= 2,
    "not": lambda inputs: not inputs[0],
    "xor": lambda inputs: inputs[0] != inputs[1],
}


class RandomTree:
    def __init__(self, seed, negation=False, triggers=0, coins=False):
        draw = random.Random(seed)
        self.chances = {f"e{i}": draw.choice([1e-6, 0.03, 0.4, 0.9]) * draw.random() for i in range(7)}
        lines = [f"event {name} = probability({chance!r})" for name, chance in self.chances.items()]
        events, self.gates = list(self.chances), {}
        for number in range(draw.randint(2, 7)):
            kind = draw.choice(["and", "or", "and", "or", "atleast"] + ["not", "xor"] * negation)
            count = {"not": 1, "xor": 2, "atleast": 4}.get(kind, draw.randint(2, 3))
            inputs = draw.sample([*events, *self.gates], count)
            if self.gates and f"g{number - 1}" not in inputs:
                inputs[0] = f"g{number - 1}"
            if draw.random() < 0.1:
                inputs[-1] = draw.choice(["true", "false"])
            self.top = f"g{number}"
            self.gates[self.top] = kind, inputs
            lines.append(f"gate {self.top} = {kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})")
        self.triggers = []
        for cause in draw.sample(events if negation else [*events, *self.gates], triggers):
            dependents = draw.sample([name for name in events if name != cause], 2)
            coin = f"(coin of {cause})" if coins and draw.random() < 0.5 else None
            if coin:
                self.chances[coin] = 0.7
            self.triggers.append((cause, coin, dependents))
            lines.append(f"trigger {cause} fails {', '.join(dependents)}{' with 0.7' * bool(coin)}")
        self.text = "\n".join(lines)
        every = itertools.product([False, True], repeat=len(self.chances))
        self.states = [frozenset(itertools.compress(self.chances, flags)) for flags in every]
        self.failed = {state for state in self.states if self._holds(state)}

    def _holds(self, state):
        down = {*state, "true"}
        for _ in range(len(self.triggers) + 1):
            true = set(down)
            for name, (kind, inputs) in self.gates.items():
                if LOGIC[kind]([source in true for source in inputs]):
                    true.add(name)
            for cause, coin, dependents in self.triggers:
                if cause in true and (coin is None or coin in state):
                    down.update(dependents)
        return self.top in true

    def chance(self, states, **given):
        chances = self.chances | given
        return math.fsum(
            math.prod(p if name in state else 1 - p for name, p in chances.items()) for state in states
        )

    def cut_sets(self):
        return {state for state in self.failed if not any(other < state for other in self.failed)}


@pytest.fixture(params=["interpreted", "compiled"])
def backend(request, monkeypatch):
    for module in (circuit, kernels, unique_table):
        monkeypatch.setattr(module, "is_worth_loading", lambda function: request.param == "compiled")


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("seed", range(40))
def test_every_static_measure_agrees_with_enumeration(seed):
    tree = RandomTree(seed, negation=seed % 2, triggers=seed % 4 if seed >= 20 else 0, coins=True)
    top = tree.chance(tree.failed)
    assert value(tree.text, f"unavailability({tree.top}, 1 h)") == close(top)
    rest = tree.chance(set(tree.states) - tree.failed)
    assert value(tree.text, f"availability({tree.top}, 1 h)") == close(rest)

    cuts, found = tree.cut_sets(), answer(tree.text, f"cut_sets({tree.top})")
    assert found.value[0] == len(cuts)
    likeliest = sorted((math.prod(tree.chances[name] for name in cut) for cut in cuts), reverse=True)[:20]
    assert [row["probability"] for row in found.details["sets"]] == close(likeliest)
    listed = {frozenset(row["events"]) for row in found.details["sets"]}
    assert listed <= cuts
    assert len(listed) == len(likeliest)

    for name, measures in value(tree.text, f"importance({tree.top}, 1 h)").items():
        failed, working = (tree.chance(tree.failed, **{name: fixed}) for fixed in (1.0, 0.0))
        assert measures["birnbaum"] == pytest.approx(failed - working, abs=1e-13 * max(failed, working))
        if top:
            holding = [cut for cut in cuts if name in cut]
            covered = [state for state in tree.states if any(cut <= state for cut in holding)]
            assert measures["fussell_vesely"] == close(tree.chance(covered) / top)
            assert measures["criticality"] == pytest.approx(1 - working / top, abs=1e-9)
            assert measures["raw"] == close(failed / top)
            assert measures["rrw"] == close(top / working if working else math.inf)


@pytest.mark.parametrize("seed", range(20))
def test_cycles_of_triggers_reach_their_least_fixed_point(seed):
    tree = RandomTree(seed, triggers=5)
    assert value(tree.text, f"unreliability({tree.top}, 1 h)") == close(tree.chance(tree.failed))


@pytest.mark.parametrize("seed", range(10))
def test_failures_at_time_zero_are_put_down_to_the_event_that_completes_them(seed):
    tree = RandomTree(seed + 100)
    expected = {}
    for state in tree.failed:
        steps = sorted(state)
        first = next(count for count in range(8) if frozenset(steps[:count]) in tree.failed)
        cause = steps[first - 1] if first else "(start)"
        expected[cause] = expected.get(cause, 0.0) + tree.chance([state]) / tree.chance(tree.failed)
    shares = value(tree.text, f"first_failure_shares({tree.top})")
    assert {key: share for key, share in shares.items() if share > 1e-13} == pytest.approx(
        {key: share for key, share in expected.items() if share > 1e-13}
    )


def test_a_curve_keeps_the_digits_of_both_sides():
    text = "event e[3] = exponential(rate = 1 /h)\ntop t = atleast(2, e)"
    times = np.arange(0, 201, 50)
    up = np.exp(-times)
    assert answer(text, "reliability(t, 0 h .. 200 h step 50 h)").value == close(3 * up**2 - 2 * up**3)
    assert value(text, "unreliability(t, 1e-12 h)") == close(3e-24)
