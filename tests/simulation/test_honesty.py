"""Intervals cover, runs repeat, and what cannot be known is not printed."""

import random
from math import exp, log

import numpy as np
import pytest

import reliadsl
from reliadsl.engines.simulation.accumulators import QuantileSketch
from support import assert_near, simulated

COVERED = """
component C {
  mode a { life exponential(rate = 0.3 /h); repair exponential(rate = 4 /h) }
  mode b { life exponential(rate = 0.7 /h); repair exponential(rate = 4 /h) }
}
unit c: C
query survival = reliability(c, 1 h)
query down = mean_unavailability(c, 2 h)
query count = failures(c, 2 h)
query life = mttf(c)
query tenth = b_life(c, 10%)
query causes = failure_shares(c, 2 h)
query rate = hazard(c, 1 h)
query per_stop = down * 2 h / count
query gap = unreliability(c, 1.2 h) - unreliability(c, 1 h)
"""
DOWN = 0.2 * (1 - (1 - exp(-10)) / 10)
KNOWN = {
    "survival": exp(-1),
    "down": DOWN,
    "count": 2 * (1 - DOWN),
    "life": 1,
    "tenth": -log(0.9),
    "causes": 0.3,
    "rate": 1,
    "per_stop": DOWN / (1 - DOWN),
    "gap": exp(-1) - exp(-1.2),
}


def test_intervals_cover_about_95_percent_of_the_time():
    model, trials = reliadsl.loads(COVERED), 600
    hits = dict.fromkeys(KNOWN, 0)
    for seed in range(trials):
        for name, result in model.run(method="simulate", runs=2000, seed=seed, threads=1).items():
            low, high = (result.low["a"], result.high["a"]) if name == "causes" else (result.low, result.high)
            hits[name] += low <= KNOWN[name] <= high
    # The binomial spread of a true 95% is 0.9% here.
    assert all(0.925 <= count / trials <= 0.98 for count in hits.values()), hits


def test_json_does_not_depend_on_threads_or_the_order_of_lines():
    lines = [
        "component P { state a; state b; state c down; a -> b 30%, c 70% after fixed(3 h); TRANSITIONS }",
        "unit p[3]: P",
        "event e { life weibull(scale = 9 h, shape = 2); repair exponential(mean = 1 h) }",
        "event s = exponential(mean = 20 h)",
        "trigger and(p[1], p[2]) fails e with 0.5",
        "trigger p[3] fails s with 0.1",
        "top t = or(spare(e, s), and(p))",
        "query up = mean_availability(t, 30 h)",
        "query median = b_life(t, 50%)",
        "query ratio = mttf(t) / mttf(e)",
        "query causes = failure_shares(t, 30 h)",
    ]
    transitions = [
        "a -> c after exponential(mean = 4 h)",
        "b -> a after fixed(1 h)",
        "c -> a after fixed(2 h)",
    ]
    generator, documents = random.Random(1), set()
    for threads in (1, 2, 5):
        text = "\n".join(lines).replace("TRANSITIONS", "; ".join(transitions))
        documents.add(simulated(text, threads=threads).to_json())
        generator.shuffle(lines)
        generator.shuffle(transitions)
    assert len(documents) == 1


def test_another_unit_leaves_the_draws_alone_and_another_seed_does_not():
    text = "event m = exponential(mean = 1 h)\nquery q = unreliability(m, 1 h)"
    more = f"{text}\nevent a = exponential(mean = 2 h)\nquery r = mttf(a)"
    assert simulated(text)["q"].value == simulated(more)["q"].value
    assert (
        simulated(text)["q"].value
        != reliadsl.loads(text).run(method="simulate", runs=40_000, seed=2)["q"].value
    )


def test_what_was_never_seen_has_an_upper_bound():
    results = simulated(
        """
        event e = exponential(rate = 1e-12 /h)
        query u = unreliability(e, 1 h)
        query n = failures(e, 1 h)
        query down = mean_unavailability(e, 1 h)
        query causes = failure_shares(e, 1 h)
        query both = u * n
        """,
        runs=1000,
    )
    for name in ("u", "n", "down"):
        assert (results[name].value, results[name].low) == (0, 0)
        assert results[name].high == pytest.approx(-log(0.025) / 1000, rel=0.01)
    assert results["both"].high > 0
    assert results["causes"].value is None


