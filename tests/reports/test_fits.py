import numpy as np
import pytest

from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.estimation.lifetimes import Times
from reliadsl.report.nonparametric import expected_cumulative, kaplan_meier, mean_cumulative, turnbull
from reliadsl.report.plotting_positions import positions
from reliadsl_compiler.ir.law import Law
from report_support import report_of, written
from support import checked

LAW = Law(name="exponential", arguments=(0.1,))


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
    return positions(fit, durations, {"scale": 100})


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


def test_kaplan_meier_with_greenwoods_variance():
    steps = kaplan_meier(times_of((1, 1, 2), (2, None, 1), (3, 3, 1), (4, 4, 1)), np.zeros(4), LAW)
    assert steps.ages.tolist() == [1, 3, 4]
    assert np.exp(-steps.values) == pytest.approx([0.6, 0.3, 0])
    assert steps.variance[:2] == pytest.approx([2 / 15, 2 / 15 + 1 / 2])


@pytest.mark.parametrize(("estimator", "width"), [(kaplan_meier, 0), (turnbull, 1)])
def test_a_unit_counts_only_after_its_entry(estimator, width):
    # One of 4 fails at 6 and two of 8 at 9. Nobody is seen before 5, where the law's hazard is 0.5.
    times = times_of((6 - width, 6, 1), (9 - width, 9, 2), (10, None, 1), (10, None, 5))
    steps = estimator(times, np.array([5.0, 5, 5, 7]), LAW)
    at = np.searchsorted(steps.ages, [6, 9])
    assert steps.start == 5
    assert np.exp(-steps.values[at]) == pytest.approx(np.exp(-0.5) * np.array([3 / 4, 9 / 16]))
    assert steps.variance[at] == pytest.approx([1 / 12, 1 / 12 + 2 / 48])


def test_an_early_failure_among_few_does_not_end_the_curve():
    steps = kaplan_meier(times_of((1, 1, 1), (6, 6, 1), (7, None, 3)), np.array([0.0, 5, 5]), LAW)
    assert np.exp(-steps.values[-1]) == pytest.approx(np.exp(-0.5) * 3 / 4)


def test_turnbull_shares_out_an_interval_that_overlaps_others():
    # The likelihood is a^3 b (a + b)^4 c^2, so a + b = 0.8 and a = 3 b.
    steps = turnbull(times_of((0, 1, 3), (1, 2, 1), (0, 2, 4), (2, None, 2)), np.zeros(4), LAW)
    assert steps.ages.tolist() == [1, 2]
    assert -np.expm1(-steps.values) == pytest.approx([0.6, 0.8])
    assert steps.variance[1] == pytest.approx(0.8 / (10 * 0.2))


def test_the_mean_cumulative_function_of_units_that_are_seen_equally_long():
    failures = np.arange(12) % 4
    units = np.repeat(np.arange(12), failures + 1)
    runs = np.concatenate([[*[10.0] * own, 200 - 10.0 * own] for own in failures])
    ending = np.where(runs == 10, FAILURE, STILL_RUNNING)
    histories = positions_of("restore minimal", units, runs, ending=ending).histories
    steps = mean_cumulative(histories)
    assert steps.values == pytest.approx([0.75, 1.25, 1.5])
    assert steps.variance[-1] == pytest.approx(failures.var() / 12)
    ages, expected = expected_cumulative(histories, Law(name="weibull", arguments=(100, 3, 0)))
    assert expected == pytest.approx((ages / 100) ** 3)


def test_times_are_brought_to_the_reference_stress():
    model = checked("""
        data d from "d.csv" { time "t" in h; stress "volts" power at 10 }
        event e = weibull(scale = ?, shape = 3) from d
    """)
    hours, stress = np.array([100.0, 30.0]), np.log([[1.0], [2.0]])
    lives = Durations(
        np.arange(2), hours, hours, np.ones(2), np.zeros(2), np.arange(2), "d.csv", stress=stress
    )
    found = positions(model.fits["e.life"], lives, {"scale": 100, "stress volts": 2})
    assert found.x == pytest.approx([100, 120])


@pytest.mark.parametrize(
    ("law", "plots"),
    [
        ("weibull(scale = ?, shape = ?) from d using ranks", ["Survival", "Probability plot", "Hazard"]),
        (
            "exponential(mean = ?) from d using bayes",
            ["Survival", "Probability plot", "Hazard", "Posterior", "Traces"],
        ),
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
