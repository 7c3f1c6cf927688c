"""Random small trees: the exact engines and the simulator share no logic, and must agree."""

import random

import numpy as np
import pytest

import reliadsl

RUNS = 20_000
QUERIES = """
query u = unreliability(top, 0.4 h .. 1.6 h step 0.6 h)
query q = unavailability(top, 1.3 h)
query m = mean_unavailability(top, 2 h)
query n = failures(top, 2 h)
"""
MEMORYLESS = ["exponential(rate = 0.5 /h)", "exponential(rate = 1.5 /h)", "probability(0.3)"]
AGEING = [
    "weibull(scale = 1 h, shape = 0.7)",
    "weibull(scale = 1.2 h, shape = 2.5)",
    "uniform(low = 0 h, high = 3 h)",
]


def random_tree(chance, repairs):
    """With repairs, lives are exponential and often shared. Without, they age and are seldom shared."""
    lines, names = [], [f"e{k}" for k in range(chance.randint(3, 5))]
    for name in names:
        settings = [f"life {chance.choice(MEMORYLESS if repairs else MEMORYLESS + AGEING * 2)}"]
        settings += [f"dormancy {chance.choice([0, 0.5, 1])}"]
        if repairs and chance.random() < 0.6:
            settings.append(f"repair {chance.choice(['exponential(rate = 2 /h)'] * 3 + ['fixed(0 h)'])}")
        lines.append(f"event {name} {{ {'; '.join(settings)} }}")
    if chance.random() < 0.3:
        cause, *dependents = chance.sample(names, chance.randint(2, 3))
        lines.append(f"trigger {cause} fails {', '.join(dependents)} with {chance.choice([1, 0.6])}")
    if chance.random() < 0.15:
        lines.append(f"mutex({', '.join(chance.sample(names, 2))})")
    kinds = ["and", "or", "atleast", "xor", "pand", "por", "spare", "spare", "seq"]
    while len(names) > 1:
        kind = chance.choice(kinds)
        inputs = chance.sample(names, 2 if kind == "xor" else chance.randint(2, min(3, len(names))))
        shared = inputs[-1:] if chance.random() < (0.4 if repairs else 0.1) and len(lines) < 10 else []
        names = [name for name in names if name not in inputs or name in shared] + [f"g{len(lines)}"]
        lines.append(f"gate {names[-1]} = {kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})")
    return "\n".join([*lines, f"top t = {names[0]}", QUERIES])


def disagreements(text):
    """The number of exact answers, and those that the simulator contradicts."""
    model = reliadsl.loads(text)
    exact = {name: result for name, result in model.run(runs=1).items() if result.method == "exact"}
    simulated = model.run(method="simulate", runs=RUNS, seed=1)
    wrong = []
    for name, result in exact.items():
        estimate = simulated[name]
        # 2.5 half-widths are about five standard errors.
        low, high = (estimate.value + 2.5 * (end - estimate.value) for end in (estimate.low, estimate.high))
        if not np.all((low - 1e-9 <= result.value) & (result.value <= high + 1e-9)):
            wrong.append((name, result.value, estimate.value, text))
    return len(exact), wrong


@pytest.mark.parametrize("repairs", [False, True])
def test_exact_and_simulated_answers_agree(repairs):
    chance = random.Random(int(repairs))
    found = [disagreements(random_tree(chance, repairs)) for _ in range(60)]
    assert [case for _, wrong in found for case in wrong] == []
    assert sum(count for count, _ in found) > 80  # or the test would compare next to nothing
