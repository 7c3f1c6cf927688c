"""Random models with phases, shifts and work on one mode: the exact answers must agree with the simulator."""

import random

import pytest
from test_random_maintenance import disagreements

QUERIES = {
    "u": "unreliability(top, 0.5 h .. 3.5 h step 0.5 h)",
    "q": "unavailability(top, 0.5 h .. 3.5 h step 0.5 h)",
    "m": "mean_unavailability(top, 3.3 h)",
    "n": "failures(top, 3 h)",
    "c": "cost(top, 3.1 h)",
    "s": "failure_shares(top, 3.1 h)",
    "f": "mean(capacity(e) + count(top), 3.2 h)",
}
REPAIRS = ["fixed(0 h)", "exponential(rate = 2 /h)", "exponential(rate = 2 /h)"]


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
        lines += [f"repair {chance.choice(REPAIRS)}", "cost 10", *["crew shift"] * (chance.random() < 0.6)]
    lines += [f"speed if({window(chance)}, 2, 0.5)"] * (chance.random() < 0.3)
    text = f"crew shift = {chance.choice([1, 2])} {{ while {window(chance)} }}\nevent e[2] {{ {'; '.join(lines)} }}\n"
    inputs = ["e[1]", "e[2]", window(chance), chance.choice(["e[1]", window(chance), "g"])]
    law = chance.choice(["fixed(0 h)", "exponential(rate = 3 /h)"])
    guarded = f"up -> off after {law} when {window(chance)}; off -> up after exponential(rate = 1 /h)"
    text += f"component G {{ state up; state off down; {guarded} }}\nunit g: G\n"
    text += f"trigger {window(chance)} fails e[1] with 0.4\n" * (chance.random() < 0.25)
    return text + joined(chance, inputs, ["and", "and", "or", "or", "xor", "pand"])


def inspected(chance):
    def mode():
        hidden = "; hidden" * (chance.random() < 0.7)
        return f"life exponential(rate = 0.3 /h); repair {chance.choice(REPAIRS)}; cost 10{hidden}"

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
def test_exact_and_simulated_answers_agree(model):
    chance = random.Random(0)
    found = [disagreements(model(chance), QUERIES) for _ in range(8)]
    assert [case for _, wrong in found for case in wrong] == []
    assert sum(count for count, _ in found) > 20  # or the test would compare next to nothing
