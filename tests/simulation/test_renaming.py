"""Renaming everything and shuffling the lines changes no answer, unless a warning says that names decide."""

import re
from math import hypot
from random import Random

import pytest

import reliadsl
from reference.comparison import is_certain
from reference.generator import generate
from reference.laws import fixed
from reference.model import Model, Policy, Query, Unit

NAMES = [letter + digit for letter in "abcdefgkmnpqrstuvwxz" for digit in "123"]
MIRRORED = dict(zip(NAMES, reversed(NAMES), strict=True))


def mirrored(text):
    """Every two names change their order. A component is named after its unit, in capitals."""

    def other(found):
        name = MIRRORED[found[0].lower()]
        return name if found[0].islower() else name.upper()

    return re.sub(r"(?<![a-z0-9])[a-z][123](?![0-9])", other, text, flags=re.IGNORECASE)


def figures(text, rename=str, **options):
    """By query and key, the value and its standard error."""
    found = {}
    for name, result in reliadsl.loads(text).run(threads=1, **options).items():
        keyed = isinstance(result.value, dict)
        for key, value in result.value.items() if keyed else [("", result.value)]:
            error = (result.std_error[key] if keyed else result.std_error) if result.runs else 0
            found[rename(name), rename(key)] = (value or 0, error or 0)
    return found


def assert_unchanged(statements, random, **options):
    lines = list(map(str, statements))
    first = figures("\n".join(lines), seed=1, **options)
    random.shuffle(lines)
    second = figures(mirrored("\n".join(lines)), mirrored, seed=2, **options)
    for key in first | second:
        (one, error), (other, other_error) = first.get(key, (0, 0)), second.get(key, (0, 0))
        assert abs(one - other) <= 5 * hypot(error, other_error) + 1e-9 * max(one, 1), (key, lines)


def names_decide(model):
    return any(re.search("names.* decide", each.message) for each in reliadsl.loads(str(model)).warnings)


def spread_lives(model, random):
    """Lives that meet only as sums of times get no warning, so part them. Repairs and calendars still tie."""

    def moved(law):
        return fixed(law.arguments["time"] + random.random()) if law and law.kind == "fixed" else law

    for unit in model.all(Unit):
        for mode in unit.modes:
            mode.life, mode.standby = moved(mode.life), moved(mode.standby)
        for move in unit.transitions:
            move.law = moved(move.law)


def test_models_with_one_history():
    compared = 0
    for seed in range(100, 200):
        random, model = Random(seed), generate(seed)
        if not is_certain(model):
            continue
        spread_lives(model, random)
        for policy in model.all(Policy):
            policy.every, policy.start = policy.every and random.choice([12, 24]), None
        top = model.all(Query)[-1].subject
        model = Model([each for each in model.statements if getattr(each, "subject", top) == top])
        try:
            if not names_decide(model):
                assert_unchanged(model.statements, random, method="simulate", runs=2)
                compared += 1
        except reliadsl.ModelError:  # the generator does not avoid loops in which no time passes
            continue
    assert compared >= 30


def visits(random, simulated):
    """Three units on shared calendars. If `simulated`, with a crew, a shared spare and a trigger as well."""
    units, lines = random.sample(NAMES[:30], 3), []
    for unit in units:
        repair = random.choice(["fixed(0 h)", "exponential(mean = 3 h)"])
        life = f"exponential(mean = {random.randint(10, 40)} h)"
        lines.append(f"event {unit} {{ life {life}; repair {repair}; {random.choice(['hidden', ''])} }}")
    for name in random.sample(NAMES[30:54], 4):
        kind = random.choice(["policy", "policy", "inspection"])
        body = [f"every {random.choice([6, 12])} h", f"cost {random.randint(1, 9)}"]
        body.append(f"{'success' if kind == 'policy' else 'coverage'} {random.choice([0.6, 0.9, 1])}")
        body += random.choice([[], [], ["crew z1"], ["duration 1 h"]]) if simulated else []
        on = ", ".join(random.sample(units, random.randint(1, 3)))
        lines.append(f"{kind} {name} on {on} {{ {'; '.join(body)} }}")
    a, b, c = units
    tops = [f"and({a}, {b}, {c})", f"atleast(2, {a}, {b}, {c})", f"and({a}, or({b}, {c}))"]
    if simulated:
        tops = [f"spare({a}, {b}, {c})", f"and(spare({a}, {c}), {b})", f"or(pand({a}, {b}), xor({b}, {c}))"]
        lines += ["crew z1 = 1", "event z2 = exponential(mean = 30 h)", f"trigger z2 fails {b}, {a}"]
    lines.append(f"top z3 = {random.choice(tops)}")
    measures = ["unreliability", "failures", "mean_unavailability", "cost"]
    return lines + [f"query {measure}_of_top = {measure}(top, 30 h)" for measure in measures]


@pytest.mark.parametrize("seed", range(8))
def test_exact_answers(seed):
    random = Random(seed)
    assert_unchanged(visits(random, simulated=False), random, method="exact")


@pytest.mark.parametrize("seed", range(8))
def test_simulated_answers(seed):
    random = Random(seed)
    while names_decide("\n".join(lines := visits(random, simulated=True))):
        pass
    assert_unchanged(lines, random, method="simulate", runs=8000)
