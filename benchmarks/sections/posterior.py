"""From the centrifuge's stop log to its availability."""

from benchmarks import EXAMPLES
from benchmarks.bench import Bench, Command
from benchmarks.findings import Findings, figure, seconds


def run(bench: Bench, findings: Findings) -> None:
    arguments = ["run", EXAMPLES / "centrifuge_from_log.rel", "--json"]
    # The first run fills the cache, if need be.
    timing = [bench.once(Command(arguments)) for _ in range(1 if bench.quick else 2)][-1]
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
    findings.table(["Figure", "Measured", "Target"], rows)
