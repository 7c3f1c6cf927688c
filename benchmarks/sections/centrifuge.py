"""The centrifuge's histories, beside a loop written by hand, SimPy and RePyability."""

import re
from statistics import median

from benchmarks import EXAMPLES, races
from benchmarks.bench import US, Bench, Job, simulation
from benchmarks.findings import Findings, figure
from benchmarks.hand_written import MODES

ABOUT = """
The mean unavailability of [the centrifuge](../examples/centrifuge.rel) over 5640 h, where a repair acts on
the failed mode or on all seven. RePyability cannot stop one part's clock while another is repaired, nor let a
repair act on other parts. So both sides run seven independent parts in series instead: with Kijima repairs,
which it simulates in Python, and with perfect repairs, which it compiles.
"""
HORIZON = 5640.0
QUERY = f"mean_unavailability(cf, {HORIZON} h)"
_HAND_LOOP = "hand-written numba loop"
_PLANTS = """
The same loop is the measure for plants of centrifuges, whose histories count once for each unit. The first
two have nothing that couples their units, and so run in vector registers.
"""
_VOTE = "unit cf[4]: Centrifuge\ntop t = atleast(2, cf)\n"


def model_text(on_any_repair: bool) -> str:
    text = (EXAMPLES / "centrifuge.rel").read_text(encoding="utf-8").partition("\nquery")[0]
    return text if on_any_repair else text.replace(" on any repair", "")


def _series_text(kijima: bool) -> str:
    lines = [
        f"event part{index} {{ life weibull(scale = {scale} h, shape = {shape}); "
        f"repair exponential(rate = {rate} /h); restore {f'kijima1(q = {q})' if kijima else 'perfect'} }}"
        for index, (scale, shape, rate, q) in enumerate(MODES.tolist())
    ]
    return "\n".join([*lines, f"top cf = or({', '.join(f'part{index}' for index in range(len(MODES)))})"])


def _peer(tool: str, runs: int, **variant: bool) -> Job:
    arguments = {"modes": MODES.tolist(), "horizon": HORIZON, "runs": runs, **variant}
    return Job(tool, "unavailability", arguments, warm_up={"runs": 10})


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows, started = [], {}

    def race(title: str, text: str, runs: int, peers: dict[str, tuple[Job, float | None]]) -> None:
        ours = simulation(bench.write(f"centrifuge{len(rows)}.rel", text), QUERY, bench.sized(runs))
        our_timing, *timings = bench.in_turns(
            ours, *(job for job, _ in peers.values()), turns=races.TURNS, seconds=races.SECONDS
        )
        started.setdefault(US, ours)
        for (name, (job, goal)), timing in zip(peers.items(), timings, strict=True):
            rows.append(races.race_row(findings, (title, name), (ours, job), (our_timing, timing), goal))
            started.setdefault(name, job)

    for title, on_any_repair, runs in (("one mode", False, 150_000), ("all modes", True, 60_000)):
        peers = {
            _HAND_LOOP: (_peer("numba", bench.sized(runs), on_any_repair=on_any_repair), 2),
            "SimPy": (_peer("SimPy", bench.sized(3000), on_any_repair=on_any_repair), 70),
        }
        race(f"repairs act on {title}", model_text(on_any_repair), runs, peers)
    in_python = _peer("RePyability", bench.sized(1500), kijima=True)
    race("in series, Kijima repairs", _series_text(True), 100_000, {"RePyability": (in_python, 250)})
    compiled = _peer("RePyability", bench.sized(50_000), kijima=False)
    race(
        "in series, perfect repairs",
        _series_text(False),
        100_000,
        {"RePyability, compiled": (compiled, None)},
    )
    findings.table(races.HEADER, rows)
    findings.say(bench.start_ups(started))
    _plants(bench, findings)
    _two_cores(bench, findings)


def _plants(bench: Bench, findings: Findings) -> None:
    component = model_text(False).partition("\nunit ")[0] + "\n"
    with_crew = "crew team = 1\n" + re.sub(r"(repair exponential\(.*?\))", r"\1; crew team", component)
    plants = {
        "one unit under a top event": (component + "unit cf: Centrifuge\ntop t = cf\n", 1, 3.0),
        "four under a vote": (component + _VOTE, 4, 2.0),
        "four that share a crew": (with_crew + _VOTE, 4, 0.7),
    }
    runs, rows = bench.sized(640_000), []
    loop = _peer("numba", runs, on_any_repair=False)
    for title, (text, units, goal) in plants.items():
        path = bench.write(f"plant{len(rows)}.rel", text)
        job = simulation(path, f"mean_unavailability(top, {HORIZON} h)", runs // units)
        ours, theirs = bench.in_turns(job, loop, turns=races.TURNS, seconds=races.SECONDS)
        ratio = median(other.cpu / own.cpu for own, other in zip(ours.turns, theirs.turns, strict=True))
        rates = figure(runs / ours.cpu), figure(runs / theirs.cpu)
        rows.append([title, *rates, figure(ratio), findings.at_least(title, ratio, goal)])
    findings.say(_PLANTS)
    findings.table(["Model", "Ours, units a second", "The loop's", "Ratio", "Target"], rows)


def _two_cores(bench: Bench, findings: Findings) -> None:
    path = bench.write("cores.rel", model_text(False))
    one, two = bench.in_turns(
        *(simulation(path, QUERY, bench.sized(300_000), threads=n) for n in (1, 2)), turns=3
    )
    gain = one.wall / two.wall
    target = findings.at_least("two cores over one", gain, 1.7)
    same = findings.check("two cores", one.answers == two.answers, "other results", "the same results")
    findings.say(f"By the clock, two cores are {figure(gain)} times as fast as one ({target}), with {same}.")
