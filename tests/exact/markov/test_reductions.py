"""Symmetry and irrelevance must shrink the chain and change no answer."""

import random

import numpy as np

from reliadsl.exact.markov.solve import MarkovSolution
from reliadsl.exact.solution import NotExact
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.structure import Structure
from support import checked

TIMES = np.array([0.0, 0.4, 2.5])
KINDS = ["and", "or", "atleast", "pand", "por", "spare", "spare", "seq", "not", "xor"]


def random_law(rng, plain=0.75):
    if rng.random() < plain:
        return f"exponential(rate = {rng.choice([0.5, 1, 1, 2])} /h)"
    return rng.choice(["probability(0.3)", "gamma(scale = 0.5 h, shape = 2)", "exponential(rate = 0 /h)"])


def random_mode(rng, repaired):
    lines = [f"life {random_law(rng)}"]
    if rng.random() < repaired:
        lines.append("repair " + ("fixed(0 h)" if rng.random() < 0.12 else random_law(rng, 0.9)))
    lines.append(rng.choice(["", "dormancy 0", "dormancy 0.5", f"standby {random_law(rng)}"]))
    return "{ " + "; ".join(filter(None, lines)) + " }"


def random_unit(rng, name, repaired):
    """Its declaration, what a gate may read of it, and what a trigger may fail."""
    if rng.random() < 0.85:
        return f"event {name} {random_mode(rng, repaired)}", [name], [name]
    mending = f"bad -> good after {random_law(rng)}" if rng.random() < repaired else ""
    body = (
        f"state good; state worn; state bad down; good -> worn 70%, bad 30% after {random_law(rng)}\n"
        f"{mending}\nmode m {random_mode(rng, repaired)}\nmode n {random_mode(rng, repaired)}"
    )
    text = f"component K{name} {{\n{body}\n}}\nunit {name}: K{name}"
    return text, [name, name, f"{name}.worn", f"{name}.m"], [f"{name}.m", f"{name}.n"]


def random_gate(rng, nodes):
    kind = rng.choice(KINDS)
    count = {"not": 1, "xor": 2}.get(kind, rng.choice([2, 2, 3]))
    inputs = list(dict.fromkeys(rng.choices(nodes, k=3 * count)))[:count]
    if len(inputs) < count:
        kind = "or"
    return f"{kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})"


def random_model(seed):
    """Copies of one random subtree, `@` standing for the copy, which share some units."""
    rng = random.Random(seed)
    repaired = rng.choice([0, 0, 0.5, 1])
    copies = rng.choice([1, 2, 2, 3])
    names = [f"u{n}_@" for n in range(rng.randint(*{1: (3, 4), 2: (1, 2), 3: (1, 1)}[copies]))]
    lines, nodes, modes = [], [], []
    for name in names + ["s", "z"][: rng.randint(0, 2)]:
        text, readable, failable = random_unit(rng, name, repaired)
        lines.append(text)
        nodes += readable
        modes += failable
    if copies < 3 and rng.random() < 0.25:
        lines.append(f"event pool[{4 - copies}] {random_mode(rng, repaired)}")
        lines.append(f"gate pooled_@ = spare({rng.choice(nodes)}, pool)")
        nodes += ["pooled_@"] * 3
    for number in range(rng.randint(1, 3)):
        lines.append(f"gate g{number}_@ = {random_gate(rng, nodes)}")
        nodes.append(f"g{number}_@")
    for _ in range(rng.choice([0, 0, 1, 2])):
        dependents = rng.sample(modes, min(len(modes), rng.randint(1, 2)))
        if rng.random() < 0.3:
            dependents = [dependents[0].replace("@", str(n)) for n in range(copies)]
        coin = rng.choice(["", " with 0.6"])
        lines.append(f"trigger {rng.choice(nodes)} fails {', '.join(dict.fromkeys(dependents))}{coin}")
    if rng.random() < 0.15:
        lines.append(f"mutex({', '.join(rng.sample(sorted(set(nodes)), 2))})")
    inputs = [nodes[-1].replace("@", str(n)) for n in range(copies)]
    if rng.random() < 0.2:
        lines.append(f"event c_@ {{ life exponential(rate = 1 /h){'; repair fixed(0 h)' * (repaired > 0)} }}")
        lines.append("event c = exponential(rate = 1 /h)")
        members = ", ".join(f"c_{n}" for n in range(copies))
        lines.append(f"common_cause shock = beta_factor(0.3, c, {members})")
        inputs.append(f"{rng.choice(['and', 'pand'])}(c, {members})")
    lines.append(f"top t = atleast({rng.randint(1, len(inputs))}, {', '.join(inputs)})")
    return "\n".join(dict.fromkeys(line.replace("@", str(n)) for line in lines for n in range(copies)))


def solution(text, reduced=True):
    model = checked(text)
    return MarkovSolution(Structure(model).part([model.top]), model.top, reduced)


def answers(solved):
    found = {
        "state": solved.state(TIMES),
        "first": solved.first_failure(np.append(TIMES, np.inf)),
        "steady": solved.steady_state(),
        "mttf": solved.mttf(),
        "failures": solved.failures(TIMES),
    }
    found |= {f"all {cause}": counts for cause, counts in solved.failures_by_cause(TIMES).items()}
    return found | {f"first {cause}": share for cause, share in solved.first_failure_by_cause().items()}


def compare(text):
    """Whether the model could be solved."""
    try:
        plain = solution(text, reduced=False)
        plain.latched = False
        expected = answers(plain)
    except (ModelError, NotExact):
        return False
    found = answers(solution(text))
    for key in expected | found:
        np.testing.assert_allclose(
            found.get(key, 0), expected.get(key, 0), rtol=1e-9, atol=1e-25, err_msg=f"{key} of\n{text}"
        )
    return True


def test_random_models_have_the_same_answers_without_reductions():
    assert sum(compare(random_model(seed)) for seed in range(40)) >= 30
