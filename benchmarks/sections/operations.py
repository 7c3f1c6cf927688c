"""A plant with flows, speeds, stocks and crews, against the same plant without them."""

import math

from benchmarks.bench import Bench, Command, Job, Timing, simulation
from benchmarks.estimates import Estimate, pooled
from benchmarks.findings import Findings, figure, seconds

ABOUT = """
Lines of ten machines, with Weibull lives and lognormal repairs. In the operated plant a line that has stopped
does not age, each repair takes a part from one stock and a member of one crew, and the output of all the
lines is a flow. In the third plant every machine also wears faster in a storm, so one flow is the speed of
all the clocks. An event is a failure, the end of a repair, a delivery or a change of the weather, and its
cost leaves out the time of a run of two histories. Each time is the least of its turns, since other work on
the machine only adds to it. The stock and the crew are ample, so that the answers can be checked against
closed forms for the long run. The lines are alike, so their output is lowered to one count. In the fourth
plant each has a rate of its own, which takes a tree of sums.
"""
_UNITS, _HOURS, _ORDER = 1000, 100_000.0, 10
_LIFE, _REPAIR, _CALM, _STORM = 1000.0, 10.0, 100.0, 10.0  # mean hours
_LAWS = f"life weibull(mean = {_LIFE} h, shape = 2); repair lognormal(mean = {_REPAIR} h, sigma = 0.5)"
_IN_STORMS = 1.05
_STOPS = "capacity(stopped)"
_SPEEDS = {"plain": None, "operated": _STOPS, "stormy": f"if(storm, {_IN_STORMS}, 1)", "unequal": _STOPS}


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows = _events(bench, findings)  # first, as this fills the cache
    findings.table(["Work", "Measured", "Target", "Answers"], [*rows, *_sizes(bench, findings)])


def plant(kind: str, units: int) -> str:
    if not (speed := _SPEEDS[kind]):
        line = f"system Line {{ event machine[10] {{ {_LAWS} }}; top stopped = or(machine) }}"
        return f"{line}\nunit line[{units // 10}]: Line\ntop short = atleast({units // 100}, line)"
    lines = units // 10
    # The rates differ by so little that the same numbers of stopped lines leave the output short.
    unequal = " + ".join(
        f"{10 - line / lines**2} /h * capacity(line[{line}])" for line in range(1, lines + 1)
    )
    return f"""
        crew fitters = {units // 25}
        stock parts = {units // 5} {{ lead fixed(100 h); order {_ORDER} }}
        event storm {{ life exponential(mean = {_CALM} h); repair exponential(mean = {_STORM} h) }}
        system Line {{
          event machine[10] {{ {_LAWS}; speed {speed}; uses parts; crew fitters }}
          top stopped = or(machine)
          flow output = 10 /h * capacity(stopped)
        }}
        unit line[{lines}]: Line
        flow output = {unequal if kind == "unequal" else "sum(line.output)"}
        top short = output <= {units - units // 10} /h
    """


def _failure_rate(kind: str) -> float:
    """Of one machine, in the long run."""
    if _SPEEDS[kind] == _STOPS:
        return 1 / (_LIFE + 10 * _REPAIR)
    speed = (_CALM + _IN_STORMS * _STORM) / (_CALM + _STORM) if kind == "stormy" else 1.0
    return 1 / (_LIFE / speed + _REPAIR)


def _short(kind: str, units: int) -> float:
    """The long-run probability that a tenth of the lines or more have stopped."""
    down, lines = _failure_rate(kind) * _REPAIR, units // 10
    stopped = 10 * down if _SPEEDS[kind] == _STOPS else 1 - (1 - down) ** 10
    terms = (math.comb(lines, k) * stopped**k * (1 - stopped) ** (lines - k) for k in range(lines // 10))
    return 1 - sum(terms)


def _event_rate(kind: str, units: int) -> float:
    failures = units * _failure_rate(kind)
    others = (failures / _ORDER if _SPEEDS[kind] else 0) + (2 / (_CALM + _STORM) if kind == "stormy" else 0)
    return 2 * failures + others


def _query(hours: float) -> str:
    """From a tenth of the time on, when the machines are no longer new."""
    early, whole = (f"mean_unavailability(top, {end} h)" for end in (hours / 10, hours))
    return f"(10 * {whole} - {early}) / 9"


def _job(bench: Bench, kind: str, units: int, runs: int, function: str = "run") -> Job:
    return simulation(bench.write(f"{kind}{units}.rel", plant(kind, units)), _query(_HOURS), runs, function)


def _least(timing: Timing) -> float:
    return min((turn.cpu for turn in timing.turns), default=timing.cpu)


def _events(bench: Bench, findings: Findings) -> list[list[str]]:
    runs = 7  # too few for the vectorised simulator, so the event loop runs the plain plant too
    timings = bench.in_turns(
        *(_job(bench, kind, _UNITS, n) for kind in _SPEEDS for n in (runs, 2)), seconds=60
    )
    rows, costs = [], {}
    for kind, many, few in zip(_SPEEDS, timings[::2], timings[1::2], strict=True):
        costs[kind] = (_least(many) - _least(few)) / ((runs - 2) * _HOURS * _event_rate(kind, _UNITS))
        answers = findings.consistent(f"{kind} plant", pooled(many), Estimate(_short(kind, _UNITS)))
        measured, target = f"{figure(costs[kind] * 1e9)} ns", ""
        if _SPEEDS[kind]:
            ratio = costs[kind] / costs["plain"]
            measured += f", {figure(ratio)} times the plain one"
            target = findings.at_most(f"{kind} plant cost per event", ratio, 2)
        rows.append([f"an event among {_UNITS:,} units, {kind}", measured, target, answers])
    return rows


def _sizes(bench: Bench, findings: Findings) -> list[list[str]]:
    jobs = [
        _job(bench, "operated", units, 2 if bench.quick else 8, "load_and_run")
        for units in (_UNITS, 10 * _UNITS)
    ]
    small, large = bench.in_turns(*jobs, turns=3, seconds=30)
    path = jobs[0].arguments["path"]
    arguments = ["run", path, "--query", f"asked = {_query(_HOURS)}", "--method", "simulate", "--runs", 8]
    peak = bench.once(Command(arguments, cold=True)).megabytes
    ratio = _least(large) / _least(small)
    return [
        [
            "ten times the units, operated, from the file to the answer",
            f"{figure(ratio)} ({seconds(_least(large))} over {seconds(_least(small))})",
            findings.at_most("ten times the operated units", ratio, 15),
            "",
        ],
        [
            f"peak memory for {_UNITS:,} units, compiling included",
            f"{peak:.0f} MB",
            findings.at_most("operated plant memory", peak, 1000, "MB"),
            "",
        ],
    ]
