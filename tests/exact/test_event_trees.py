"""Event trees in .rel files, against closed forms."""

import math

import numpy as np
import pytest

import reliadsl
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.source import Source
from support import assert_near, checked, warnings_of

# Isolation and the deluge share a power supply, so the branches are not independent.
LEAK = """
param interval = 1000 h
param frequency = 0.5 /y
event power = probability(0.1)
event valve { life exponential(rate = 2e-4 /h); repair fixed(0 h); hidden }
event nozzle = probability(0.2)
inspection proof on valve { every interval }
event_tree leak "Gas leak" {
  initiator frequency
  outcomes safe, release "Released", fire
  paths if(or(power, valve), if(or(power, nozzle), fire, release), safe)
}
"""


def outcomes(stuck):
    return {"safe": 0.9 * (1 - stuck), "release": 0.9 * stuck * 0.8, "fire": 0.1 + 0.9 * stuck * 0.2}


def rates(interval=1000, frequency=0.5):
    stuck = 1 + math.expm1(-2e-4 * interval) / (2e-4 * interval)
    return {name: frequency / 8760 * value for name, value in outcomes(stuck).items()}


def run(lines, method="exact", **options):
    return reliadsl.loads(LEAK + lines).run(method=method, threads=1, **options)


def test_probabilities_rates_and_conditions():
    results = run("""
        query now = sequences(leak, 1600 h)
        query rates = outcome_rates(leak, 3000 h)
        query harm = rates.fire + rates.release
        query one = unavailability(leak.release, 1600 h)
        query curve = sequences(leak, 0 h .. 500 h step 500 h)
        require rates.fire < 0.06 /y
        require rates.fire < 0.05 /y
    """)
    assert list(results["now"].value) == ["safe", "release", "fire"]
    assert results["now"].value == pytest.approx(outcomes(-math.expm1(-0.12)), rel=1e-12)
    assert results["one"].value == results["now"].value["release"]
    assert (results["rates"].value, results["rates"].unit) == (pytest.approx(rates(), rel=1e-9), "/h")
    assert results["harm"].value == pytest.approx(rates()["fire"] + rates()["release"], rel=1e-9)
    assert results["curve"].value["fire"] == pytest.approx(outcomes(-np.expm1([0, -0.1]))["fire"])
    assert [line.status for line in results.requirements] == ["met", "not met"]


def test_simulated_tables_have_intervals():
    results = run(
        "query now = sequences(leak, 1600 h)\nquery rates = outcome_rates(leak, 3000 h)", "simulate"
    )
    for name, expected in (("now", outcomes(-math.expm1(-0.12))), ("rates", rates())):
        result = results[name]
        for key, value in expected.items():
            assert abs(result.value[key] - value) < 4.5 * result.std_error[key] < 0.1 * value
            assert result.low[key] < result.value[key] < result.high[key]


def test_a_precision_holds_for_small_entries():
    result = run("query rates = outcome_rates(leak, 3000 h)", "simulate", precision=0.01)["rates"]
    for key, value in result.value.items():
        assert result.high[key] - result.low[key] <= 0.02 * value


def test_searches_vary_the_initiator_and_the_barriers():
    results = run("""
        query rates = outcome_rates(leak, 4000 h)
        query by_interval = sweep rates.release over interval in 500 h .. 2000 h step 1500 h
        query most = maximize frequency over frequency in 0.1 /y .. 2 /y where rates.fire <= 0.1 /y
    """)
    assert results["by_interval"].value == pytest.approx([rates(t)["release"] for t in (500, 2000)], rel=1e-9)
    assert results["most"].at == pytest.approx(0.1 / 8760 / rates(frequency=8760)["fire"], rel=1e-5)


def test_a_posterior_is_averaged(tmp_path):
    """With a gamma posterior of shape 4 and rate 3000 h, the survival at t is (1 + t / 3000 h) ^ -4."""
    (tmp_path / "lives.csv").write_text("hours\n400\n1600\n")
    (tmp_path / "m.rel").write_text("""
        data field from "lives.csv" { time "hours" in h }
        event valve = exponential(rate = ? ~ gamma(scale = 1e-3 /h, shape = 2)) from field using bayes
        event_tree leak { outcomes safe, release; paths if(valve, release, safe) }
        query now = sequences(leak, 600 h)
        query safe = now.safe
    """)
    results = reliadsl.load(tmp_path / "m.rel").run(threads=1)
    assert_near(results["now"], 1.2**-4, "safe")
    assert_near(results["safe"], 1.2**-4)


