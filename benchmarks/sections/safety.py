"""Whole safety loops, and meshed networks, solved exactly."""

from itertools import pairwise

from benchmarks.bench import US, Bench, Command, Job, asked
from benchmarks.findings import Findings, seconds

_LOOP_SECONDS = 2.0
_IMPORTANCE_SECONDS = 4.0
_VOTED = """
use std.iec61508
param repair = 8 h
unit sensors: Voted(m = 2, n = 4, rate = 3e-6 /h, interval = 1 y, repair_time = repair,
  diagnostic_coverage = 65%, beta = 10%, beta_d = 5%, proof_coverage = 90%)
unit logic: Voted(m = 1, n = 1, rate = 1e-6 /h, interval = 1 y, repair_time = repair,
  diagnostic_coverage = 99%)
unit valves: Voted(m = 1, n = 2, rate = 3e-6 /h, interval = 1 y, repair_time = repair, beta = 10%,
  proof_coverage = 85%)
inspection stroke on valves.channel.undetected, valves.common.undetected { every 730 h; coverage 60% }
inspection between on valves.channel[2].undetected { every 1 y from 4380 h }
top no_trip = or(sensors, logic, valves)
"""
_BY_HAND = """
component Channel(dd, du, missed) {
  mode detected { life exponential(rate = dd); repair exponential(mean = 8 h) }
  mode undetected { life exponential(rate = du); repair exponential(mean = after_test); hidden }
  mode unrevealed { life exponential(rate = missed); repair exponential(mean = after_overhaul); hidden }
}
unit sensor[4]: Channel(dd = 2e-6 /h, du = 1e-6 /h, missed = 1e-7 /h)
unit logic: Channel(dd = 1e-6 /h, du = 1e-8 /h, missed = 1e-9 /h)
unit valve[2]: Channel(dd = 1e-6 /h, du = 2e-6 /h, missed = 3e-7 /h)
common_cause surge = beta_factor(5%, sensor.detected)
common_cause dirt = beta_factor(10%, sensor.undetected)
common_cause drift = beta_factor(10%, sensor.unrevealed)
common_cause deposits = beta_factor(10%, valve.undetected)
common_cause erosion = beta_factor(10%, valve.unrevealed)
inspection spring on sensor[1].undetected { every 1 y from 2190 h }
inspection summer on sensor[2].undetected, valve[1] { every 1 y from 4380 h }
inspection autumn on sensor[3].undetected { every 1 y from 6570 h }
inspection winter on sensor[4].undetected, logic.undetected, valve[2] { every 1 y }
inspection stroke on valve.undetected { every 730 h }
inspection overhaul on sensor, logic { every 10 y }
top no_trip = or(atleast(3, sensor), logic, and(valve))
"""


def _grid(size: int) -> str:
    names = [[f"n{row}_{column}" for column in range(size)] for row in range(size)]
    pairs = [pair for line in (*names, *zip(*names, strict=True)) for pair in pairwise(line)]
    lines = [f"junction {', '.join(row)}" for row in names] + ["source -> n0_0", f"{names[-1][-1]} -> sink"]
    lines += [f"{one} <-> line[{number}] <-> {other}" for number, (one, other) in enumerate(pairs, 1)]
    network = "\n".join(["network grid {", *lines, "}"])
    return (
        f"event line[{len(pairs)}] = probability(0.1)\n{network}\nquery asked = unavailability(grid, 1 h)\n"
    )


def run(bench: Bench, findings: Findings) -> None:
    findings.say(
        "PFDavg over 20 years of a loop with 2oo4 sensors, a logic solver and two valves, with common causes "
        "and partial and staggered tests. The time is that of a whole `reliadsl run --method exact`."
    )
    rows, times = [], "param after_test = {} h\nparam after_overhaul = {} h"
    loops = {
        "with `Voted`": _VOTED,
        "by hand, one repair time (256 states)": times.format(8, 8) + _BY_HAND,
        "by hand, three repair times (1,296 states)": times.format(12, 24) + _BY_HAND,
    }
    for index, (title, text) in enumerate(loops.items()):
        path = bench.write(f"loop{index}.rel", f"{text}query asked = mean_unavailability(top, 20 y)\n")
        [timing] = bench.in_turns(Command(["run", path, "--method", "exact"]), turns=3)
        target = findings.at_most(f"a safety loop {title}", timing.cpu, _LOOP_SECONDS, "s")
        rows.append([title, seconds(timing.cpu), target])
    findings.table(["Loop", "Time", "Target"], rows)
    findings.say("From corner to corner of a square grid whose lines each fail with a probability of 0.1.")
    rows = []
    for size in (6, 8) if bench.quick else (6, 8, 10):
        arguments = {"path": bench.write(f"grid{size}.rel", _grid(size)), "method": "exact"}
        [timing] = bench.in_turns(Job(US, "run", arguments, warm_up={}), turns=2)
        rows.append([f"{size} by {size}", seconds(timing.cpu), f"{asked(timing.answer)['value']:.10g}"])
    findings.table(["Junctions", "Time", "Probability of a cut"], rows)
    size = 5 if bench.quick else 6
    ranked = bench.write("ranked.rel", _grid(size).replace("unavailability(", "importance("))
    [timing] = bench.in_turns(Job(US, "run", {"path": ranked, "method": "exact"}, warm_up={}), turns=2)
    target = findings.at_most("importance in a grid", timing.cpu, _IMPORTANCE_SECONDS, "s")
    findings.say(
        f"The `importance` of every line of the {size} by {size} grid takes {seconds(timing.cpu)} ({target})."
    )
