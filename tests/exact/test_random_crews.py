"""Random small models with crews and costs, against the simulator and the chain without reductions."""

import random

import numpy as np

import reliadsl
from reliadsl.engines.ctmc.solve import MarkovSolution
from reliadsl.engines.dispatch import Problem
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.diagnostics import ModelError
from support import checked

# Every simulated model has these few forms of clock, so that they all share one kernel.
FORMS = """
component Forms {
  state a; state b; state c
  a -> b after exponential(rate = 1 /h); b -> c after probability(0.5)
  c -> a after gamma(scale = 1 h, shape = 2)
  mode m1 { life exponential(rate = 1 /h); repair exponential(rate = 1 /h) }
  mode m2 { life exponential(rate = 1 /h); repair fixed(0 h) }
  mode m3 { life exponential(rate = 1 /h); repair gamma(scale = 1 h, shape = 2) }
  mode m4 { life probability(0.5); repair exponential(rate = 1 /h) }
  mode m5 = exponential(rate = 1 /h)
}
unit forms: Forms
event extra[2] = exponential(rate = 1 /h)
query all_forms = cost(pand(forms, extra), 0.01 h)
"""
QUERIES = """
query down = unavailability(top, 1.5 h)
query mean = mean_unavailability(top, 4 h)
query first = unreliability(top, 1.5 h)
query count = failures(top, 4 h)
query at_start = cost(top, 0 h)
query bill = cost(top, 4 h)
query one = mean_unavailability({0}, 4 h)
query one_first = unreliability({0}, 1 h)
query one_count = failures({0}, 4 h)
query one_bill = cost({0}, 4 h)
"""


def rate(rng):
    return f"exponential(rate = {rng.choice([0.5, 1, 2])} /h)"


def billing(rng):
    crew = rng.choice(["", "crew x", "crew x", "crew x", "crew y"])
    return [line for line in (crew, rng.choice(["", "cost 3", "cost 10"])) if line]


def random_mode(rng):
    kinds = [(rate(rng), rate(rng))] * 5 + [(rate(rng), "fixed(0 h)")] * 2 + [(rate(rng), None)]
    kinds += [(rate(rng), "gamma(scale = 0.5 h, shape = 2)"), ("probability(0.5)", rate(rng))]
    life, repair = rng.choice(kinds)
    lines = [f"life {life}", f"dormancy {rng.choice([0, 0.5, 1])}"]
    if repair:
        lines += [f"repair {repair}", *billing(rng), *["hidden"] * (rng.random() < 0.05)]
    return "{ " + "; ".join(lines) + " }"


def random_component(rng, name):
    states = ["state good", "state worn", "state bad down"]
    lines = states[::-1] if rng.random() < 0.2 else states
    exits = ["good -> worn 70%, bad 30%", "bad -> good"]
    exits += rng.sample(["worn -> good", "worn -> bad", "good -> good", "bad -> worn"], 2)
    for number, exit in enumerate(exits):
        law = rng.choice([rate(rng)] * 4 + ["gamma(scale = 0.5 h, shape = 2)", "probability(0.5)"])
        block = "; ".join(billing(rng))
        lines.append(f"{exit} after {law if number else rate(rng)}" + (f" {{ {block} }}" if block else ""))
    return f"component K{name} {{\n" + "\n".join(lines) + f"\nmode m {random_mode(rng)}\n}}"


def random_model(seed):
    """Its text, and one of its units."""
    rng = random.Random(seed)
    lines, units, nodes, modes = [f"crew x = {rng.choice([1, 1, 2])}", "crew y = 1"], [], [], []
    for name in "abcd":
        count = min(rng.choice([1, 1, 2, 3]), 4 - len(units))
        members = [f"{name}[{number + 1}]" for number in range(count)]
        if count and count < 3 and rng.random() < 0.25:
            lines += [random_component(rng, name), f"unit {name}[{count}]: K{name}"]
            nodes.append(f"{members[0]}.worn")
            modes += [f"{member}.m" for member in members]
        elif count:
            lines.append(f"event {name}[{count}] {random_mode(rng)}")
            modes += members
        units += members
    nodes += units
    for number in range(rng.randint(1, 2)):
        kind = rng.choice(["and", "or", "or", "atleast", "atleast", "pand", "por", "spare", "seq", "xor"])
        first = rng.randrange(len(nodes) - 1)
        inputs = nodes[first : first + (2 if kind == "xor" else rng.randint(2, 4))]
        if rng.random() < 0.3:
            rng.shuffle(inputs)
        lines.append(f"gate g{number} = {kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})")
        nodes.append(f"g{number}")
    if rng.random() < 0.4:
        struck = rng.choice([modes, modes[::-1], rng.sample(modes, 2)])
        lines.append(f"event shock {{ life {rate(rng)}; repair fixed(0 h) }}")
        cause = rng.choice(["shock", "shock", *nodes])
        lines.append(f"trigger {cause} fails {', '.join(struck)}{rng.choice(['', ' with 0.6'])}")
    if rng.random() < 0.1:
        lines.append(f"mutex({', '.join(rng.sample(units, 2))})")
    lines.append(f"top t = {rng.choice(['or', 'and'])}({nodes[-1]}, {rng.choice(nodes[:-1])})")
    return "\n".join(lines), rng.choice(units)


def agrees_with_simulation(seed, runs=10_000):
    """Whether the model could be solved."""
    text, unit = random_model(seed)
    text += QUERIES.format(unit)
    try:
        model = checked(text)
        solver = Problem(model)
        exact = {name: solver.answer(query.formula) for name, query in model.queries.items()}
    except (ModelError, NotExact):
        return False
    simulated = reliadsl.loads(text + FORMS).run(method="simulate", runs=runs, seed=seed)
    for name, answer in exact.items():
        found = simulated[name]
        slack = 5 * found.std_error + (100 if "bill" in name else 10) / runs
        assert abs(found.value - answer.value[0]) <= slack, (name, answer.value, found.value, text)
    for table, figures in exact["bill"].details.items():
        assert list(figures) == list(simulated["bill"].details[table])
        for key, figure in figures.items():
            slack = 8 * simulated["bill"].std_error + 100 / runs
            assert abs(simulated["bill"].details[table][key] - figure) <= slack, (key, figure, text)
    return True


def agrees_without_reductions(seed):
    """The plain chain keeps every crew, and tells all units apart."""
    text, unit = random_model(seed)
    times = np.array([1.5])
    try:
        model = checked(text + QUERIES.format(unit).replace("4 h", "1.5 h").replace("1 h", "1.5 h"))
        top, one = (MarkovSolution(model.structure.part([name]), name, False) for name in (model.top, unit))
        expected = {
            "down": top.state(times).true,
            "first": top.first_failure(times).true,
            "count": top.failures(times),
            "one": one.mean_state(times).true,
            "one_count": one.failures(times),
            "one_first": one.first_failure(times).true,
        }
    except (ModelError, NotExact):
        return False
    solver = Problem(model)
    for name, value in expected.items():
        found = solver.answer(model.queries[name].formula).value
        np.testing.assert_allclose(found, value, rtol=1e-7, atol=1e-25, err_msg=f"{name} of\n{text}")
    return True


def test_random_models_agree_with_the_simulator(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 1500)
    assert sum(agrees_with_simulation(seed) for seed in range(10)) >= 7


def test_random_models_have_the_same_answers_without_reductions(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 300)
    assert sum(agrees_without_reductions(seed) for seed in range(10, 20)) >= 5
