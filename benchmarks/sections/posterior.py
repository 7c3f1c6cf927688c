"""From the centrifuge's stop log to its availability."""

from benchmarks import EXAMPLES
from benchmarks.bench import Bench, Command, by_release
from benchmarks.findings import Findings, figure, seconds


def run(bench: Bench, findings: Findings) -> None:
    command = Command(["run", EXAMPLES / "centrifuge_from_log.rel", "--json"])
    sides = command, by_release(command)
    bench.in_turns(*sides, turns=1)  # fills the cache
    timing, release = bench.in_turns(*sides, turns=3, seconds=60)
    fits = timing.answer["fits"].values()
    findings.say(
        "A whole process on [centrifuge_from_log.rel](../examples/centrifuge_from_log.rel), on every core: "
        f"{sum(len(fit['parameters']) for fit in fits)} parameters in {len(fits)} fits."
    )
    ess, r_hat = min(fit["ess"] for fit in fits), max(fit["r_hat"] for fit in fits)
    rows = [
        ["by the clock", seconds(timing.wall), findings.at_most("posterior time", timing.wall, 15, "s")],
        ["least effective sample size", figure(ess), findings.at_least("posterior ESS", ess, 1000)],
        ["largest R-hat", f"{r_hat:.3f}", findings.at_most("posterior R-hat", r_hat, 1.01)],
    ]
    if release:
        share = timing.wall / release.wall
        rows += [
            ["the release, by the clock", seconds(release.wall), ""],
            ["our share of that", figure(share), findings.at_most("posterior share", share, 0.5)],
            ["our share of its CPU time", figure(timing.cpu / release.cpu), ""],
        ]
    else:
        rows.append(["the release", release.absence, ""])
    findings.table(["Figure", "Measured", "Target"], rows)
