import hashlib
import html
import json
import math
import os
import shutil
import subprocess

import numpy as np
import pytest

import reliadsl
from reliadsl.report.curves import _decimated
from report_support import Page, invoke, report_of, written

LABEL = r"</title><script>alert(1)</script> $\frac{$ & {{ 7 * 7 }} 泵 پمپ"
PLANT = f"""
param 寿命 = 100 h
event a "{LABEL}" {{ life exponential(mean = 寿命); repair exponential(mean = 1 h); cost 30 }}
event b = exponential(rate = 1e-12 /h)
top lost "{LABEL}" = or(a, b)
query risk "{LABEL}" = unreliability(top, 100 h)
query curve = unreliability(b, 0 h .. 9999 h step 1 h)
query causes = failure_shares(top, 100 h)
query states = occupancy(a, 100 h)
query bill = cost(a, 100 h)
query cuts = cut_sets(top)
query rank = importance(top, 100 h)
query swept = sweep mttf(a) / 1 h + 10000 h / 寿命 over 寿命 in 40 h .. 200 h step 40 h
query best = minimize mttf(a) / 1 h + 10000 h / 寿命 over 寿命 in 40 h .. 200 h
require risk < 0.5
"""
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return report_of(tmp_path_factory.mktemp("plant"), PLANT, status=1)


def test_the_answer_comes_first_and_provenance_last(plant):
    assert plant.values("id", "section") == [
        *("answer", "what-costs-the-most", "what-causes-failures", "sweeps-and-optima"),
        *("cut-sets-and-importance", "curves", "time-in-each-state", "results", "diagrams", "provenance"),
    ]
    assert f"not met {LABEL} : {1 - math.exp(-1):.6f} ; the target is below 0.5" in plant.text("targets")
    assert "寿命 = 100 h Value there: 200" in plant.text("answer")
    assert f"unreliability(top, 100 h) {1 - math.exp(-1):.6f} exact" in plant.text("results")


def test_a_sweep_is_marked_with_the_optimum_between_its_points(plant):
    assert "Optimum (best): 200 at 寿命 = 100 h" in plant.text("curve-swept")


def test_tiny_probabilities_get_a_log_axis_and_a_long_curve_stays_small(plant):
    assert "1e-10" in plant.text("curve-curve", "svg")
    assert "11 of 10,000 points" in plant.text("curve-curve")
    assert len(plant.html) < 150_000


def test_thinning_keeps_a_spike_and_a_gap():
    values = np.zeros(10_000)
    values[[1234, 4321, 7777]] = 1, -1, np.nan
    assert {0, 1234, 4321, 7777, 9999} <= set(_decimated(values).tolist())


def test_labels_stay_text(plant):
    assert LABEL in plant.text("results")
    assert LABEL in plant.text("header")
    assert "寿命 (h)" in plant.text("curve-swept", "svg")
    assert "script" not in {tag for tag, _ in plant.tags}


def test_the_page_refers_to_nothing_outside_itself(plant):
    ids = plant.values("id")
    assert len(ids) == len(set(ids))
    links = {*plant.values("href"), *plant.values("xlink:href"), *plant.values("src")} - {"data:,"}
    assert links <= {f"#{name}" for name in ids}
    assert plant.html.count("url(") == plant.html.count("url(#")
    assert any(content.startswith("default-src 'none'") for content in plant.values("content", "meta"))


def test_the_same_inputs_give_the_same_bytes_anywhere(tmp_path, monkeypatch):
    model = """
    use "parts/pump.rel"
    use std.age_replaced
    unit p: Dosing
    query up = availability(p, 0 h .. 50 h step 25 h)
    """
    files = {
        "m.rel": model,
        "parts/pump.rel": 'use "more.rel"\ndata d from "t.csv" { time "t" in h }\n'
        "component Dosing { mode m { life exponential(mean = ?) from d; repair fixed(8 h) } }",
        "parts/more.rel": "param spare = 1",
        "parts/t.csv": "A title\nt,x\n10,a\n25,a\n70,a\n",
    }
    for name, text in files.items():
        written(tmp_path / "one", text, name)
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    options = ["--runs", 200, "--seed", 77, "--method", "simulate"]
    assert invoke("report", tmp_path / "one/m.rel", "-o", tmp_path / "a.html", *options).exit_code == 0
    monkeypatch.chdir(tmp_path / "two")
    assert invoke("report", "m.rel", "-o", "../b.html", "--threads", 1, *options).exit_code == 0
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    page = Page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert "Seed 77" in page.text("provenance")
    assert "95% interval at each point" in page.text("curves")
    for name, role in zip(files, ("model", "used", "used", "data"), strict=True):
        digest = hashlib.sha256((tmp_path / "one" / name).read_bytes()).hexdigest()
        assert f"{name} {role} {digest}" in page.text("provenance")
    assert " library " in page.text("provenance")


