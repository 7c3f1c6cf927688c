"""Splitting where a spare, once called, stays in use until it wears out."""

import math

import pytest

import reliadsl
from reliadsl.engines.splitting import coverage

MODEL = """
    event main { life exponential(rate = 1e-5 /y); repair fixed(10 h) }
    event backup { life uniform(low = 2 y, high = 4 y); dormancy 0 }
    event easy = exponential(rate = 1e-13 /y)
    top lost = or(spare(main, backup), easy)
    query risk = unreliability(top, 10 y)
    require risk < 1e-10
"""
# The main unit fails twice, with the whole life L of the backup between: rate^2 E[(10 y - L)^2] / 2.
EXPECTED = 1e-10 * (7**2 + 1 / 3) / 2 + 1e-12


@pytest.fixture(autouse=True)
def _explore_less(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 500_000)
    monkeypatch.setattr("reliadsl.engines.simulation.study._LOOK_WORK", 100_000)
    monkeypatch.setattr("reliadsl.engines.splitting.choice._AUDIT_STEPS", (500_000, 500_000))
    monkeypatch.setattr("reliadsl.engines.splitting.choice._TRIAL_STEPS", 1_000_000)


def run(text=MODEL):
    return reliadsl.loads(text).run(method="simulate", precision=0.1, seed=1, threads=1)


def test_the_second_failure_of_the_main_unit_is_found():
    found = run()
    risk = found["risk"]
    assert risk.details["sampling"] == "splitting"
    assert abs(risk.value - EXPECTED) <= 4 * risk.std_error < EXPECTED / 4
    assert [line.status for line in found.requirements] == ["not met"]


def test_an_audit_that_belies_a_pilot_run_leaves_a_target_open(monkeypatch):
    class LuckyAudit(coverage._Audit):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            hard = max(self.amounts, key=len)
            self.amounts[hard], self.histories[hard] = 1e-9, 1.0

    monkeypatch.setattr(coverage, "_Audit", LuckyAudit)
    found = run(MODEL.replace("1e-5 /y", "1e-9 /y"))
    assert math.isclose(found["risk"].value, 1e-12, rel_tol=0.2)
    assert [warning for warning in found["risk"].warnings if "`backup` with `main`" in warning]
    assert [line.status for line in found.requirements] == ["undecided"]