@pytest.mark.parametrize(
    "text",
    [
        "event t = probability(0.9)",
        "event t = probability(0.999999999)",
        "event t = powerlaw(xmin = 1 h, alpha = 2)",
        "event h = qexponential(scale = 1 h, q = 1.6); event e = fixed(1 h); gate t = and(h, e)",
        "event r { life fixed(1 h); repair fixed(1 h) }; event p = probability(0.5); gate t = and(r, p)",
        "event r { life fixed(1 h); repair fixed(1 h) }; event e = fixed(0.5 h); gate t = pand(r, e)",
    ],
)
def test_an_infinite_mean_is_not_given_a_number(text):
    result = simulated(f"{text}\nquery life = mttf(t)", runs=1000)["life"]
    assert result.value is None
    assert "infinite" in result.reason


def test_heavy_tails_that_race_have_a_mean_but_a_warning():
    result = simulated("event e[2] = powerlaw(xmin = 1 h, alpha = 1.9)\nquery life = mttf(or(e))")["life"]
    assert result.value == pytest.approx(1.8 / 0.8, rel=0.1)
    assert "variance is infinite" in result.warnings[0]


def test_histories_that_are_cut_off_give_no_mean_and_spoil_nothing_else():
    results = simulated("""
        event e[2] { life exponential(mean = 1 h); repair fixed(0 h) }
        query life = mttf(and(e))
        query n = failures(e[1], 2 h)
    """)
    assert results["life"].value is None
    assert "cut off" in results["life"].reason
    assert_near(results["n"], 2)


def test_a_quantile_beyond_what_ever_fails():
    results = simulated("event e = probability(0.3)\nquery a = b_life(e, 20%)\nquery b = b_life(e, 40%)")
    assert (results["a"].value, results["b"].value) == (0, None)


def test_wear_without_end_has_no_steady_state():
    result = simulated(
        """
        event e { life weibull(scale = 10 h, shape = 2); repair fixed(1 h); restore kijima1(q = 0.5) }
        query a = steady_availability(e)
        """,
        runs=500,
    )["a"]
    assert "ages without end" in result.warnings[0]
    assert "still moving" in result.warnings[1]


def test_precision_is_reached_or_its_lack_is_told():
    model = reliadsl.loads(
        "event e = exponential(rate = 0.01 /h)\nquery u = unreliability(e, 0 h .. 1 h step 1 h)"
    )
    result = model.run(method="simulate", precision=0.02)["u"]
    assert result.high[1] - result.low[1] <= 2 * 0.02 * result.value[1]
    assert 800_000 < result.runs < 2_000_000  # 1.96^2 * 99 / 0.02^2 is 950,000
    assert "not reached" in model.run(method="simulate", precision=0.02, runs=5000)["u"].warnings[0]


def test_importance_from_simulated_events():
    results = simulated("""
        event a = probability(0.1); event b = probability(0.2); event c = probability(0.3)
        query rank = importance(or(a, and(b, c)), 1 h)
    """)
    rank = results["rank"]
    assert abs(rank.value["b"]["birnbaum"] - 0.27) < 4 * rank.std_error["b"]["birnbaum"] < 0.02


def test_a_common_cause_counts_in_simulated_importance():
    rank = simulated("""
        event e[2] = probability(0.2)
        common_cause both = beta_factor(0.5, e)
        query rank = importance(and(e), 1 h)
    """)["rank"]
    assert rank.value["both"]["birnbaum"] == pytest.approx(1 - 0.1**2, abs=0.002)


def test_the_sketch_brackets_the_order_statistics():
    times, sketch = np.random.default_rng(1).lognormal(0, 3, 1_000_000), QuantileSketch()
    for chunk in np.split(times, 100):
        sketch.add(chunk)
    ranks = [1, 1000, 500_000, 1_000_000]
    for (low, _, high), true in zip(sketch.ranked(ranks), np.sort(times)[np.array(ranks) - 1], strict=True):
        assert true * 0.999 <= low <= true <= high <= true * 1.001
