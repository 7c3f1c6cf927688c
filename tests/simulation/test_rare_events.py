"""Splitting, against closed forms and the exact engines."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import reliadsl
from reliadsl.engines.simulation.estimators import Proportion
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.splitting import choice
from reliadsl.engines.splitting.importance_function import ImportanceFunction, Tuning, tuned
from reliadsl.options import Options
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.lowering.plan import lower
from support import assert_near, checked

EVER = "unreliability(top, 1000 h)"


def rate(per_hour):
    return f"exponential(rate = {per_hour} /h)"


def item(name, life, repair=None, *lines):
    lines = [f"life {life if isinstance(life, str) else rate(life)}", *lines]
    lines += [f"repair {repair if isinstance(repair, str) else rate(repair)}"] if repair else []
    return f"event {name} {{ {'; '.join(lines)} }}\n"


def wearing(*transitions):
    states = "state good; state worn; state broken down"
    return f"component P {{ {states}; {'; '.join(transitions)} }}\nunit p[2]: P\ntop t = and(p)\n"


VOTE = item("c[3]", 1e-6, 0.1) + "top t = atleast(2, c)\n"
FIXED_REPAIR = item("c[2]", 1e-6, "fixed(10 h)") + "top t = and(c)\n"
FIXED_REPAIR_EVER = 2 * 1e-6**2 * (10 * 1000 - 10**2 / 2)


@pytest.fixture(autouse=True)
def _explore_less(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 1_000_000)


def split(text, query, precision=0.05, **options):
    model = reliadsl.loads(text).with_queries(q=query)
    return model.run(method="simulate", precision=precision, seed=1, **options)["q"]


def exact(text, query):
    return reliadsl.loads(text).with_queries(q=query).run(method="exact")["q"].value


def assert_sharp(result, expected):
    assert result.details["sampling"] == "splitting"
    assert np.all(np.abs(result.value - expected) <= 4.5 * result.std_error)
    assert np.all(result.std_error <= 0.03 * expected)


@pytest.mark.parametrize(
    "query",
    [
        "unreliability(top, 0 h .. 1000 h step 250 h)",
        "unavailability(top, 1000 h)",
        "mean_unavailability(top, 1000 h)",
        "steady_unavailability(top)",
        "failures(top, 1000 h)",
        "hazard(top, 500 h)",
    ],
)
def test_each_measure_of_a_vote(query):
    assert_sharp(split(VOTE, query), exact(VOTE, query))


def test_a_mean_life_of_a_trillion_hours_comes_from_cycles(monkeypatch):
    monkeypatch.setattr("reliadsl_compiler.codegen.simulation_state.MAX_STEPS", 100_000)
    text = item("c[4]", 1e-4, 0.1) + "top t = and(c)"
    assert_sharp(split(text, "mttf(top)"), exact(text, "mttf(top)"))


MODELS = {
    "cut sets of every order": item("a", 1e-11)
    + item("b[2]", 1e-6, 0.1)
    + item("c[3]", 1e-4, 1)
    + item("often", 1e-2, 1)
    + item("d[2]", 1e-6, 0.01)
    + "top t = or(a, and(b), and(c), and(often, d))",
    "shared events": item("a[2]", 1e-6, 0.1)
    + item("x[2]", 1e-7, 0.1)
    + "gate s = and(a)\ntop t = and(or(s, x[1]), or(s, x[2]))",
    "failures on demand": item("p[3]", "probability(0.004)")
    + item("r[2]", "probability(0.001)")
    + item("g", 1e-4, 0.1)
    + "top t = or(and(p), and(g, r))",
    "wear": item("c[3]", "weibull(scale = 100000 h, shape = 1.5)") + "top t = and(c)",
    "cold spares": item("c[3]", 1e-5, 0.1, "dormancy 0") + "top t = spare(c)",
    "a claim that outlasts the repair": item("m[2]", 1e-7, 0.1)
    + item("s", 1e-7, 0.1, "dormancy 0")
    + "top t = or(spare(m[1], s), spare(m[2], s))",
    "order": item("a", 1e-6, 0.01) + item("b", 1e-6, 1) + "top t = pand(a, b)",
    "a sequence": item("a[3]", 1e-6) + "top t = seq(a)",
    "a common cause": VOTE + "common_cause k = beta_factor(0.00005, c)",
    "a rare trigger": item("c[2]", 1e-6, 0.1)
    + item("x", 1e-5, 1)
    + "trigger x fails c with 0.000002\ntop t = and(c)",
    "one crew": "crew k = 1\n" + item("c[3]", 1e-5, 0.05, "crew k") + "top t = and(c)",
    "a demand on hidden faults": item("v[2]", 1e-6, 0.1, "hidden")
    + item("d", 1e-4, 1)
    + "inspection i on v { every 250 h }\ntop t = and(v, d)",
    "botched work": item("c[2]", 1e-9, 0.01)
    + "policy o on c { every 100 h; success 0.9999 }\ntop t = and(c)",
    "layers of protection": item("easy", 1e-12)
    + item("x[8]", 0)
    + item("start", 1e-4)
    + "".join(f"trigger {f'x[{n}]' if n else 'start'} fails x[{n + 1}] with 0.1\n" for n in range(7))
    + "top t = or(easy, x[7])",
    "six botches at once": item("easy", 1e-12)
    + item("c[6]", 0, 1)
    + "policy o on c { every 600 h; success 0.95 }\ntop t = or(easy, and(c))",
    "a crew kept busy elsewhere": "crew k = 2\n"
    + item("easy", 1e-13)
    + item("c[2]", 1e-6, 10, "crew k")
    + item("slow[2]", 1e-4, 1e-3, "crew k")
    + "top t = or(easy, and(c))",
    "a brief failure that lets a lasting one happen": item("easy", 1e-15)
    + item("a", 1e-9, 1)
    + item("b", 1e-3, 1e-4)
    + item("c", 1e-5, 1)
    + "gate s = seq(a, b)\ntop t = or(easy, and(b, c))",
    "two steps down": wearing(
        f"good -> worn after {rate(1e-4)}",
        f"worn -> good after {rate(0.1)}",
        f"worn -> broken after {rate(1e-4)}",
        f"broken -> good after {rate(0.01)}",
    ),
    "a rare branch": wearing(
        f"good -> worn 99.999%, broken 0.001% after {rate(1e-2)}",
        f"worn -> good after {rate(0.1)}",
        f"broken -> good after {rate(0.01)}",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_against_an_exact_engine(name):
    assert_sharp(split(MODELS[name], EVER), exact(MODELS[name], EVER))


def test_a_fixed_repair():
    assert_sharp(split(FIXED_REPAIR, EVER), FIXED_REPAIR_EVER)


def test_ageing_lives_with_lognormal_repairs():
    """To first order, twice the integral of the squared hazard times the mean repair."""
    text = item("c[2]", "weibull(scale = 1000000 h, shape = 1.2)", "lognormal(median = 2 h, sigma = 1)")
    expected = 2 * (1.2e-6) ** 2 * 1e-3**0.4 * 1000 / 1.4 * 2 * math.exp(0.5)
    assert_sharp(split(text + "top t = and(c)", EVER), expected)


def test_repairs_with_a_long_tail():
    """To first order, the second life ends at some lag within the first's repair."""
    text = item("c[2]", 1e-7, "lognormal(median = 1 h, sigma = 2)") + "top t = and(c)"
    overlap = quad(lambda lag: (1000 - lag) * math.erfc(math.log(lag) / 8**0.5) / 2, 0, 1000, points=[1, 30])[
        0
    ]
    assert_sharp(split(text, EVER), 2e-14 * overlap)


