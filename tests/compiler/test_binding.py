"""A bound model is the one that the checks give for the same values, and so are its errors."""

import math
import pickle
import re
from dataclasses import fields
from pathlib import Path
from random import Random

import cloudpickle
import pytest

from reliadsl_compiler.diagnostics import ModelError, Report
from reliadsl_compiler.ir.fits import Estimated
from reliadsl_compiler.ir.law import Frozen, Law
from reliadsl_compiler.ir.tracing import Trace
from reliadsl_compiler.loading import load_with_syntax
from reliadsl_compiler.semantics import binding, build
from reliadsl_compiler.source import Source
from tests.fuzzing.rel_models import random_model

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.rel"))
DATA = 'data d from "d.csv" { time "t" in h }\n'
ODD = [0.0, -0.0, 1.0, -1.0, 2.0, 0.5, 20.0, 30.0, 1e-320, 1e300, math.inf, math.nan]


@pytest.fixture(autouse=True)
def trace_the_second_value(monkeypatch):
    monkeypatch.setattr(binding, "_FIRST_TRACE", 2)


def outcome(model, params, estimates):
    """Every digit, and which units share a component; or the errors."""
    try:
        bound = model.bind(params, estimates or {})
    except ModelError as error:
        return str(error)
    first = {}
    sharing = [first.setdefault(id(unit.component), unit.name) for unit in bound.units]
    values = [getattr(bound, field.name) for field in fields(bound)]
    return repr([value for value in values if not callable(value)]), sharing


class Pair:
    """One model that is bound again and again, and a new one, with no trace, for each comparison."""

    def __init__(self, text, monkeypatch, name="model.rel"):
        self.loaded = load_with_syntax(Source(name, text), (), ())
        self.model, self.checks, checked = self.loaded.model, 0, build._checked

        def counted(*arguments, **named):
            self.checks += 1
            return checked(*arguments, **named)

        self._counted, self._monkeypatch = counted, monkeypatch

    def compare(self, params, estimates=None):
        """Whether the values were bound with no check."""
        fresh = build.build_model(self.loaded.statements, [], Report(), self.model.sources)
        expected, before = outcome(fresh, params, estimates), self.checks
        with self._monkeypatch.context() as patch:
            patch.setattr(build, "_checked", self._counted)
            assert outcome(self.model, params, estimates) == expected
        return self.checks == before


def test_random_models(monkeypatch):
    models = unchecked = 0
    for seed in range(60):
        random = Random(seed)
        text = random_model(random, 0.02).replace("0.01 /h", "0.2 / T").replace("0.5 d", "T * k")
        text = text.replace("30%, out 70%", "k, out 1 - k").replace("beta_factor(0.1", "beta_factor(k")
        try:
            pair = Pair(text, monkeypatch)
        except ModelError:
            continue
        models += 1
        for _ in range(4):
            unchecked += pair.compare({"T": random.uniform(5, 25), "k": random.uniform(0.85, 0.95)})
        for _ in range(3):
            pair.compare({"T": random.choice([*ODD, 7.0, 7.0]), "k": random.choice([*ODD, 0.3, 0.3])})
    assert models >= 40
    assert unchecked >= 0.9 * 2 * models  # the first value is checked, and the second is traced


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples(path, monkeypatch):
    pair, random = Pair(path.read_text(encoding="utf-8"), monkeypatch, str(path)), Random(1)
    values = build._params(build.Scope(pair.loaded.statements, Report()), []).params
    for name, value in values.items():
        if hasattr(value, "dimension"):
            for factor in (1, 0.99, 0.98, 1.01, 0, -1, 2):
                pair.compare({name: value.value * factor})
    for turn in range(5 * bool(pair.model.fits)):
        estimates = {
            key: fit.estimated({name: random.uniform(0.1, 3) for name in fit.unknowns})
            for key, fit in pair.model.fits.items()
        }
        assert pair.compare({}, estimates) == (turn >= 2)


DERIVED = {
    "mean": "event a = exponential(mean = x * 1 h)",
    "functions": "event a = normal(mean = exp(x) * 1 h, sd = max(sqrt(x), -log(x), x ^ x) * 1 h)",
    "tail": "event a = qweibull(scale = 1 h, shape = 9, q = 1 + x)",
    "uniform": "event a = uniform(low = x * 1 h, high = 1 h)",
    "probability": "event a = probability(x)",
    "mode": "event a { life fixed(x * 1 h); repair fixed(x * 2 h); cost x; restore kijima1(x); dormancy x }",
    "beta": "event a = exponential(rate = x * 1 /h)\nevent b = exponential(mean = 1 h / x)\n"
    "common_cause c = beta_factor(x, a, b)",
    "trigger": "event a = fixed(1 h)\nevent b = fixed(2 h)\ntrigger b fails a with x",
    "branches": "component C { state u; state v; state w down\n"
    "u -> v x, w 1 - x after fixed(x * 1 h) { cost x }\nv -> u after fixed(0 h) }\nunit a: C",
    "decision": "component C { state u; state v down; review every x * 1 h\n"
    "action wait { u -> u x, v 1 - x; v -> u; cost x * to + from } }\nunit a: C\n"
    "query q = optimal_policy(a, discount = x)",
    "work": "event a { life fixed(9 h); repair fixed(1 h); hidden }\n"
    "policy p on a { every x * 1 h from x * 2 h; duration x * 1 s; success x; cost x }\n"
    "inspection i on a { every x * 1 d; coverage x }",
    "system": "component C(t = 1 h) { mode m = fixed(t) }\n"
    "system S(t) { param twice = 2 * t; unit u[2]: C(t = twice); top t0 = or(u) }\n"
    "unit a: S(t = x * 1 h)\nunit b[3]: S(t = x * 1 h)\nunit c: C(t = 1 h)",
    "queries": "event a = fixed(1 h)\nparam y = 1\nquery q = x * reliability(a, x * 1 h)\n"
    "query b = b_life(a, x)\nquery m = maximize y over y in x .. 2 * x where mttf(a) > x * 1 h\n"
    "require q < x",
}


