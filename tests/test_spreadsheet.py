import csv
import math

import pytest

from report_support import invoke, written


def rows_of(folder, text, *options, status=0):
    done = invoke("run", written(folder, text), "--csv", folder / "r.csv", *options)
    assert done.exit_code == status, done.output
    assert (folder / "r.csv").read_bytes().startswith(b"\xef\xbb\xbfkind,")
    with (folder / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_every_kind_of_figure_has_a_row(tmp_path):
    written(tmp_path, "t\n10\n20\n60\n", "d.csv")
    model = """
        param m = 10 h
        data d from "d.csv" { time "t" in h }
        event a { life exponential(mean = m); cost 5; repair fixed(0 h) }
        event b = exponential(mean = ?) from d
        event c = probability(0.25)
        top t = and(b, c)
        query loss = -mttf(a)
        query curve = reliability(a, 0 h .. 10 h step 10 h)
        query rank = importance(t, 30 h)
        query cuts = cut_sets(t)
        query bill = cost(a, 20 h)
        query swept = sweep mttf(a) over m in 1 h .. 2 h step 1 h
        query best = maximize mttf(a) over m in 1 h .. 2 h
        query never = mttf(c)
        require loss > 0 h
    """
    rows = rows_of(tmp_path, model, status=1)

    def value(name, **cells):
        [row] = [row for row in rows if row.items() >= {"name": name, "kind": "result", **cells}.items()]
        return float(row["value"]) if row["value"] else row["text"] or row["note"]

    assert value("loss", unit="h") == pytest.approx(-10)
    assert value("curve", time_h="10.0") == pytest.approx(math.exp(-1))
    assert value("rank", key="b", item="birnbaum") == pytest.approx(0.25)
    assert value("cuts", kind="cut_set", key="b, c") == pytest.approx(0.25)
    assert value("bill", kind="by_unit", key="a") == pytest.approx(10, rel=0.02)
    assert value("swept", param="m", at="2.0", at_unit="h") == pytest.approx(2)
    assert value("best", param="m", at="2.0") == pytest.approx(2)
    assert "infinite" in value("never")
    assert value("b.life", kind="parameter", key="mean") == pytest.approx(30)
    assert value("d", kind="data", key="used") == 3
    assert value("loss > 0 h", kind="target") == "not met"


def test_a_simulated_point_has_its_interval(tmp_path):
    model = "event e = exponential(mean = 1 h)\nquery q = reliability(e, 1 h .. 2 h step 1 h)"
    for row in rows_of(tmp_path, model, "--method", "simulate", "--runs", 1000):
        assert float(row["low"]) < float(row["value"]) < float(row["high"])
        assert float(row["value"]) == pytest.approx(math.exp(-float(row["time_h"])), abs=0.06)
        assert row["runs"] == "1000"


def test_text_cannot_turn_into_a_formula(tmp_path):
    labels = {"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@A1": "'@A1", " =A1": "' =A1", "\t=A1": "' =A1"}
    labels |= {"a;=A1": "a;'=A1", "\uff1dA1": "'\uff1dA1", "pré-filtre, 泵": "pré-filtre, 泵"}
    queries = "".join(f'query q{place} "{label}" = -2\n' for place, label in enumerate(labels))
    *rows, target = rows_of(tmp_path, f"{queries}require -q0 > 1")
    assert [row["label"] for row in rows] == list(labels.values())
    assert {row["value"] for row in rows} == {"-2.0"}
    assert target["name"] == "'-q0 > 1"
