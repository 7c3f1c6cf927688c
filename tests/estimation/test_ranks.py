"""Rank regression against a plain reading of its definition."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING
from reliadsl_compiler.diagnostics import ModelError
from tail_support import durations, fitted, values_of, warns

WEIBULL = "weibull(scale = ?, shape = ?)"
SHIFTED = "weibull(scale = ?, shape = ?, shift = ?)"


def ranked(law, data, lines="", **more):
    return fitted(law, data, "ranks", lines, **more)


def johnson(hours, censored):
    rank, points = 0.0, []
    for place, (time, suspended) in enumerate(sorted(zip(hours, censored, strict=True))):
        if not suspended:
            rank += (len(hours) + 1 - rank) / (1 + len(hours) - place)
            points.append((time, (rank - 0.3) / (len(hours) + 0.4)))
    return np.array(points).T


def line(times, shares, q=1.0, shift=0.0):
    p = 1 / (2 - q)
    y = np.log(-np.log1p(-shares) if q == 1 else -((1 - shares) ** (1 - p) - 1) / (1 - p))
    x = np.log(times - shift)
    slope, intercept = np.polyfit(x, y, 1)
    return np.corrcoef(x, y)[0, 1] ** 2, {
        "scale": np.exp((np.log(2 - q) - intercept) / slope),
        "shape": slope,
    }


def assert_line(outcome, times, shares, rel=1e-9, **given):
    r2, values = line(np.asarray(times, dtype=float), np.asarray(shares), **given)
    assert outcome.statistics["r2"] == pytest.approx(r2, rel=rel)
    assert values_of(outcome) == pytest.approx(values, rel=rel)


@pytest.mark.parametrize("q", [1.0, 0.3, 1.5])
def test_ties_and_suspensions(q):
    random = np.random.default_rng(1)
    hours, censored = np.ceil(20 * random.weibull(1.5, 80)), random.random(80) < 0.3
    outcome = ranked(f"qweibull(scale = ?, shape = ?, q = {q})", durations(hours, censored=censored))
    assert_line(outcome, *johnson(hours, censored), q=q)


def test_large_counts_equal_their_rows():
    hours, count, censored = [1, 2, 2, 5, 7, 9], [300, 20_000, 90_000, 1, 40_000, 7_000], [0, 0, 1, 0, 0, 0]
    outcome = ranked(WEIBULL, durations(hours, count=count, censored=censored))
    assert_line(outcome, *johnson(np.repeat(hours, count), np.repeat(censored, count)))


def test_counts_of_billions_reach_the_limit_of_millions():
    found = [ranked(WEIBULL, durations([1, 2, 4], count=np.array([1, 2, 1]) * many)) for many in (1e7, 1e12)]
    assert values_of(found[1]) == pytest.approx(values_of(found[0]), rel=1e-5)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("exponential(mean = ?)", {"mean": 50}),
        ("exponential(rate = ?)", {"rate": 0.02}),
        ("qexponential(scale = ?, q = ?, shift = ?)", {"scale": 50, "q": 1.3, "shift": 7}),
        (
            "qweibull(scale = ?, shape = ?, q = ?, shift = ?)",
            {"scale": 50, "shape": 0.7, "q": -1, "shift": 3},
        ),
        ("qweibull(scale = 50 h, shape = ?, q = ?)", {"shape": 2, "q": 1.6}),
        ("weibull(scale = 50 h, shape = 1, shift = ?)", {"shift": 12}),
        ("weibull(scale = ?, shape = ?, shift = ?)", {"scale": 50, "shape": 4, "shift": -10}),
    ],
)
def test_a_perfect_plot_gives_its_law(law, truth):
    shape, q, shift = truth.get("shape", 1), truth.get("q", 1), truth.get("shift", 0)
    survival = 1 - (np.arange(1, 41) - 0.3) / 40.4
    z = -np.log(survival) if q == 1 else (1 - survival ** ((1 - q) / (2 - q))) / (1 - q)
    outcome = ranked(law, durations(shift + 50 * z ** (1 / shape)))
    assert values_of(outcome) == pytest.approx(truth, rel=1e-4)
    assert outcome.statistics["r2"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_no_other_search_finds_a_straighter_plot(seed):
    random = np.random.default_rng(seed)
    hours = np.append(random.lognormal(3, 1, 20), 60 + 30 * random.random(5 * seed))
    times, shares = johnson(hours, np.zeros(len(hours)))
    rival = differential_evolution(
        lambda at: -line(times, shares, at[0], times[0] - np.exp(at[1]))[0],
        [(-20, 1.9), (-8, 8)],
        seed=1,
        tol=1e-7,
    )
    outcome = ranked("qweibull(scale = ?, shape = ?, q = ?, shift = ?)", durations(hours))
    found = values_of(outcome)
    assert outcome.statistics["r2"] >= -rival.fun - 1e-9
    assert outcome.statistics["r2"] == pytest.approx(line(times, shares, found["q"], found["shift"])[0])


def test_many_distinct_times():
    hours = 5 + 100 * np.random.default_rng(2).weibull(2, 20_000)
    times, shares = johnson(hours, np.zeros(len(hours)))
    outcome = ranked(SHIFTED, durations(hours))
    shift, r2 = outcome.values["shift"].value, outcome.statistics["r2"]
    assert r2 == pytest.approx(line(times, shares, shift=shift)[0], rel=1e-12)
    assert all(line(times, shares, shift=shift + step)[0] < r2 for step in (-1e-3, 1e-3))


def test_grouped_data():
    assert_line(
        ranked(WEIBULL, durations([0, 10, 20, 40], [10, 20, 40, 80], [2, 5, 9, 4])),
        [10, 20, 40],
        [0.1, 0.35, 0.8],
    )
    survivors = durations([0, 10, 20, 40], [10, 20, 40, 40], [2, 5, 9, 4], censored=[0, 0, 0, 1])
    assert_line(ranked(WEIBULL, survivors), [10, 20, 40], [0.1, 0.35, 0.8])
    withdrawn = durations(
        [0, 10, 10, 25, 20, 40], [10, 10, 20, 25, 40, 80], [2, 8, 5, 2, 1, 2], [0, 1, 0, 1, 0, 0]
    )
    assert_line(ranked(WEIBULL, withdrawn), [10, 20, 40], 1 - np.cumprod([18 / 20, 5 / 10, 3 / 4]))


def test_another_modes_repair_continues_the_life():
    ending = [OTHER_REPAIR, FAILURE, FAILURE, OTHER_REPAIR, PLANNED, FAILURE, OTHER_REPAIR, STILL_RUNNING]
    data = durations([3, 4, 12, 1, 8, 20, 2, 3], ending=ending, unit=[0] * 8)
    assert_line(ranked(WEIBULL, data), *johnson([7, 12, 9, 20, 5], [0, 0, 1, 0, 1]))
    minimal = ranked(WEIBULL, data, column='time "t" in h; unit "u"; restore minimal')
    assert_line(minimal, *johnson([7, 12, 29, 5], [0, 0, 0, 1]))
    renewed = ranked(WEIBULL, data, "repair fixed(1 h); restore perfect on any repair")
    assert_line(renewed, *johnson(data.hours, data.ending != FAILURE))


def test_a_maximum_at_a_limit_is_named():
    gumbel = 100 + np.log(-np.log1p(-(np.arange(1, 21) - 0.3) / 20.4))
    assert warns(ranked(SHIFTED, durations(200 - np.exp(100 - gumbel))), "`shift` falls without limit")
    assert warns(
        ranked("qweibull(scale = ?, shape = ?, q = ?)", durations(np.log(np.arange(2, 30)))), "`q` falls"
    )
    assert not ranked(WEIBULL, durations(gumbel)).warnings


@pytest.mark.parametrize(
    ("law", "data", "lines", "words"),
    [
        (SHIFTED, durations([1, 1, 2]), "", "needs 3 distinct failure times"),
        (WEIBULL, durations([0, 1, 2]), "", "no place on the plot"),
        (WEIBULL, durations([1, 2], censored=[1, 1]), "", "no failure"),
        (WEIBULL, durations([0, 5, 20], [10, 20, 30]), "", "row 3 of `times.csv` overlaps"),
        (WEIBULL, durations([1, 2, 3]), "hidden", "hidden"),
        (WEIBULL, durations([1, 2, 3]), "repair fixed(1 h); restore kijima1(q = ?)", "`?` in `restore`"),
        (WEIBULL, durations([1, 2, 3], unit=[0, 0, 0]), "repair fixed(1 h); restore minimal", "after row 2"),
        ("weibull(scale = 1 s, shape = ?)", durations([1, 2, 3, 9]), "", "no rising line"),
    ],
)
def test_refusals(law, data, lines, words):
    with pytest.raises(ModelError) as caught:
        ranked(law, data, lines)
    assert words in caught.value.diagnostics[0].message
