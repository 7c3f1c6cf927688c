"""Symmetry and irrelevance must shrink the chain and change no answer."""

import random
from math import comb

import numpy as np
import pytest

from reliadsl.engines.ctmc.budget import Budget
from reliadsl.engines.ctmc.explore import Explorer
from reliadsl.engines.ctmc.solve import MarkovSolution
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.diagnostics import ModelError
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
    return MarkovSolution(model.structure.part([model.top]), model.top, reduced)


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
        plain.absorbing = False
        expected = answers(plain)
    except (ModelError, NotExact):
        return False
    found = answers(solution(text))
    for key in expected | found:
        np.testing.assert_allclose(
            found.get(key, 0), expected.get(key, 0), rtol=1e-9, atol=1e-25, err_msg=f"{key} of\n{text}"
        )
    return True


def test_random_models_have_the_same_answers_without_reductions(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 300)
    assert sum(compare(random_model(seed)) for seed in range(30)) >= 20


def repairable(name, dormancy=1):
    laws = "life exponential(rate = 0.01 /h); repair exponential(rate = 0.1 /h)"
    return f"event {name} {{ {laws}; dormancy {dormancy} }}\n"


def copies(count, line):
    return "".join(line.replace("@", str(number)) + "\n" for number in range(1, count + 1))


def each(count, name):
    return ", ".join(f"{name}{number}" for number in range(1, count + 1))


def states(text, absorbing):
    model = checked(text)
    system = System(model.structure.part([model.top]), model.top)
    return len(Explorer(system, Budget(system, "", None), absorbing, with_causes=False).explore().chain)


def test_a_vote_over_like_events_is_a_birth_death_chain():
    text = repairable("e[1000]") + "top t = atleast(20, e)"
    assert states(text, absorbing=True) == 21
    passage = total = 0.0
    for down in range(20):
        passage = (1 + 0.1 * down * passage) / (0.01 * (1000 - down))
        total += passage
    assert solution(text).mttf() == pytest.approx(total, rel=1e-12)


def test_like_subtrees_are_counted_at_each_level():
    text = repairable("a[4]") + repairable("b[4]") + copies(4, "gate g@ = and(a[@], b[@])")
    assert states(text + f"top t = atleast(2, {each(4, 'g')})", absorbing=False) == comb(4 + 2, 2)


def test_a_common_cause_keeps_its_members_alike():
    text = repairable("e[30]") + "common_cause c = beta_factor(0.1, e)\ntop t = atleast(5, e)"
    assert states(text, absorbing=False) == 31


def test_a_pool_of_like_spares_is_counted():
    text = repairable("e[12]", dormancy=0.5) + "top t = spare(e)"
    assert states(text, absorbing=False) == 13
    weights = np.cumprod([1, *(0.01 * (1 + (11 - down) / 2) / (0.1 * (down + 1)) for down in range(12))])
    assert solution(text).steady_state().true == pytest.approx(
        [weights[-1] / weights.sum()], rel=1e-12, abs=0
    )


def test_what_lies_under_a_fixed_gate_is_forgotten():
    events = copies(12, "event a@ = exponential(rate = @ /h)\nevent b@ = exponential(mean = @0 h)")
    # Either gate may be true or not; and once the second is true alone, nothing can follow.
    assert states(events + f"top t = pand(or({each(12, 'a')}), or({each(12, 'b')}))", absorbing=True) == 4


def test_dependents_that_compete_for_a_spare_are_not_swapped():
    text = """
        event x = exponential(rate = 1 /h)
        event main[2] = exponential(rate = 1 /h)
        event other[2] = exponential(rate = 1 /h)
        event s = exponential(rate = 0 /h)
        trigger x fails main
        top t = or(pand(other[1], spare(main[1], s)), pand(other[2], spare(main[2], s)))
    """
    assert compare(text)
