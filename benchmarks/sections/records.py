"""A million rows, read and fitted."""

from benchmarks import samples
from benchmarks.bench import Bench, Command, fitted
from benchmarks.findings import Findings, merged, seconds

ABOUT = """
Whole processes on made-up records. `check` reads the table, `run` also fits it, and `fit` ranks seven laws.
The estimates must lie within 2% of the values that made the records, or 10% in a quick run.
"""
_WEIBULL = {"scale": samples.SCALE, "shape": samples.SHAPE}
_CASES = {
    "censored times": (samples.censored_times, _WEIBULL),
    "distinct intervals": (samples.intervals, _WEIBULL),
    "runs under a Kijima rule": (samples.kijima_runs, _WEIBULL | {"q": samples.Q}),
    "a stop log": (samples.stop_log, _WEIBULL),
    "a power-law tail": (samples.heavy_tail, {"alpha": samples.TAIL_ALPHA}),
}


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    size, tolerance, rows = bench.sized(1_000_000), 0.1 if bench.quick else 0.02, []
    for title, (model, truth) in _CASES.items():
        bench.once(Command(["run", model(bench, 200)]))  # fills the cache
        path = model(bench, size)
        whole = bench.once(Command(["run", path, "--json"]))
        reading = ranking = ""
        if model in (samples.censored_times, samples.stop_log):
            reading = seconds(bench.once(Command(["check", path])).cpu)
        if model is samples.censored_times:
            table = path.with_suffix(".csv")
            ranking = seconds(bench.once(Command(["fit", table, "--json"])).cpu)
        found = fitted(whole.answer)
        verdicts = [
            findings.same(f"{title}, {name}", found[name]["value"], truth[name], tolerance) for name in truth
        ]
        answers = merged(verdicts)
        rows.append([title, reading, seconds(whole.cpu), f"{whole.megabytes:.0f} MB", ranking, answers])
    findings.table([f"{size:,} rows of", "`check`", "`run`", "Its peak memory", "`fit`", "Answers"], rows)