def test_figures_without_a_value(tmp_path):
    page = report_of(
        tmp_path,
        """
        event e = exponential(rate = 0 /h)
        query life = mttf(e)
        query ratio = 1 / unreliability(e, 0 h .. 2 h step 1 h)
        query rank = importance(e, 1 h)
        """,
    )
    assert "mttf(e) none" in page.text("results")
    assert "No point can be drawn" in page.text("curve-ratio")


def test_a_long_table_shows_its_largest_rows(tmp_path):
    events = "".join(f"event e{n} = exponential(rate = {n}e-6 /h)\n" for n in range(1, 41))
    inputs = ", ".join(f"e{n}" for n in range(1, 41))
    text = report_of(tmp_path, f"{events}top t = or({inputs})\nquery s = first_failure_shares(t)").text(
        "table-s"
    )
    assert f"e40 {4000 / 820:.6g} e39" in text
    assert "The 20 largest of 40" in text
    assert f"The others make up {210 / 820:.0%}" in text


def test_no_queries_and_no_room_for_the_tree(tmp_path, monkeypatch):
    monkeypatch.setattr("reliadsl.diagrams.drawing.overview", lambda model: ([], ["t"]))
    page = report_of(tmp_path, "event e[2] = fixed(1 h)\ntop t = and(e)")
    assert "no queries" in page.text("results")
    assert "too large to draw" in page.text("diagrams")


def test_json_and_csv_come_beside_the_page(tmp_path):
    model = written(tmp_path, "param t = 1 h\nevent e = fixed(t)")
    options = ["--json", "--csv", tmp_path / "r.csv", "--set", "t=5 h", "--query", "life = mttf(e)"]
    done = invoke("report", model, "-o", tmp_path / "r.html", *options)
    assert json.loads(done.stdout)["results"]["life"]["value"] == pytest.approx(5)
    assert "result,life" in (tmp_path / "r.csv").read_text(encoding="utf-8")
    assert (
        "Param set t=5 h Query added life = mttf(e)" in Page((tmp_path / "r.html").read_text("utf-8")).text()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "r.pdf"], "a report is an .html file"),
        (["-o", "m.html"], "would overwrite the input"),
        (["-o", "nowhere/r.html"], "cannot write the file"),
        (["-o", "r.html", "--csv", "./r.html"], "would overwrite the report"),
        (["-o", "r.html", "--query", "q = mttf(nobody)"], "nobody"),
    ],
)
def test_refusals_write_nothing(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, "event e = fixed(1 h)\nquery life = mttf(e)", "m.html")
    done = invoke("report", "m.html", *options)
    assert done.exit_code == 2
    assert message in done.stderr
    assert os.listdir() == ["m.html"]


def test_results_display_in_a_notebook():
    model = f'event e = exponential(mean = 4 h)\nquery q "{LABEL}" = mttf(e)\nrequire q > 5 h'
    page = Page(
        reliadsl.loads(model).with_queries(c="reliability(e, 0 h .. 8 h step 4 h)").run()._repr_html_()
    )
    assert f"{LABEL} q 4 h exact" in page.text("table")
    assert "not met" in page.text()
    assert "Time (h)" in page.text("svg")
    assert not {"script", "body"} & {tag for tag, _ in page.tags}


_LAYOUT = """<script>onload = () => {
const boxes = svg => [...svg.querySelectorAll("text")].map(text => text.getBoundingClientRect());
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const charts = [...document.querySelectorAll(".chart > svg")].map(boxes);
const overlaps = charts.flatMap(all => all.filter((a, i) => all.slice(0, i).some(b => meet(a, b))));
const page = document.documentElement;
parent.document.title = [charts.length, overlaps.length, page.scrollWidth > page.clientWidth];
}</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_on_a_phone_in_chromium_nothing_overlaps_or_overflows(plant, tmp_path):
    # A frame can be narrower than the window. The measuring script goes before the policy that would stop it.
    framed = html.escape(plant.html.replace("<head>", f"<head>{_LAYOUT}", 1))
    host = written(
        tmp_path, f'<meta charset="utf-8"><iframe width="360" srcdoc="{framed}"></iframe>', "h.html"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path}/u",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, "--dump-dom", host.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    assert "<title>2,0,false</title>" in shown.stdout


def test_a_figure_from_splitting_says_so(tmp_path):
    text = "event p[2] { life exponential(rate = 1e-6 /h); repair fixed(10 h) }\ntop t = and(p)\n"
    options = ["--query", "ever = unreliability(top, 1000 h)", "--method", "simulate", "--precision", "20%"]
    assert "simulation by splitting" in report_of(tmp_path, text, *options).text()


def test_a_histogram_names_the_far_tail_that_it_leaves_out(tmp_path):
    text = """
        event kiln { life exponential(mean = 100 h); repair lognormal(median = 1 h, sigma = 1.5) }
        query bad_year = percentile(mean_unavailability(kiln, 1000 h), 90%)
    """
    report_of(tmp_path, text, "--runs", 5000)
    assert "Not drawn:" in (tmp_path / "r.html").read_text(encoding="utf-8")
