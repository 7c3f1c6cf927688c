"""Random maintained models: whatever is answered exactly must agree with the simulator."""

import random

import numpy as np
import pytest

import reliadsl
from reliadsl.engines.dispatch import Engines
from reliadsl.engines.exact.solution import NotExact
from support import checked

RUNS = 10_000
QUERIES = {
    "u": "unreliability(top, 0.5 h .. 3.5 h step 0.75 h)",
    "q": "unavailability(top, 0.5 h .. 3.5 h step 0.75 h)",
    "m": "mean_unavailability(top, 3.3 h)",
    "n": "failures(top, 3 h)",
    "c": "cost(top, 2 h .. 3.1 h step 1.1 h)",
    "o": "occupancy(e0, 3.1 h)",
    "s": "failure_shares(top, 3.1 h)",
}
MEMORYLESS = ["exponential(rate = 0.4 /h)"]
AGEING = [
    "weibull(scale = 2 h, shape = 0.7)",
    "weibull(scale = 1.5 h, shape = 2.5)",
    "weibull(scale = 2 h, shape = 2, shift = -0.5 h)",
    "uniform(low = 0.3 h, high = 3 h)",
    "probability(0.2)",
    "fixed(1 h)",
]
REPAIRS = ["fixed(0 h)", "fixed(0 h)", "fixed(0.25 h)", "exponential(rate = 2 /h)"]


def random_work(chance, name, targets):
    def sometimes(share, line):
        return [line] if chance.random() < share else []

    interval = chance.choice(["0.5 h", "1 h", "1 h", "1.25 h"])
    lines = [f"every {interval}{chance.choice(['', '', ' from 0.25 h', ' from 0 h'])}", "cost 3"]
    lines += sometimes(0.25, f"duration {chance.choice(['0.25 h', '0.1 h'])}")
    if chance.random() < 0.45:
        return f"inspection {name} on {targets} {{ {'; '.join(lines + sometimes(0.4, 'coverage 0.6'))} }}"
    lines[:1] = sometimes(0.25, f"at age {interval}") or lines[:1]
    lines += sometimes(0.3, "success 0.8") + sometimes(0.1, "restore minimal")
    return f"policy {name} on {targets} {{ {'; '.join(lines)} }}"


def random_mode(chance, lives):
    settings = [f"life {chance.choice(lives)}", f"dormancy {chance.choice([0, 0.5])}"]
    if chance.random() < 0.65:
        hidden = chance.random() < 0.6 or "probability" in settings[0]
        settings += [f"repair {chance.choice(REPAIRS)}", "cost 10", *["hidden"] * hidden]
        settings += ["restore minimal"] * (chance.random() < 0.2 and "shape = 2.5" in settings[0])
    return "; ".join(settings)


def random_model(chance):
    lives = chance.choice([MEMORYLESS, MEMORYLESS + AGEING])
    names = [f"e{k}" for k in range(chance.randint(1, 3))]
    modes = [random_mode(chance, lives) for _ in names]
    modes = modes[:1] * len(names) if chance.random() < 0.3 else modes
    lines = [f"event {name} {{ {mode} }}" for name, mode in zip(names, modes, strict=True)]
    luck = chance.random()
    if luck < 0.15:
        second = chance.choice([f"mode b {{ {random_mode(chance, lives)} }}", "up -> worn after " + lives[0]])
        states = "state up; state worn; " * ("worn" in second)
        lines[0] = f"component C {{ {states}mode a {{ {modes[0]} }}; {second} }}\nunit e0: C"
    elif luck < 0.5 and len(names) > 1 and lives is MEMORYLESS:
        lines.append(f"common_cause shock = beta_factor(0.4, {', '.join(names)})")
    elif luck < 0.35 and len(names) > 1:
        lines.append("trigger {} fails {} with 0.7".format(*chance.sample(names, 2)))
    for number in range(chance.choice([1, 1, 2])):
        targets = names if chance.random() < 0.6 else chance.sample(names, 1)
        lines.append(random_work(chance, f"w{number}", ", ".join(targets)))
    inputs = chance.sample(names, len(names))
    if luck < 0.08:
        inputs[inputs.index("e0")] = chance.choice(["e0.a", "e0.a", "e0.up"])
    while len(inputs) > 1:
        kind = chance.choice(["and", "and", "and", "or", "or", "or", "xor", "pand", "por", "spare", "seq"])
        inputs[:2] = [f"{kind}({inputs[0]}, {inputs[1]})"]
    return "\n".join([*lines, f"top t = {inputs[0]}", ""])