def test_the_shares_of_rare_causes():
    text = FIXED_REPAIR.replace("and(c)", "or(a, and(c))") + item("a", 1e-11)
    result = split(text, "failure_shares(top, 1000 h)")
    assert result.details["sampling"] == "splitting"
    assert_near(result, 1e-8 / (1e-8 + FIXED_REPAIR_EVER), "a")


def test_a_pending_failure_keeps_a_cycle_open(monkeypatch):
    monkeypatch.setattr("reliadsl_compiler.codegen.simulation_state.MAX_STEPS", 10_000)
    text = item("x", 1e-8, 1) + item("a", 1e-3, 1) + item("b", 1e-15) + "trigger x fails b\ntop t = seq(a, b)"
    assert_sharp(split(text, "mttf(top)"), 1e8 + 1e3)


def test_two_rescues_that_both_come_too_late():
    text = f"""
        component Supply {{
          state good; state lost; state diesel; state dark down
          good -> lost after {rate(1e-4)}
          lost -> good after {rate(0.5)}
          lost -> diesel after {rate(1)}
          diesel -> good after {rate(1)}
          lost -> dark after fixed(8 h)
        }}
        unit s: Supply
    """
    assert_sharp(split(text, "unreliability(s, 1000 h)"), 1e-4 * (1000 - 8) * math.exp(-12))


