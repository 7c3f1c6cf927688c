"""The records of the measures, and the dispatcher that gives each measure to an engine."""

from dataclasses import MISSING, fields

import pytest

from reliadsl.engines.dispatch import AS_WRITTEN, RUNNING, Engines
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.queries import MEASURES, TRAITS, Measure, MeasureKind, Traits
from support import checked

REPAIRED = "event e { life exponential(mean = 4 h); repair exponential(mean = 1 h) }\n"
SERVICED = REPAIRED + "policy service on e { every 2 h }\n"


def test_each_kind_has_a_record_and_no_trait_has_a_default():
    assert list(TRAITS) == list(MeasureKind)
    assert [field.name for field in fields(Traits) if field.default is not MISSING] == []


@pytest.mark.parametrize("kind", MeasureKind)
def test_the_traits_of_a_measure_agree(kind):
    traits = TRAITS[kind]
    assert (traits.when in ("at t", "up to t")) == (traits.second == "time" or traits.concern == "outcome")
    assert (traits.when == "long run" and traits.statistic == "mean") == (traits.over_a_period is not None)
    if traits.over_a_period:
        assert (TRAITS[traits.over_a_period].concern, TRAITS[traits.over_a_period].when) == (
            traits.concern,
            "up to t",
        )


@pytest.mark.parametrize("kind", [kind for kind in MeasureKind if TRAITS[kind].complement_of])
def test_a_measure_and_its_complement_add_up_to_one(kind):
    engines, times = Engines(checked(REPAIRED)), (1.0,) if TRAITS[kind].second else ()
    pair = [engines.answer(Measure(name, "e", times)).value[0] for name in (kind, TRAITS[kind].complement_of)]
    assert pair[0] > 0.5
    assert sum(pair) == pytest.approx(1)


def test_some_engine_is_offered_each_measure_but_those_of_single_histories():
    offered = {name for name in MEASURES for e in AS_WRITTEN + RUNNING if e.supports.has(f"measure:{name}")}
    assert set(MEASURES) - offered == {"longest_outage", "percentile", "chance"}


@pytest.mark.parametrize("text", [REPAIRED, SERVICED])
def test_a_measure_that_no_engine_declares_is_refused_by_name(monkeypatch, text):
    monkeypatch.setitem(TRAITS, "downtime", TRAITS[MeasureKind.FAILURES])
    with pytest.raises(NotExact, match="`downtime`"):
        Engines(checked(text)).answer(Measure("downtime", "e", (1.0,)))


def test_an_option_that_the_engine_does_not_declare_is_refused_by_name():
    with pytest.raises(NotExact, match="`discount`"):
        Engines(checked(REPAIRED)).answer(Measure(MeasureKind.MTTF, "e", discount=0.9))
