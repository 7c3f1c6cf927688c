import numpy as np
import pytest

from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.estimation.lifetimes import Times
from reliadsl.report.plotting_positions import positions, survivors, turnbull
from report_support import report_of, written
from support import checked


def times_of(*rows):
    """Each row is low, high and count; a high of None is censored."""
    low, high, count = np.array(rows, dtype=float).T
    failed = ~np.isnan(high)
    return Times(low, np.where(failed, high, low), count, failed, np.arange(len(rows)))


def positions_of(lines, units, hours, upper=None, ending=FAILURE, count=1.0, method="mle"):
    """Under a Weibull law of scale 100 h and shape 3."""
    model = checked(f"""
        data d from "d.csv" {{ time "t" in h; unit "u" }}
        event e {{ life weibull(scale = ?, shape = 3) from d using {method}; repair fixed(1 h); {lines} }}
    """)
    fit, size = model.fits["e.life"], len(hours)
    hours, upper = np.array(hours, dtype=float), np.array(hours if upper is None else upper, dtype=float)
    counts, endings = np.broadcast_to(count, size), np.broadcast_to(ending, size)
    durations = Durations(np.array(units), hours, upper, counts, endings, np.arange(size), "d.csv")
    return positions(fit, durations, fit.estimated({"scale": 100}))


def histories(restored, units, failures):
    random, runs = np.random.default_rng(5), []
    for _ in range(units):
        age = 0.0
        for _ in range(failures):
            runs.append(100 * ((age / 100) ** 3 + random.exponential()) ** (1 / 3) - age)
            age = restored(age, runs[-1], random)
    return np.repeat(np.arange(units), failures), np.array(runs)


def distance(found):
    return np.abs(np.exp(-found.x) - np.exp(-found.hazard)).max()


def test_counts_and_censoring_give_johnsons_ranks():
    ending = [FAILURE, STILL_RUNNING, FAILURE]
    found = positions_of("", [0, 1, 2], [10, 20, 30], ending=ending, count=[2.0, 1.0, 1.0])
    assert found.x.tolist() == [10, 10, 30]
    assert -np.expm1(-found.hazard) == pytest.approx((np.array([1, 2, 3.5]) - 0.3) / 4.4)


def test_grouped_ranks_plot_the_share_at_each_edge():
    found = positions_of("", [0, 1, 2], [0, 10, 20], [10, 20, 30], count=[1.0, 2.0, 1.0], method="ranks")
    assert found.x.tolist() == [10, 20]
    assert -np.expm1(-found.hazard) == pytest.approx([0.25, 0.75])


def test_residuals_start_from_the_virtual_age():
    found = positions_of("restore kijima1(q = 0.5)", [0, 0], [100, 50])
    assert found.x == pytest.approx([1 - 0.5**3, 1])
    assert found.oldest == 100


def test_residuals_allow_for_coins_that_the_data_do_not_show():
    units, runs = histories(lambda age, run, random: 0 if random.random() < 0.4 else age + run, 2, 100)
    assert distance(positions_of("restore brown_proschan(p = 0.4)", units, runs)) < 0.1
    assert distance(positions_of("restore brown_proschan(p = 0.9)", units, runs)) > 0.2


def test_residuals_allow_for_failures_somewhere_in_an_interval():
    units, runs = histories(lambda age, run, random: age + 0.5 * run, 100, 4)
    low = runs // 10 * 10
    found = positions_of("restore kijima1(q = 0.5)", units, low, low + 10)
    assert not found.left_out
    assert distance(found) < 0.1
    assert distance(positions_of("restore kijima1(q = 0.1)", units, low, low + 10)) > 0.2


def test_kaplan_meier():
    hours, lasting = survivors(times_of((1, 1, 2), (2, None, 1), (3, 3, 1), (4, 4, 1)))
    assert hours.tolist() == [1, 3, 4]
    assert lasting == pytest.approx([1, 0.6, 0.3])


def test_turnbull_shares_out_an_interval_that_overlaps_others():
    # The likelihood is a^3 b (a + b)^4 c^2, so a + b = 0.8 and a = 3 b.
    edges, hazard = turnbull(times_of((0, 1, 3), (1, 2, 1), (0, 2, 4), (2, None, 2)))
    assert edges.tolist() == [1, 2]
    assert -np.expm1(-hazard) == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(
    ("law", "plots"),
    [
        ("weibull(scale = ?, shape = ?) from d using ranks", ["Probability plot", "Hazard"]),
        ("exponential(mean = ?) from d using bayes", ["Probability plot", "Hazard", "Posterior", "Traces"]),
        ("powerlaw(xmin = 1 h, alpha = ?) from d", ["Tail plot"]),
    ],
)
def test_each_method_has_its_plots(tmp_path, law, plots):
    hours = np.random.default_rng(1).pareto(2, 40) + 1
    data = written(tmp_path / "far", "t\n" + "\n".join(map(str, hours)), "d.csv")
    page = report_of(tmp_path, f'data d from "{data.as_posix()}" {{ time "t" in h }}\nevent e = {law}')
    assert [label.partition(" of ")[0] for label in page.values("aria-label", "svg")] == plots
    assert "read 40 used 40" in page.text("data")
    assert tmp_path.name not in page.html
