"""Splitting where a trigger does damage during a rare outage, and the damage outlasts its repair."""

import math

import pytest

import reliadsl

PLANT = """
    event guard = exponential(rate = 1e-13 /y)
    event demand { life exponential(rate = 1e-4 /y); repair fixed(10 h) }
    event easy = exponential(rate = 1e-13 /y)
    top lost = or(and(guard, demand), easy)
    query risk = unreliability(top, 10 y)
"""
CAUSES = {
    "a surge while the arrester is out": """
        event arrester { life exponential(rate = 1e-7 /y); repair fixed(0.01 y) }
        event surge { life exponential(rate = 1 /y); repair fixed(0.01 h) }
        gate struck = and(arrester, surge)
        trigger struck fails guard
    """,
    "a leak that grows before it is mended": """
        component Pipe {
          state sound; state leaking; state spraying down
          sound -> leaking after exponential(rate = 1e-7 /y)
          leaking -> sound after fixed(0.01 y)
          leaking -> spraying after exponential(rate = 1 /y)
          spraying -> sound after fixed(1 h)
        }
        unit pipe: Pipe
        trigger pipe fails guard
    """,
}
# The guard is damaged at a constant rate, and a demand comes at some time after that.
EXPECTED = 1e-7 * -math.expm1(-0.01) * 1e-4 * 10**2 / 2 + 1e-12


@pytest.mark.parametrize("name", CAUSES)
def test_the_damage_is_followed_after_the_repair(name, monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 500_000)
    monkeypatch.setattr("reliadsl.engines.simulation.study._LOOK_WORK", 100_000)
    monkeypatch.setattr("reliadsl.engines.splitting.choice._AUDIT_STEPS", (500_000, 500_000))
    monkeypatch.setattr("reliadsl.engines.splitting.choice._TRIAL_STEPS", 1_000_000)
    model = reliadsl.loads(PLANT + CAUSES[name])
    risk = model.run(method="simulate", precision=0.1, seed=1, threads=1)["risk"]
    assert risk.details["sampling"] == "splitting"
    assert abs(risk.value - EXPECTED) <= 4 * risk.std_error < EXPECTED / 4
