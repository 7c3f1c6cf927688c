"""Streams that fail, signals and crashes. Most jobs are toys, as the real commands take a while to load."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from reliadsl.cli.commands import app
from reliadsl.cli.process import status_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")
BOTH = "print('out' * 9999); print('err', file=sys.stderr); sys.exit(int(sys.argv[1]))"


def toy(job, *arguments, first=""):
    program = f"{first}\nimport os, sys, time\nfrom reliadsl.cli.process import *\n"
    return [sys.executable, "-c", f"{program}run_interruptibly(lambda: exec({job!r}))", *arguments]


@pytest.fixture
def failing():
    """Descriptors that take no writes."""
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "wb") as full, open(writer, "wb") as pipe:
        yield {"pipe": pipe, "full": full}


@pytest.mark.parametrize(
    ("stream", "fault", "own", "status", "other"),
    [
        ("stdout", "pipe", 0, 141, "err\n"),
        ("stdout", "pipe", 3, 3, "err\n"),
        ("stdout", "full", 1, 2, "err\nerror: cannot write to standard output: No space left on device\n"),
        ("stdout", "closed", 0, 2, "err\nerror: cannot write to standard output: Bad file descriptor\n"),
        ("stderr", "pipe", 1, 141, "out" * 9999 + "\n"),
        ("stderr", "full", 0, 2, "out" * 9999 + "\n"),
        ("stderr", "closed", 0, 2, "out" * 9999 + "\n"),
    ],
    ids=lambda value: str(value)[:6],
)
def test_a_failed_write_is_no_verdict_and_spares_the_other_stream(failing, stream, fault, own, status, other):
    command, streams = toy(BOTH, str(own)), {"stdout": PIPE, "stderr": PIPE}
    if fault == "closed":
        command = ["sh", "-c", f'exec "$@" {1 + (stream == "stderr")}>&-', "sh", *command]
    else:
        streams[stream] = failing[fault]
    done = subprocess.run(command, text=True, **streams)
    assert (done.returncode, done.stdout if stream == "stderr" else done.stderr) == (status, other)


@pytest.mark.parametrize("word", ["--help", "lsp"])
def test_what_a_library_writes_into_a_closed_pipe(failing, word):
    request = b'{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"capabilities": {}}}'
    sent = b"Content-Length: %d\r\n\r\n%s" % (len(request), request)
    command = [sys.executable, "-m", "reliadsl", word]
    done = subprocess.run(command, input=sent, stdout=failing["pipe"], stderr=PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("encoding", "written"), [("ascii", rb"\xe9\u6cf5"), ("cp1252", b"\xe9\\u6cf5")])
def test_text_is_written_in_any_encoding_and_cannot_drive_the_terminal(encoding, written):
    command = toy(r"print('\xe9\u6cf5\x1b[2J\x9b\r\udcff')")
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert printed == written + rb"\ufffd[2J\ufffd\ufffd\udcff" + b"\n"


def test_a_pipe_that_does_not_block_loses_nothing():
    assert len(subprocess.check_output(toy("os.set_blocking(1, False); print('x' * 999_999)"))) == 10**6


@pytest.mark.parametrize(
    ("number", "status", "said"),
    [(signal.SIGINT, 130, "Interrupted.\n"), (signal.SIGTERM, -signal.SIGTERM, "")],
)
def test_a_signal_lets_a_write_end_and_leaves_no_scratch(number, status, said):
    job = f"""if True:
        with scratch_folder() as folder:
            with WRITING:
                os.kill(os.getpid(), {number:d})
                while signal.getsignal({number:d}) != signal.SIG_DFL:  # until it has been noticed
                    time.sleep(0.01)
                print(folder, flush=True)
            time.sleep(60)
    """
    first = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    done = subprocess.run(toy(job, first=first), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (status, said)
    assert "reliadsl-" in done.stdout
    assert not Path(done.stdout.strip()).exists()


def test_a_signal_ends_the_run_though_nobody_reads_its_messages():
    job = """if True:
        os.set_blocking(2, False)
        try:
            while True:
                os.write(2, b"x")
        except BlockingIOError:
            os.set_blocking(2, True)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)
    """
    first = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(toy(job, first=first), stderr=subprocess.PIPE) as process:
        assert process.wait(30) == 130


def test_ctrl_c_while_the_first_library_loads():
    program = """if True:
        import os, signal, sys, time
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def interrupt(event, details):
            if event == "import" and details[0] in ("typer", "reliadsl_compiler"):
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(60)

        sys.addaudithook(interrupt)
        import reliadsl.__main__
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (MemoryError(), 2, "more memory"),
        (OSError(28, "No space left on device"), 2, "error: No space left on device"),
        (KeyError("x"), 3, "internal error: KeyError: 'x'"),
        (EOFError(), 3, "EOFError"),
        (BrokenPipeError(32, "Broken pipe"), 3, "Broken pipe"),
        (BaseException("a panic\n" * 999), 3, "a panic"),
        (SystemExit("a library gave up"), 3, "a library gave up"),
    ],
)
def test_a_crash_is_short_and_no_verdict(fault, status, words, monkeypatch, capsys):
    def crash(*_):
        raise fault

    monkeypatch.setattr("reliadsl.cli.running.load", crash)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # typer sets its own
    monkeypatch.delenv("RELIADSL_DEBUG", raising=False)
    assert status_of(lambda: app(["run", "m.rel"])) == status
    said = capsys.readouterr().err
    assert words in said
    assert len(said) < 500
    assert "Traceback" not in said


def test_the_traceback_can_be_asked_for(monkeypatch, capsys):
    monkeypatch.setenv("RELIADSL_DEBUG", "1")
    assert status_of(lambda: 1 / 0) == 3
    assert "Traceback" in capsys.readouterr().err
