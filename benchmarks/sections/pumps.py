"""A maintained plant of pumps, beside the release."""

from statistics import median

from benchmarks import races
from benchmarks.bench import Bench, by_release, simulation
from benchmarks.estimates import pooled
from benchmarks.findings import Findings, figure

ABOUT = """
Twenty years of 200 pumps in duty and standby pairs, each with two Weibull modes, lognormal repairs and an
overhaul by age. All share two crews, so no unit can be simulated by itself. Both sides run the same number of
histories on one core. The standby pump ages while it waits, because with a `dormancy` the release does more
overhauls than it should, and so would be slower for the wrong reason.
"""
PLANT = """
crew fitters = 4
crew workshop = 3

component Pump {
  mode bearing {
    life weibull(scale = 20000 h, shape = 2.2)
    repair lognormal(median = 24 h, sigma = 0.6)
    crew fitters
    cost 6000
  }
  mode seal {
    life weibull(scale = 12000 h, shape = 1.5)
    repair lognormal(median = 8 h, sigma = 0.5)
    crew fitters
    cost 2000
  }
}

system Station {
  unit duty: Pump
  unit standby: Pump
  policy overhaul on duty, standby {
    at age 8000 h
    duration 12 h
    crew workshop
    cost 1500
  }
  top lost = spare(duty, standby)
}

unit station[100]: Station
top short = or(station)
"""
_QUERIES = {"downtime": "mean_unavailability(top, 20 y)", "cost": "cost(top, 20 y)"}
_GOAL = 2


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    path, runs, rows = bench.write("pumps.rel", PLANT), 100 if bench.quick else 200, []
    for title, query in _QUERIES.items():
        job = simulation(path, query, runs)
        timings = ours, release = bench.in_turns(
            job, by_release(job), turns=races.TURNS, seconds=races.SECONDS
        )
        speeds = [runs / timing.cpu for timing in timings if timing]
        if not release:
            rows.append([title, figure(speeds[0]), release.absence, "", "", ""])
            continue
        ratio = median(theirs.cpu / mine.cpu for mine, theirs in zip(ours.turns, release.turns, strict=True))
        target = findings.at_least(f"pumps, {title}", ratio, _GOAL)
        answers = findings.consistent(f"pumps, {title}", pooled(ours), pooled(release))
        rows.append([title, *map(figure, speeds), figure(ratio), target, answers])
    findings.table(["Query", "Histories a second", "The release", "Ratio", "Target", "Answers"], rows)
