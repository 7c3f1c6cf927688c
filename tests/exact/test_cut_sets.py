"""Cut sets and importance beyond plain events."""

import math

import numpy as np
import pytest

from exact_support import answer, close, refusal, value
from reliadsl.engines.bdd.importance import Importance, static_form
from support import checked

PLANT = """
    component Pump {
      mode seal = exponential(rate = 0.0001 /h)
      mode shaft = exponential(rate = 0.0003 /h)
    }
    unit p[2]: Pump
    event power = probability(0.1)
    event valve[2] {
      life exponential(rate = 0.001 /h)
      repair lognormal(median = 3 h, sigma = 1)
    }
    common_cause dirt = beta_factor(0.1, valve)
"""


def sets(text, subject):
    return [
        (row["events"], row["probability"]) for row in answer(text, f"cut_sets({subject})").details["sets"]
    ]


def test_the_modes_of_a_unit_are_its_events():
    down = -math.expm1(-0.0004 * 8760)
    assert sets(PLANT, "p[1]") == [(["shaft"], close(0.75 * down)), (["seal"], close(0.25 * down))]
    assert value(PLANT, "cut_sets(or(power, and(p)))") == 5


def test_states_of_one_unit_exclude_each_other():
    found = sets(PLANT, "atleast(2, p[1].seal, p[1].shaft, power)")
    assert [events for events, _ in found] == [["p[1].shaft", "power"], ["p[1].seal", "power"]]


def test_the_states_of_an_event_are_the_event_and_its_negation():
    assert sets(PLANT, "and(power.power, valve[1].up)") == [(["power"], close(0.1))]


def test_repaired_events_with_a_common_cause():
    assert [events for events, _ in sets(PLANT, "and(valve)")] == [["dirt"], ["valve[1]", "valve[2]"]]
    assert value(PLANT, "cut_sets(and(valve))") == 2


def test_constants():
    assert sets(PLANT, "or(true, power)") == [([], 1.0)]
    assert sets(PLANT, "and(false, power)") == []
    assert sets(PLANT, "and(true, power)") == [(["power"], close(0.1))]


@pytest.mark.parametrize("query", ["cut_sets(top)", "importance(top, 1 h)"])
def test_dynamic_gates_are_refused_by_name(query):
    assert "`late`" in refusal(PLANT + "gate late = pand(p)\ntop t = or(power, late)", query)


def test_the_importance_of_a_mode_is_conditioned_on_its_unit():
    down = -math.expm1(-0.4)
    seal = down / 4
    top, without = 0.1 + 0.9 * down, 0.1 + 0.9 * (down - seal) / (1 - seal)
    found = value(PLANT, "importance(or(power, p[1]), 1000 h)")
    assert found["p[1]"]["birnbaum"] == close(0.9)
    assert found["p[1].seal"] == close(
        {
            "birnbaum": 1 - without,
            "criticality": (1 - without) * seal / top,
            "fussell_vesely": seal / top,
            "raw": 1 / top,
            "rrw": top / without,
        }
    )
    assert list(value(PLANT, "importance(p[1], 1000 h)")) == ["seal", "shaft"]


def test_an_infinite_ratio_has_a_reason():
    found = answer(PLANT, "importance(and(power, p[1].seal), 1 h)")
    assert found.value["power"]["rrw"][0] == math.inf
    assert "infinite" in found.reason


def test_importance_from_given_unavailabilities():
    model = checked("""
        event a {
          life weibull(scale = 9 h, shape = 2)
          repair fixed(1 h)
        }
        event b[2] = probability(0.1)
        common_cause c = beta_factor(0.5, b)
        top t = or(a, and(b))
    """)
    importance = Importance(*static_form(model, "t"))
    assert importance.events == ["a", "b[1]", "b[2]", "c"]
    found = importance.evaluate(np.array([[0.1, 0.2], [0.5, 0.5], [0.3, 0.4], [0.0, 0.5]]))
    assert found["b[1]"]["birnbaum"] == close([0.9 * 0.3, 0.8 * 0.4 * 0.5])
