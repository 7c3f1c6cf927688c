"""The head of the page, the rankings, merged warnings, and what the page shows of fits."""

import json
import math
import re

import pytest

from reliadsl.results.like_warnings import merged
from reliadsl_compiler.diagnostics import Diagnostic
from report_support import invoke, report_of, written

TIMES = 'data d from "t.csv" { time "t" in h }\n'


def test_each_value_stands_beside_its_target_in_that_unit(tmp_path):
    text = """
        param tolerable = 1 /y
        event e = exponential(mean = 2 y)
        query rate "Trips" = hazard(e, 1 h) in /y
        require rate < tolerable
        require 1 week <= mttf(and(e, e)) and reliability(e, 0 y .. 2 y step 1 y) > 50%
    """
    shown = report_of(tmp_path, text, status=1).text("targets")
    assert "Trips : 0.5 /y ; the target is below 1 /y" in shown
    assert f"mttf(and(e, e)) : {730 / 7:.6g} week ; the target is at least 1 week" in shown
    assert f"{100 / math.e:.6g} % ; the target is above 50 % at its worst point" in shown
    assert shown.startswith("not met")


def test_rankings_are_added_where_no_query_asks_for_them(tmp_path):
    text = """
        event a { life exponential(mean = 99 h); repair exponential(mean = 1 h); cost 10 }
        event b { life exponential(mean = 99 h); repair exponential(mean = 1 h); cost 90 }
        flow output = 3 /h * capacity(a) + 1 /h * capacity(b)
        query made = mean(output, 1000 h)
        query outlay = 5 + cost(or(a, b), 1000 h)
        gate either = or(a, b)
    """
    shown = report_of(tmp_path, text.replace("cost(or(a, b)", "cost(either")).text("answer")
    assert "What loses production a 75%, b 25% What costs the most b 90%, a 10%" in shown
    asked = report_of(tmp_path, text + "query blame = loss_shares(output, 10 h)")
    assert "added-loss_shares" not in asked.values("id")


def test_rival_laws_share_a_chart_and_a_diagram_shows_the_estimate(tmp_path):
    written(tmp_path, "t\n" + "".join(f"{7 * n}\n" for n in range(1, 21)), "t.csv")
    model = (
        "event e = exponential(mean = ?) from d\ntop t = or(e)\nquery law = compare(d, exponential, weibull)"
    )
    page = report_of(tmp_path, TIMES + model)
    assert page.text("laws-law", "figcaption").count("weibull (best) exponential") == 2
    assert "mean 73.5 h" in page.text("diagrams", "svg")
    assert "?" not in page.text("diagrams", "svg")
    assert invoke("fit", tmp_path / "t.csv", "--in", "h", "-o", tmp_path / "f.svg").exit_code == 0
    assert "exponential (AICc +" in (tmp_path / "f.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        (["`a`: `q` is vague", "`b`: `q` is vague", "`c`: `k` is vague"], ["`a` and `b`: `q` is vague", 2]),
        (
            ["`a`: p is 1e-9 < 0.01", "`b`: p is 0.004 < 0.01"],
            ["`a`: p is 1e-9 < 0.01. The same goes for `b` (0.004)"],
        ),
        (
            ["row 3 of `f` is odd", "row 1,200 of `f` is odd"],
            ["row 3 of `f` is odd. The same goes for row 1,200"],
        ),
        (
            ["`x` has no effect on `a`", "`x` has no effect on `b`"],
            ["`x` has no effect on `a`. The same goes for `b`"],
        ),
        (["`a` is unused", "`a` is too long"], [0, 1]),
    ],
)
def test_like_warnings(messages, expected):
    found = merged([Diagnostic("warning", text) for text in messages])
    assert [each.message for each in found] == [messages[e] if isinstance(e, int) else e for e in expected]
    assert len(merged([Diagnostic("error", text) for text in messages])) == len(messages)


def test_a_merged_warning_names_every_subject_and_the_json_keeps_each(tmp_path):
    text = "".join(f"event e{n} = fixed(1 h)\n" for n in range(121)) + "query q = mttf(e0)"
    model = written(tmp_path, text)
    told = invoke("check", model).stderr
    assert told.count("warning:") == 3
    assert set(re.findall(r"`e(\d+)`", told)) == {str(n) for n in range(1, 121)}
    assert len(json.loads(invoke("check", model, "--json").stdout)["diagnostics"]) == 120
    assert report_of(tmp_path, text).text("warnings").count("is unused") == 3


def test_a_narrow_terminal_gets_every_word_whole(tmp_path):
    names = [f"lubricating_oil_pump_{side}_mechanical_seal" for side in ("north", "south", "spare")]
    text = "".join(f"event {name} = exponential(mean = 9 y)\n" for name in names)
    text += f'top t = and({", ".join(names)})\nquery cuts "{"A label of many words. " * 4}" = cut_sets(t)'
    model = written(tmp_path, text)
    wide, narrow = invoke("run", model).stdout, invoke("run", model, env={"COLUMNS": "80"}).stdout
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    assert narrow.split() == wide.split()


def test_the_answer_ranks_an_array_as_one_cause_and_the_cost_of_the_whole_plant(tmp_path):
    text = """
        event a[3] { life exponential(mean = 99 h); repair exponential(mean = 1 h); cost 10 }
        event b { life exponential(mean = 99 h); repair exponential(mean = 1 h); cost 70 }
        flow output = 1 /h * capacity(a) + 2 /h * capacity(b)
        top any = or(a, b)
        query made = mean(output, 1000 h)
        query one = cost(b, 1000 h)
        query yearly = cost(top, 2 y) / 2
    """
    shown = report_of(tmp_path, text).text("answer")
    assert "What loses production a[*] 60%, b 40% What costs the most b 70%" in shown


def test_lives_between_dates_are_shown_in_days(tmp_path):
    written(tmp_path, "on,off\n2020-01-01,2020-01-11\n2020-01-01,2020-01-31\n", "t.csv")
    model = 'data d from "t.csv" { time from "on" to "off" }\nevent e = exponential(mean = ?) from d'
    assert re.search(r"mean +20 +d ", invoke("run", written(tmp_path, model)).stdout)
