"""From a model and its file to fits and queries."""

import json

import numpy as np
import pytest

import reliadsl


def run(folder, table, text):
    (folder / "t.csv").write_text(table)
    (folder / "m.rel").write_text(text)
    return reliadsl.load(folder / "m.rel").run()


def test_an_empty_bin_is_a_point_of_a_rank_regression(tmp_path):
    results = run(
        tmp_path,
        "from,to,n\n0,1,2\n1,2,0\n2,4,5\n4,8,2\n8,9,1\n",
        """data d from "t.csv" { time "from" in h; upper "to"; count "n" }
        event e = weibull(scale = ?, shape = ?) from d using ranks""",
    )
    slope, _ = np.polyfit(np.log([1, 2, 4, 8]), np.log(-np.log1p(-np.array([0.2, 0.2, 0.7, 0.9]))), 1)
    assert results.fits["e.life"].parameters["shape"].value == pytest.approx(slope)


def test_queries_and_searches_run_on_the_estimates(tmp_path):
    results = run(
        tmp_path,
        "hours\n1\n2\n3\n10\n",
        """data d from "t.csv" { time "hours" in h }
        param t = 1 h
        param law = exponential(mean = ?) from d
        system S { event e = law; top down = e }
        unit s[2]: S
        query life = mttf(or(s))
        query longest = maximize t over t in 0.1 h .. 9 h where reliability(s[1], t) >= 50%
        query best = compare(d, exponential, lognormal)""",
    )
    assert (results["life"].value, results["longest"].at) == pytest.approx((2, 4 * np.log(2)), rel=1e-5)
    document = json.loads(results.to_json())
    assert (document["results"]["best"]["value"], document["data"]["d"]["read"]) == ("exponential", 4)
    assert "Rows of d: 4 read" in str(results)
