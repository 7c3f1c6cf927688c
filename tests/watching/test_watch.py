"""`reliadsl watch` through its page: what it refuses, which files it follows, and its stages."""

import re
import subprocess
import sys

import pytest

import reliadsl
from reliadsl.options import Options
from reliadsl.results.spreadsheet import to_csv
from reliadsl.watch.messages import Figures, Job, Task
from reliadsl.watch.stages import Stages
from watch_support import until, watching

SIMULATED = """
event a {{
  life exponential(mean = 100 h)
  repair exponential(mean = {repair} h)
}}
event b {{ life exponential(mean = 100 h) }}
query down = mean_unavailability(a, 1000 h)
query other = unreliability(b, 50 h)
"""


def test_it_serves_one_page_under_its_own_name(tmp_path):
    (tmp_path / "m.rel").write_text("secret")
    with watching(tmp_path / "m.rel") as watch:
        watch.page("error", "m.rel:1:1")
        status, headers, _ = watch.ask(Host=f"localhost:{watch.port}")
        assert status == 200
        assert re.match("default-src 'none'; script-src 'sha256-[^ ]+';", headers["Content-Security-Policy"])
        hosts = [f"example.test:{watch.port}", f"localhost.example.test:{watch.port}", "127.0.0.1", ""]
        refusals = [(403, watch.ask(Host=host)) for host in hosts]
        refusals += [(404, watch.ask(path=path)) for path in ("/m.rel", "/../m.rel", "/?file=m.rel")]
        refusals += [(405, watch.ask(method)) for method in ("POST", "PUT", "DELETE", "OPTIONS")]
        for expected, (status, _, text) in refusals:
            assert (status, "secret" in text) == (expected, False)

        command = [sys.executable, "-m", "reliadsl", "watch", "m.rel", "--port", str(watch.port)]
        second = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert second.returncode == 2
        assert f"cannot listen on port {watch.port}: it is in use" in second.stderr


def test_it_follows_used_files_and_data_that_do_not_exist_yet(tmp_path):
    model = tmp_path / "m.rel"
    model.write_text('use "lib.rel"\nevent a { life probability(p) }\nquery risk = unavailability(a, 1 h)\n')
    with watching(model) as watch:
        watch.page("error", "there is no such file")
        (tmp_path / "lib.rel").write_text("param p = 0.123\n")
        watch.page("final", "0.123")
        (tmp_path / "draft").write_text("param p = 0.456\n")
        (tmp_path / "draft").replace(tmp_path / "lib.rel")
        watch.page("final", "+0.333")

        model.write_text(
            'data d from "t.csv" { time "hours" in h }\n'
            "event a { life exponential(mean = ?) from d }\nquery life = mttf(a)\n"
        )
        assert "0.456" in watch.page("error", "t.csv")
        (tmp_path / "t.csv").write_text("hours\n100\n200\n399\n")
        watch.page("final", "233")
        (tmp_path / "t.csv").write_text("hours\n100\n200\n699\n")
        watch.page("final", "333", "▲ +100")


def test_a_save_cancels_a_long_run(tmp_path):
    model = tmp_path / "m.rel"
    model.write_text(SIMULATED.format(repair=10))
    with watching(model, "--method", "simulate", "--runs", 10**13, "--threads", 1) as watch:
        watch.page("provisional", "95% interval", "Running in full", idle=False)
        model.write_text(SIMULATED.format(repair=50))
        watch.page("provisional", "▲", "Running in full", idle=False)


def test_the_full_run_is_that_of_run_and_noise_is_no_change(tmp_path):
    model, table = tmp_path / "m.rel", tmp_path / "m.csv"
    model.write_text(SIMULATED.format(repair=10))
    with watching(model, "--method", "simulate", "--runs", 4000, "--seed", 3, "--csv", table) as watch:
        watch.page("final", "4,000 histories")
        until(table.exists)
        expected = to_csv(reliadsl.load(model).run(method="simulate", runs=4000, seed=3))
        assert table.read_bytes() == (expected.encode() if isinstance(expected, str) else expected)

        # The change is under one standard error of either figure, so only paired runs can show it.
        model.write_text(SIMULATED.format(repair=10.05))
        change = re.search(r"▲ \+(\S+)", watch.page("final", "▲", "unchanged"))[1]

        def down(repair):
            rate = 1 / 100 + 1 / repair
            return (1 - 1 / (1000 * rate)) / (100 * rate)

        assert float(change) == pytest.approx(down(10.05) - down(10), rel=0.3)

        # A new name gives other random numbers to the same unit.
        model.write_text(re.sub(r"\ba\b", "renamed", SIMULATED.format(repair=10.05)))
        assert not re.search("[▲▼]", watch.page("final", "no change beyond the noise"))


@pytest.mark.parametrize(
    "life",
    [
        'data d from "t.csv" { time "hours" in h }\nevent a = exponential(mean = ?) from d',
        "param m ~ uniform(low = 199.9 h, high = 200.1 h)\nevent a = exponential(mean = m)",
    ],
    ids=["fitted", "uncertain"],
)
def test_a_search_follows_the_first_look_in_a_model_with_unknown_numbers(tmp_path, life):
    """exp(-1 / 2) is 0.6065."""
    (tmp_path / "t.csv").write_text("hours\n100\n200\n300\n")
    (tmp_path / "m.rel").write_text(
        f"{life}\nparam t = 1 h\nquery plain = reliability(a, t)\n"
        "query swept = sweep plain over t in (100 h, 200 h)\n"
    )
    seen = []
    Stages(seen.append, lambda: None).run(
        Job(1, Task([str(tmp_path / "m.rel")], (), (), Options(), None), "now")
    )
    first, *_, last = (each for each in seen if isinstance(each, Figures))
    assert first.awaited == ["swept"]
    assert last.save.results["full"]["swept"].value[0] == pytest.approx(0.6065, abs=1e-4)
