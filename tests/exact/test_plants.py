"""Many groups under one gate: like ones are solved once, and unlike ones side by side."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import reliadsl
from exact_support import close, refusal, value
from reliadsl.engines.ctmc import batched, explore, solve, steps
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.dispatch import Problem
from support import checked

GROUP = """
system Group(mean = 100 h) {{
  crew fitter = 1
  event p[4] {{ life exponential(mean = mean); repair exponential(mean = 5 h); cost 3; {} }}
  top t = atleast(2, p)
}}
"""


def plant(means, line=""):
    units = "".join(f"unit g{k}: Group(mean = {mean} h)\n" for k, mean in enumerate(means))
    return GROUP.format(line) + units + f"top t = or({', '.join(f'g{k}' for k in range(len(means)))})\n"


def rates_before_failure(mean):
    """Between none and one failed, of a 2-out-of-4 group."""
    return np.array([[-4 / mean, 4 / mean], [0.2, -0.2 - 3 / mean]])


def survival(mean, time):
    return expm(rates_before_failure(mean) * time)[0].sum()


def calls(monkeypatch, owner, method):
    made, original = [], getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: made.append(1) or original(*arguments))
    return made


@pytest.fixture
def chains(monkeypatch):
    return calls(monkeypatch, explore.Explorer, "explore")


def test_like_groups_share_one_chain(chains):
    text = plant([100] * 9 + [300] * 3, "crew fitter")
    assert value(text, "reliability(top, 20 h)") == close(survival(100, 20) ** 9 * survival(300, 20) ** 3)
    assert len(chains) == 2


def test_like_groups_share_their_costs(chains):
    def failures_an_hour(mean):
        weights = np.cumprod([1, *(up / mean / 0.2 for up in (4, 3, 2, 1))])
        return 0.2 * (1 - 1 / weights.sum())

    found = value(plant([100, 300, 100, 100], "crew fitter"), "cost_rate(top)")
    assert found == close(3 * (3 * failures_an_hour(100) + failures_an_hour(300)))
    assert len(chains) == 2


def test_unlike_groups_need_no_chain_each(chains):
    means = range(1000, 1000 + 20 * 37, 37)
    text = plant(means)
    assert value(text, "reliability(top, 900 h)") == close(math.prod(survival(m, 900) for m in means))
    ends = [expm(rates_before_failure(m) * 7)[0] for m in means]
    hazard = sum(end[1] * 3 / m / end.sum() for end, m in zip(ends, means, strict=True))
    assert value(text, "hazard(top, 7 h)") == close(hazard)
    assert value(text, "unreliability(top, 1e-12 h)") == close(sum(6e-24 / m**2 for m in means))
    assert not chains


@pytest.mark.parametrize("query", ["mttf(top)", "unreliability(top, 30 h)", "b_life(top, 99.9%)"])
def test_a_fleet_agrees_with_a_chain_for_each_member(monkeypatch, query):
    text = """
    component Pump(m = 1 h) {
      mode seal { life exponential(mean = m); repair exponential(mean = 2 h) }
      mode shaft { life exponential(mean = 7 * m); repair exponential(mean = 0.01 h) }
    }
    system Group(m = 1 h) {
      unit a: Pump(m = m); unit b: Pump(m = 3 * m); event c = exponential(mean = 9 * m)
      top t = and(or(a, c), or(b, c), atleast(2, a, b, c))
    }
    unit x: Group(m = 50 h); unit y: Group(m = 4000 h)
    top t = or(x, y)
    """
    one_by_one = value(text, query)
    monkeypatch.setattr(batched, "LEAST_MEMBERS", 2)
    monkeypatch.setattr(solve, "Explorer", None)
    assert value(text, query) == close(one_by_one)


TWINS = """
system Pair(m = 9 h) {{
  crew fitter = {size}
  event a {{ life exponential(mean = m); repair exponential(mean = 1 h); crew fitter }}
  event b {{ life exponential(mean = 4 h); repair fixed(1 h); crew fitter; {line} }}
  event z = exponential(mean = 2 h)
  trigger z fails {struck} with {coin}
  policy pm on a {{ every {every} h }}
  top t = {top}
}}
unit {name}: Pair
"""
PLAIN = {"size": 1, "line": "", "struck": "a", "coin": 0.5, "every": 5, "top": "spare(a, b)", "name": "one"}


def shape_with(**changes):
    settings = PLAIN | changes
    name = settings["name"]
    return model_key(checked(TWINS.format(**settings)).structure.part([name]), name)


def test_names_make_no_difference_to_a_shape():
    assert shape_with(name="other") == shape_with()


@pytest.mark.parametrize(
    "change",
    [
        *({"line": line} for line in ("dormancy 0.5", "hidden", "cost 2", "restore minimal")),
        *({"top": top} for top in ("spare(b, a)", "pand(a, b)")),
        *({"size": 2}, {"struck": "b"}, {"coin": 0.6}, {"every": 6}),
    ],
)
def test_all_else_does(change):
    assert shape_with(**change) != shape_with()


def crewed(means):
    line = "event e{} {{ life exponential(mean = {} h); repair exponential(mean = 5 h); crew c }}\n"
    events = "".join(line.format(*pair) for pair in enumerate(means))
    return f"crew c = 2\n{events}top t = atleast(9, {', '.join(f'e{k}' for k in range(len(means)))})\n"


def test_a_chain_that_is_sure_to_have_too_many_states_is_not_begun(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 30)
    fired = calls(monkeypatch, steps.Stepper, "fire")
    assert "more than 30 states" in refusal(crewed([100] * 30), "unavailability(top, 1 h)")
    assert not fired


def test_a_chain_whose_next_steps_pass_the_limit_is_given_up(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_WORK", 5_000_000)
    fired = calls(monkeypatch, steps.Stepper, "fire")
    assert "more than 5,000,000 evaluations" in refusal(crewed(range(100, 200)), "unreliability(top, 1 h)")
    assert len(fired) == 1


def test_a_chain_that_is_too_long_is_given_up_at_its_start(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_WORK", 1_000_000)
    fired = calls(monkeypatch, steps.Stepper, "fire")
    text = crewed([100] * 200).replace("atleast(9", "atleast(150")
    assert "more than 1,000,000 evaluations" in refusal(text, "unreliability(top, 1 h)")
    assert len(fired) == 1


def test_want_of_memory_is_a_refusal(monkeypatch):
    def exhausted(self, measure):
        raise MemoryError

    monkeypatch.setattr(Problem, "answer", exhausted)
    model = reliadsl.loads("event e = exponential(mean = 1 h)\nquery q = unreliability(e, 1 h)")
    with pytest.raises(reliadsl.ModelError, match="more memory"):
        model.run(method="exact")
    assert "more memory" in model.run(runs=10)["q"].why_simulated


@pytest.mark.parametrize(
    ("limit", "query"),
    [
        ("decomposition.combination.MAX_EVALUATIONS", "mttf(t)"),
        ("exact.integration.MAX_VALUES", "failure_shares(t, 99 h)"),
    ],
)
def test_a_corner_for_each_of_many_inputs_is_refused(monkeypatch, limit, query):
    monkeypatch.setattr(f"reliadsl.engines.{limit}", 300)
    events = "".join(f"event e{k} = weibull(scale = 90 h, shape = 2, shift = {k} h)\n" for k in range(20))
    text = f"{events}top t = or({', '.join(f'e{k}' for k in range(20))})\nquery q = {query}"
    with pytest.raises(reliadsl.ModelError, match="limit of 300 values"):
        reliadsl.loads(text).run(method="exact")
