import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from reliadsl.cli.commands import app

CENTRIFUGE = str(Path(__file__).parents[2] / "examples" / "centrifuge.rel")
COMMAND = [sys.executable, "-m", "reliadsl"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(
        "param t = 10 h\nevent e = exponential(mean = t)\nevent idle = fixed(1 h)\nrequire mttf(e) > 5 h"
    )
    return str(path)


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_centrifuge_study():
    results = json.loads(invoke("run", CENTRIFUGE, "--json").stdout)["results"]
    # By quadrature, and from two million histories of an independent program.
    assert results["first_stop"]["value"] == pytest.approx(459.76337, rel=1e-6)
    assert results["uptime"]["value"] == pytest.approx(0.940999, abs=4e-4)
    assert results["causes"]["value"]["sensors"] == pytest.approx(0.307908, abs=3e-3)


def test_the_table():
    lines = invoke("run", CENTRIFUGE, "--runs", "300").stdout.splitlines()
    assert lines[0].split() == ["Query", "Value", "Unit", "95%", "interval", "Method"]
    name, value, low, _, high, method = lines[1].split()[:6]
    assert (name, method, len(value)) == ("uptime", "simulation", len("0.941"))
    assert float(low) < float(value) < float(high)


def test_warnings_go_to_standard_error_and_a_missed_target_exits_1(model):
    done = invoke("run", model, "--json", "--set", "t=4 h", "--query", "q = mttf(e)")
    assert done.exit_code == 1
    assert json.loads(done.stdout)["results"]["q"]["value"] == pytest.approx(4)
    assert "`idle` is unused" in done.stderr
    assert invoke("run", model).exit_code == 0


@pytest.mark.parametrize(
    "arguments",
    [["--runs", "0"], ["--precision", "2"], ["--set", "t=4"], ["--query", "mttf(e)"], ["--method", "x"]],
)
def test_bad_options_exit_2(model, arguments):
    done = invoke("run", model, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")


def test_check_as_json(model):
    done = invoke("check", model, "--json", "--query", "q = mttf(f)")
    assert done.exit_code == 2
    assert [(found["file"], found["column"]) for found in json.loads(done.stdout)["diagnostics"]] == [
        ("--query", 10)
    ]


def test_convert_writes_a_model_with_the_same_answer_and_spares_its_input(tmp_path):
    source, target = tmp_path / "t.dft", tmp_path / "t.rel"
    source.write_text('toplevel "T"; "T" and "A" "B"; "A" lambda=1; "B" lambda=1;')
    assert invoke("convert", str(source), "-o", str(target)).exit_code == 0
    results = json.loads(invoke("run", str(target), "--json", "--query", "q = mttf(top)").stdout)["results"]
    assert results["q"]["value"] == pytest.approx(1.5)
    assert invoke("convert", str(source), "-o", str(source)).exit_code == 2


def test_quick_commands_load_neither_numba_nor_scipy():
    script = f"""if True:
        import sys
        from reliadsl.cli.commands import app
        for command in ("check", "compile"):
            assert not app([command, {CENTRIFUGE!r}], standalone_mode=False)
        print(*sys.modules)
    """
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "numpy", "networkx", "llvmlite"}


@posix
def test_a_long_run_shows_progress_on_a_terminal_and_obeys_ctrl_c():
    ours, theirs = os.openpty()
    command = [*COMMAND, "run", CENTRIFUGE, "--runs", str(10**12)]
    # Tests that a shell starts in the background ignore Ctrl-C, and would hand that on.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "120"})
    signal.signal(signal.SIGINT, usual)
    os.close(theirs)
    try:
        shown = b""
        while b"of 1,000,000,000,000 histories" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=120) == 130
    finally:
        process.kill()
        process.wait()
        os.close(ours)
