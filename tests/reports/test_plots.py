import json
import math

import numpy as np
import pytest

import reliadsl
from reliadsl.report.histograms import _bars, _comparable
from reliadsl.results.answers import Result
from report_support import Page, invoke, report_of, written

MODEL = """
param k = 1
event part = weibull(scale = 100 h, shape = k)
event plot = exponential(mean = 100 h)
query family = sweep reliability(part, 0 h .. 200 h step 50 h) over k in (0.5, 1, 3)
query plain "Plain" = reliability(plot, 0 h .. 100 h step 20 h)
plot together "Three shapes" = family, plain
"""


def test_each_line_is_in_the_legend_of_one_chart(tmp_path):
    page = report_of(tmp_path, MODEL)
    assert page.text("plot-together", "figcaption") == "family, k = 0.5 family, k = 1 family, k = 3 Plain"
    assert f"family, k = 3 200 h {math.exp(-8):.6g} Plain 100 h {math.exp(-1):.6g}" in page.text(
        "plot-together"
    )
    assert "family, k = 3" in Page(reliadsl.loads(MODEL).run()._repr_html_()).text("plot-together", "figure")


def test_too_many_lines_are_counted_and_no_item_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("reliadsl.report.curves.MOST_LINES", 10)
    page = report_of(tmp_path, MODEL.replace("(0.5, 1, 3)", "1 .. 17 step 1"))
    legend = " ".join(f"family, k = {k}" for k in range(1, 18, 2))
    assert page.text("plot-together", "figcaption") == f"{legend} Plain"
    assert "10 of the 18 curves" in page.text("plot-together")


def test_items_take_the_unit_of_the_first_and_an_optimum_is_marked(tmp_path):
    text = """
        param t = 1 d
        event e = exponential(mean = t)
        query days = sweep mttf(e) over t in (1 d, 3 d) in d
        query hours = sweep 2 * mttf(e) over t in (1 d, 2 d)
        query best = maximize 2 * mttf(e) over t in 1 d .. 2 d
        plot both = days, hours
    """
    shown = report_of(tmp_path, text).text("plot-both")
    assert "days 3 d 3 d hours 2 d 4 d" in shown
    assert "Optimum (best): 4 d at t = 2 d" in shown


def test_an_item_written_in_place_is_a_query(tmp_path):
    model = written(tmp_path, MODEL + "plot other = plain, 1 - plain")
    done = invoke("run", model, "--json")
    assert json.loads(done.stdout)["results"]["other[2]"]["value"][-1] == pytest.approx(1 - math.exp(-1))
    assert "`reliadsl report` draws `together` and `other`" in done.stderr


def test_a_chance_is_drawn_in_the_unit_of_the_plot(tmp_path):
    text = """
        event e { life exponential(mean = 9 d); repair exponential(mean = 1 d) }
        query bad = percentile(longest_outage(e, 90 d), 90%) in d
        plot both = bad, chance(longest_outage(e, 30 d) > 48 h)
    """
    legend = report_of(tmp_path, text, "--runs", 500).text("plot-both", "figcaption")
    assert "The limit, 2 d" in legend
    assert "95% interval of a percentile" in legend


def test_one_density_has_one_height_whatever_its_bins():
    def uniform(bins):
        edges = np.linspace(0, 1, bins + 1)
        histogram = {"low": edges[:-1], "high": edges[1:], "share": np.full(bins, 1 / bins)}
        return _bars(Result(value=0.5, method="simulation", details={"histogram": histogram}))

    histograms, width = _comparable([uniform(10), uniform(25)])
    assert [width, *np.concatenate([each.shares for each in histograms])] == pytest.approx([0.1] * 36)


def test_the_other_commands_know_a_plot(tmp_path):
    old = written(tmp_path, MODEL + "top t = or(part, plot)\n")
    new = written(tmp_path, old.read_text().replace("family, plain", "family"), "new.rel")
    assert "plot together" in invoke("diff", old, new).stdout
    assert "holds no plots, so `together`" in invoke("convert", old, "-o", tmp_path / "m.dft").stderr
    messy = written(
        tmp_path, old.read_text().replace('shapes" = family, plain', 'shapes"=family,plain'), "f.rel"
    )
    invoke("fmt", messy)
    assert messy.read_text().strip() == old.read_text().strip()
    written(tmp_path, 'use "m.rel"\nevent e = fixed(k * 1 h)\nquery together = mttf(e)', "user.rel")
    assert reliadsl.load(tmp_path / "user.rel").queries == ("together",)