def disagreements(text, queries=QUERIES):
    """The number of exact answers, and those that the simulator contradicts."""
    lines = {name: f"query {name} = {query}\n" for name, query in queries.items()}
    model = checked(text + "".join(lines.values()))
    solver, exact = Engines(model), {}
    for name, query in model.queries.items():
        try:
            answer = solver.answer(query.formula)
        except NotExact:
            continue
        if not answer.reason:
            exact[name] = answer.value
    if not exact:
        return 0, []
    simulated = reliadsl.loads(text + "".join(map(lines.get, exact))).run(
        method="simulate", runs=RUNS, seed=1
    )
    wrong = []
    for name, value in exact.items():
        found = simulated[name]
        for key in value if isinstance(value, dict) else [None]:
            figure, middle, *ends = (
                side[key] if key else side for side in (value, found.value, found.low, found.high)
            )
            if middle is None or None in [end if np.isscalar(middle) else 0 for end in ends]:
                continue
            # 2.5 half-widths are about five standard errors.
            low, high = (middle + 2.5 * (end - middle) for end in ends)
            if not np.all((low - 1e-9 <= figure) & (figure <= high + 1e-9)):
                wrong.append((name, key, figure, middle, text))
    return len(exact), wrong


@pytest.mark.parametrize("seed", [0, 1])
def test_exact_and_simulated_answers_agree(seed):
    chance = random.Random(seed)
    found = [disagreements(random_model(chance)) for _ in range(30)]
    assert [case for _, wrong in found for case in wrong] == []
    assert sum(count for count, _ in found) > 50  # or the test would compare next to nothing


# With `during`, shifts and work on one mode.
BY_CALENDAR = {name: query for name, query in QUERIES.items() if name != "o"} | {
    "u": "unreliability(top, 0.5 h .. 3.5 h step 0.5 h)",
    "f": "mean(capacity(e) + count(top), 3.2 h)",
}
MARKOVIAN = [law for law in REPAIRS if law != "fixed(0.25 h)"]


def window(chance):
    start, length = chance.choice([0, 0.5, 1]), chance.choice([0.5, 1])
    return f"during({start} h, {start + length} h{chance.choice(['', ', every = 1.5 h'])})"


def joined(chance, inputs, kinds):
    chance.shuffle(inputs)
    while len(inputs) > 1:
        inputs = [*inputs[2:], f"{chance.choice(kinds)}({inputs[0]}, {inputs[1]})"]
    return f"top t = {inputs[0]}\n"


def phased(chance):
    lines = ["life exponential(rate = 0.5 /h)"]
    if chance.random() < 0.7:
        lines += [f"repair {chance.choice(MARKOVIAN)}", "cost 10", *["crew shift"] * (chance.random() < 0.6)]
    lines += [f"speed if({window(chance)}, 2, 0.5)"] * (chance.random() < 0.3)
    text = f"crew shift = {chance.choice([1, 2])} {{ while {window(chance)} }}\n"
    text += f"event e[2] {{ {'; '.join(lines)} }}\n"
    inputs = ["e[1]", "e[2]", window(chance), chance.choice(["e[1]", window(chance), "g"])]
    law = chance.choice(["fixed(0 h)", "exponential(rate = 3 /h)"])
    guarded = f"up -> off after {law} when {window(chance)}; off -> up after exponential(rate = 1 /h)"
    text += f"component G {{ state up; state off down; {guarded} }}\nunit g: G\n"
    text += f"trigger {window(chance)} fails e[1] with 0.4\n" * (chance.random() < 0.25)
    return text + joined(chance, inputs, ["and", "and", "or", "or", "xor", "pand"])


def inspected(chance):
    def mode():
        hidden = "; hidden" * (chance.random() < 0.7)
        return f"life exponential(rate = 0.3 /h); repair {chance.choice(MARKOVIAN)}; cost 10{hidden}"

    text = f"component C {{ mode a {{ {mode()} }}; mode b {{ {mode()} }} }}\nunit e[2]: C\n"
    text += f"event x[2] {{ {mode()} }}\n"
    for members in chance.sample(["e.a", "e.b", "x"], 2):
        text += f"common_cause of_{members[-1]} = beta_factor(0.4, {members})\n"
    for number in range(3):
        target, due = chance.choice(["e", "e.a", "e[1].b", "x"]), chance.choice(["1 h", "1 h from 0.5 h"])
        if chance.random() < 0.6:
            extra = chance.choice(["", "", "; coverage 0.6", "; duration 0.25 h"])
            text += f"inspection w{number} on {target} {{ every {due}; cost 2{extra} }}\n"
        else:
            rule = chance.choice(["mend", "skip", "wait"])
            text += f"policy w{number} on {target} {{ every {due}; cost 3; if_down {rule} }}\n"
    if chance.random() < 0.4:
        return text + "top t = and(or(e[1], x[1]), or(e[2], x[2]))\n"
    inputs = [
        "e[1]",
        "e[2]",
        "x[1]",
        "x[2]",
        *chance.sample([window(chance), "e[1].a"], chance.randint(0, 1)),
    ]
    return text + joined(chance, inputs, ["and", "or"])


@pytest.mark.parametrize("model", [phased, inspected])
def test_they_agree_under_calendars(model):
    chance = random.Random(0)
    found = [disagreements(model(chance), BY_CALENDAR) for _ in range(8)]
    assert [case for _, wrong in found for case in wrong] == []
    assert sum(count for count, _ in found) > 20  # or the test would compare next to nothing