def test_in_systems_and_as_the_condition_of_another_tree():
    model = reliadsl.loads("""
        system Area(supply, rate) {
          event ignition = probability(0.2)
          event_tree leak { initiator rate; outcomes safe, fire; paths if(and(supply, ignition), fire, safe) }
          top lost = leak.fire
        }
        event power = probability(0.1)
        unit area[2]: Area(supply = power, rate = 2 /h)
        event_tree site { outcomes none, some; paths if(or(area.leak.fire), some, none) }
        query one = outcome_rates(area[2].leak, 1 h)
        query both = sequences(site, 1 h)
    """)
    results = model.run(method="exact")
    assert not model.warnings
    assert results["one"].value == pytest.approx({"safe": 1.96, "fire": 0.04})
    assert results["both"].value == pytest.approx({"none": 0.964, "some": 0.036})


def test_cut_sets_of_an_outcome_are_ranked_at_the_time_given():
    results = run("query early = cut_sets(leak.fire, 10 h)\nquery late = cut_sets(or(valve, power), 990 h)")
    assert results["early"].details == {
        "time": 10,
        "sets": [
            {"events": ["power"], "probability": pytest.approx(0.1)},
            {"events": ["nozzle", "valve"], "probability": pytest.approx(-0.2 * math.expm1(-0.002))},
        ],
    }
    assert [row["events"] for row in results["late"].details["sets"]] == [["valve"], ["power"]]


def test_an_outcome_on_no_path_is_warned_of():
    [warning] = warnings_of("event a = probability(1)\nevent_tree t { outcomes x, y, z; paths if(a, x, y) }")
    assert "no path ends in the outcome `z`" in warning.message


def test_the_new_words_are_still_names():
    text = "event event_tree = probability(1)\ngate paths = or(\nevent_tree\n)\ngate outcomes = paths\n"
    text += (
        "param initiator = 1 h\nparam mgl = 2\nquery sequences = mgl * unavailability(outcomes, initiator)"
    )
    assert reliadsl.loads(text).run()["sequences"].value == 2


def test_open_psa_keeps_the_tree_its_rate_and_the_proof_test(tmp_path):
    (tmp_path / "m.xml").write_text(convert(Source("m.rel", LEAK), ".xml")[0])
    again = convert(Source("m.xml", (tmp_path / "m.xml").read_text()), ".rel")[0]
    assert [outcome.label for outcome in checked(again).event_trees["leak"].outcomes] == [
        None,
        "Released",
        None,
    ]
    for model in (reliadsl.load(tmp_path / "m.xml"), reliadsl.loads(again)):
        found = model.with_queries(q="outcome_rates(leak, 3000 h)").run(method="exact")["q"].value
        assert found == pytest.approx(rates(), rel=1e-9)


def test_galileo_refuses_it():
    with pytest.raises(ModelError, match="Galileo cannot say an event tree, such as `leak`"):
        convert(Source("m.rel", LEAK + "top t = or(power)"), ".dft")


def test_a_common_cause_on_demand_beside_a_proof_tested_barrier_is_exact():
    text = """
        event valve { life exponential(rate = 1e-4 /h); repair fixed(0 h); hidden }
        inspection proof on valve { every 1000 h }
        event pump[2] = probability(0.1)
        common_cause silt = beta_factor(20%, pump)
        event_tree leak { outcomes safe, held, lost
          paths if(or(valve, pump[1]), if(pump[2], lost, held), safe) }
        query q = sequences(leak, 1500 h)
    """
    found = reliadsl.loads(text).run(method="exact")["q"].value
    first = 1 - 0.92 * math.exp(-0.05)  # without the common cause
    expected = {"safe": 0.98 * (1 - first), "held": 0.98 * first * 0.92, "lost": 0.02 + 0.98 * first * 0.08}
    assert found == pytest.approx(expected, rel=1e-9)
