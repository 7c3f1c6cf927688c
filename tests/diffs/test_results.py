import json
import math

import pytest
from typer.testing import CliRunner

from reliadsl.cli.commands import app
from reliadsl.diff.paired_runs import compare_results
from reliadsl.diff.versions import open_version
from reliadsl.options import Options

PAIR = "event a = exponential(mean = {} h)\nevent b = exponential(mean = 200 h)\ntop t = or(a, b)\n"


@pytest.fixture
def files(tmp_path):
    def written(old, new):
        paths = tmp_path / "old.rel", tmp_path / "new.rel"
        for path, text in zip(paths, (old, new), strict=True):
            path.write_text(text)
        return [str(path) for path in paths]

    return written


def outcome(paths, queries, method="simulate", **options):
    versions = (open_version(path, (), queries, pytest.fail) for path in paths)
    return compare_results(*versions, Options(method, threads=1, **options)).queries


def rate(mean):
    return 1 / mean + 1 / 200


def test_the_interval_covers_the_true_move_and_is_far_narrower_than_unpaired(files):
    paths = files(PAIR.format(100), PAIR.format(102))
    truth, scores = 1 / rate(102) - 1 / rate(100), []
    for seed in range(6):
        found = outcome(paths, ["life = mttf(top)"], runs=2000, seed=seed)["life"]
        [move] = found.deltas
        assert (move.basis, move.verdict) == ("paired", "moved")
        assert move.std_error < math.hypot(found.old.std_error, found.new.std_error) / 20
        scores.append(((move.change - truth) / move.std_error, move.low <= truth <= move.high))
    assert sum(covers for _, covers in scores) >= 5
    assert 0.15 < sum(score**2 for score, _ in scores) / 6 < 3.5


def test_curves_tables_quantiles_and_formulas(files):
    queries = {
        "curve = reliability(top, 50 h .. 100 h step 50 h)": lambda m: [
            math.exp(-rate(m) * t) for t in (50, 100)
        ],
        "causes = first_failure_shares(top)": lambda m: [1 / m / rate(m), 1 / 200 / rate(m)],
        "median = b_life(top, 50%)": lambda m: [math.log(2) / rate(m)],
        "ratio = mttf(a) / mttf(b)": lambda m: [m / 200],
    }
    found = outcome(files(PAIR.format(100), PAIR.format(110)), list(queries), runs=10_000)
    for query, exact in zip(found.values(), queries.values(), strict=True):
        for move, old, new in zip(
            sorted(query.deltas, key=lambda m: m.place), exact(100), exact(110), strict=True
        ):
            assert (move.basis, move.verdict) == ("paired", "moved")
            assert abs(move.change - (new - old)) < 4.5 * move.std_error


def test_a_sweep_and_a_search(files):
    old, new = (f"param s = 1 h\n{PAIR.format(mean)}" for mean in (100, 120))
    queries = ["w = sweep reliability(top, s) over s in 50 h .. 100 h step 50 h"]
    for move in outcome(files(old, new), queries, runs=4000)["w"].deltas:
        [time] = move.place
        assert move.basis == "paired"
        assert (
            abs(move.change - math.exp(-rate(120) * time) + math.exp(-rate(100) * time))
            < 4.5 * move.std_error
        )
    queries = ["x = maximize s * reliability(a, s) over s in 10 h .. 500 h"]
    value, best = outcome(files(old, new), queries, "auto")["x"].deltas
    assert (value.change, best.change) == pytest.approx((20 / math.e, 20), rel=1e-4)


def test_an_unrelated_change_gives_no_move(files):
    paths = files(PAIR.format(100), PAIR.format(100) + "event aa = fixed(1 h)\nquery own = mttf(aa)")
    found = outcome(paths, ["life = mttf(top)", "causes = first_failure_shares(top)"], precision=0.05)
    assert {name: query.verdict for name, query in found.items()} == {
        "own": "added",
        "life": "same",
        "causes": "same",
    }


def test_a_rare_difference_is_not_taken_for_a_sure_one(files):
    old, new = (f"event a = probability({chance})" for chance in (0.001, 0.002))
    [move] = outcome(files(old, new), ["risk = unreliability(a, 1 h)"], runs=4000, seed=1)["risk"].deltas
    assert (move.basis, move.verdict) == ("unpaired", "within noise")
    assert move.low < 0.001 < move.high


def test_one_side_exact_and_the_other_simulated(files):
    old = "event a = exponential(mean = 10 h)"
    new = (
        "event a { life weibull(scale = 10 h, shape = 2); repair fixed(0 h); restore kijima1(q = 0.999999) }"
    )
    found = outcome(files(old, new), ["n = failures(a, 20 h)"], "auto", runs=4000)["n"]
    [move] = found.deltas
    assert (found.old.method, found.new.method, move.basis) == ("exact", "simulation", "one exact")
    # Minimal repair gives the cumulative hazard.
    assert abs(move.change - (4 - (1 - math.exp(-2)))) < 4.5 * move.std_error


def test_exact_moves_and_targets_in_each_format(files):
    lines = "query life = mttf(a)\nquery other = mttf(b)\nrequire life > 105 h\nrequire other > 1 h"
    command = ["diff", *files(PAIR.format(100) + lines, PAIR.format(110) + lines), "--results"]
    text, page, document = (
        CliRunner().invoke(app, [*command, "--format", form], catch_exceptions=False).stdout
        for form in ("text", "markdown", "json")
    )
    assert "life 100 h 110 h +10 moved (exact)" in [" ".join(line.split()) for line in text.splitlines()]
    assert text.endswith("Targets:\n  require life > 105 h: not met -> met\n")
    assert "| `life` | `100 h` | `110 h` | `+10` |  | **moved** (exact) |" in page
    results = json.loads(document)["results"]
    assert results["life"]["moves"][0]["change"] == pytest.approx(10)
    assert results["other"]["verdict"] == "same"


def test_rare_figures_from_splitting_are_not_run_again_as_plain_histories(files):
    text = "event p[2] {{ life exponential(rate = {} /h); repair fixed(10 h) }}\ntop t = and(p)\n"
    queries = ["ever = unreliability(top, 1000 h)", "twice = 2 * ever"]
    found = outcome(files(text.format(1e-6), text.format(2e-6)), queries, precision=0.05)
    for name, factor in (("ever", 1), ("twice", 2)):
        [move] = found[name].deltas
        assert move.verdict == "moved"
        assert abs(move.change - factor * 3 * 1.99e-8) < 4 * move.std_error < move.change / 3


def test_a_move_is_shown_in_the_unit_that_the_query_asks_for(files):
    text = "event e = exponential(mean = {} d)\nquery life = mttf(e) in d"
    arguments = ["diff", *files(text.format(10), text.format(12)), "--results"]
    [row] = [line for line in CliRunner().invoke(app, arguments).stdout.splitlines() if "moved" in line]
    assert row.split()[:6] == ["life", "10", "d", "12", "d", "+2"]
    assert "288" in CliRunner().invoke(app, [*arguments, "--json"]).stdout