def clones(text, subject, time, seed, brood=2.0):
    """Splitting, whether or not it would be chosen."""
    model = checked(text)
    reader = Proportion(model, Measure("unreliability", subject, (time,)))
    plan = lower(model, reader.statistics, seed)
    plan = tuned(ImportanceFunction(model, plan).applied(plan), Tuning(brood, brood, 1e-4, 10**7))
    return reader, Histories(plan, [], [], (), Options(threads=1))


@pytest.mark.parametrize("brood", [1.3, 4.0])
def test_no_bias_where_nature_fails_often_too(brood):
    """Natural failures take their share of the weight only here, where they are seen."""
    text = item("c[3]", 4e-4, 0.01) + item("d", "probability(0.3)") + "top t = and(c, d)"
    reader, histories = clones(text, "t", 1000.0, 1, brood)
    histories.extend(32)
    histories.extend(160_000 if brood < 2 else 20_000)
    found, expected = reader.read(histories).figure, exact(text, EVER)
    assert abs(found.value[0] - expected) < 4 * found.std_error[0] < 0.04 * expected


@pytest.mark.parametrize(("text", "runs"), [(VOTE, 30), (MODELS["cold spares"], 300)], ids=["few", "more"])
def test_intervals_cover(text, runs):
    expected, covered, widths = exact(text, EVER), 0, []
    for seed in range(150):
        reader, histories = clones(text, "t", 1000.0, seed)
        histories.extend(8)
        histories.extend(runs)
        found = reader.read(histories).figure
        covered += found.low[0] <= expected <= found.high[0]
        widths.append(found.high[0] - found.low[0])
    assert covered >= 135  # 95% would fall below this once in 400 times
    assert np.median(widths) < expected


def test_threads_change_no_digit():
    one, two = (split(VOTE, EVER, threads=threads) for threads in (1, 2))
    assert (one.value, one.low, one.runs) == (two.value, two.low, two.runs)


def test_only_the_rare_queries_split():
    model = reliadsl.loads(VOTE + item("often", 1e-3)).with_queries(
        rare=EVER, through="1 - reliability(top, 1000 h)", common="unreliability(often, 1000 h)"
    )
    results = model.run(method="simulate", precision=0.05, seed=1)
    expected = exact(VOTE, EVER)
    assert_sharp(results["rare"], expected)
    assert_sharp(results["through"], expected)
    assert "By splitting, for rare events: rare, through." in str(results)
    assert "sampling" not in results["common"].details
    assert_near(results["common"], 1 - math.exp(-1))


def test_a_target_on_a_reliability_near_one_is_decided():
    targets = [f"require reliability(top, 1000 h) >= {least}" for least in ("0.9999999", "0.99999999")]
    results = reliadsl.loads(VOTE + "\n".join(targets)).run(method="simulate", precision=0.05)
    assert [line.status for line in results.requirements] == ["met", "not met"]


def test_without_precision_the_histories_are_plain():
    result = reliadsl.loads(VOTE).with_queries(q=EVER).run(method="simulate", runs=1000)["q"]
    assert (result.value, result.details) == (0, {})
    assert result.high == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_the_impossible_stays_at_zero_with_a_warning(monkeypatch):
    monkeypatch.setattr(choice, "_TRIAL_STEPS", 200_000)
    result = split(item("c[2]", 1e-6, 0.1) + "mutex(c)\ntop t = and(c)", EVER, runs=2000)
    assert (result.value, result.details) == (0, {})
    assert "not reached" in result.warnings[0]


def test_clones_that_overrun_give_way_to_plain_histories(monkeypatch):
    monkeypatch.setattr(choice, "MAX_STEPS", 10)
    result = split(VOTE, EVER, runs=2000)
    assert (result.value, result.details, result.runs) == (0, {}, 2000)


def test_ageing_lives_have_no_cycles(monkeypatch):
    monkeypatch.setattr("reliadsl_compiler.codegen.simulation_state.MAX_STEPS", 100_000)
    result = split(item("c[4]", "weibull(scale = 1 y, shape = 2)", 0.1) + "top t = and(c)", "mttf(top)")
    assert result.value is None
    assert "cut off" in result.reason