@pytest.mark.parametrize("name", DERIVED)
def test_derived_numbers_are_bound_without_a_check(name, monkeypatch):
    pair = Pair(f"param x = 0.25\n{DERIVED[name]}\ntop t = or(a)", monkeypatch)
    assert [pair.compare({"x": x}) for x in (0.1, 0.2, 0.3, 0.123456789)] == [False, False, True, True]
    for x in ODD:
        pair.compare({"x": x})


STRUCTURAL = {
    "size": "event a[x] = fixed(1 h)",
    "vote": "event b[9] = fixed(1 h)\ngate a = atleast(x, b)",
    "crew": "crew c = x\nevent a { life fixed(1 h); repair fixed(1 h); crew c }",
    "curve": "event a = fixed(1 h)\nquery q = reliability(a, 0 h .. x * 1 h step 0.5 h)",
    "dimension": "event a = fixed(1 h)\nquery q = (2 h) ^ x",
    "order": "component C { state u; state v down\n"
    "u -> v after fixed(x * 1 h)\nu -> v after fixed(2.7 h) }\nunit a: C",
    "sharing": "component C(n) { mode m = fixed(n * 1 h) }\nunit a: C(n = x)\nunit b: C(n = 3)",
    "loop": "event a { life fixed(max(x - 3, 0) * 1 h); repair fixed(0 h) }",
    "fit": DATA + "event a = weibull(scale = ?, shape = x) from d",
}


@pytest.mark.parametrize("name", STRUCTURAL)
@pytest.mark.parametrize("traced_at", [2, 3, 4])
def test_a_value_that_decides_more_than_a_number(name, traced_at, monkeypatch):
    pair = Pair(f"param x = 5\n{STRUCTURAL[name]}\ntop t = or(a)", monkeypatch)
    for x in (traced_at, traced_at, 1, 2, 3, 4, 2.5, 3 + 1e-12, 0, 10, 5):
        pair.compare({"x": x})


def test_estimates_of_another_family(monkeypatch):
    pair = Pair(DATA + "event a = powerlaw(xmin = ?, alpha = ?) from d\ntop t = or(a)", monkeypatch)
    for steps in (b"", memoryview(bytes(32)).tobytes(), b""):
        for alpha in (2.5, 3.5, 4.5):
            law = Law(name="spliced" if steps else "powerlaw", arguments=(2.0, alpha), steps=steps)
            pair.compare({}, {"a.life": Estimated(law)})


def test_values_add_up_and_the_rest_is_shared():
    text = DATA + (
        "param x = 1 h\nparam y = 1 h\nevent a[2] = fixed(x + y)\nevent b = fixed(3 h)\n"
        "event c = exponential(mean = ?) from d\ntop t = or(a, b, c)"
    )
    model = load_with_syntax(Source("model.rel", text), (), ()).model
    estimates = {"c.life": model.fits["c.life"].estimated({"mean": 8})}
    model = model.bind({"y": 10}, {}).bind({}, estimates)
    *_, one, other = (model.bind({"x": x}, {}) for x in (2, 3, 4, 5))
    for each in (other, pickle.loads(cloudpickle.dumps(one)).bind({"x": 5}, {})):
        assert [unit.component.modes[0].life.arguments for unit in each.units] == [
            (15,),
            (15,),
            (3,),
            (1 / 8,),
        ]
        assert each.unit("a[1]").component is each.unit("a[2]").component
    assert other.nodes["b"] is one.nodes["b"]


def test_the_param_that_an_estimate_depends_on_is_named():
    text = DATA + "param x = 1 h\nparam y = 2\nevent a = weibull(scale = ?, shape = y) from d\ntop t = or(a)"
    model = load_with_syntax(Source("model.rel", text), (), ()).model
    with pytest.raises(ModelError, match=re.escape("cannot vary `y`")):
        model.bind({"x": 2, "y": 3}, {})


class Unprepared(Frozen):
    number: float


def caught(x):
    try:
        return 1 / (x - 2)
    except ZeroDivisionError:
        return 0.0


UNFORESEEN = [
    math.exp,
    caught,
    lambda x: Unprepared(number=x),
    lambda x: f"{x:g}",
    lambda x: str(x),
    lambda x: len({x, 2.0}),
    lambda x: len({x, 3.0}),
    lambda x: x.is_integer(),
    lambda x: x if isinstance(x, float) and x > 2 else 0.0,
    lambda x: math.copysign(1, x - 2),
    lambda x: (int(x), round(x), round(x, 1), math.ceil(x), x // 1, 7 % x, 2**x, min(x, 2.5), bool(x - 3)),
]


@pytest.mark.parametrize("function", UNFORESEEN)
def test_no_use_of_a_number_goes_stale(function):
    trace = Trace(lambda inputs: (function(inputs[0]),), [2.0])
    assert trace.run([2.0]) == (function(2.0),)
    for x in (1.0, 2.01, 2.75, 3.0):
        assert trace.run([x]) in (None, (function(x),))


def test_a_container_that_cannot_be_searched_is_refused():
    with pytest.raises(TypeError, match="cannot look for traced numbers"):
        Trace(lambda inputs: {inputs[0]}, [1.0])
