"""The pool on this machine's threads."""

import subprocess
import sys
import threading
import time
from itertools import count, islice

import pytest

import reliadsl
from reliadsl.cluster import blas
from reliadsl.cluster.pool import Pool


def test_answers_keep_the_order_of_their_tasks():
    second_done = threading.Event()

    def answer(task):
        if task == 0:
            assert second_done.wait(30)
        second_done.set()
        return -task

    with Pool(lambda _: answer, 2).map(range(20)) as answers:
        assert list(answers) == [-task for task in range(20)]


def test_each_thread_starts_once_and_few_tasks_are_taken_ahead():
    starters, endless = [], count()

    def start(_):
        starters.append(threading.get_ident())
        return abs

    with Pool(start, 3).map(endless) as answers:
        assert list(islice(answers, 50)) == list(range(50))
    assert 1 <= len(starters) == len(set(starters)) <= 3
    assert next(endless) <= 50 + 2 * 3


def test_an_error_stops_the_tasks_under_way():
    begun, stopped = threading.Event(), []

    def start(stop):
        def answer(task):
            if task == 0:
                begun.wait(30)
                raise ValueError("first")
            begun.set()
            deadline = time.monotonic() + 30
            while not stop[0] and time.monotonic() < deadline:
                time.sleep(0.001)
            stopped.append(bool(stop[0]))

        return answer

    with pytest.raises(ValueError, match="first"), Pool(start, 2).map(range(100)) as answers:
        list(answers)
    assert stopped in ([True], [True, True])


def test_a_pool_within_a_task_stays_on_its_thread():
    def outer(_):
        with Pool(lambda _: lambda _: threading.get_ident(), 4).map(range(8)) as threads:
            return set(threads) == {threading.get_ident()}

    with Pool(lambda _: outer, 1).map(range(3)) as answers:
        assert list(answers) == [True] * 3


def test_blas_gets_its_threads_back():
    def counts():
        return [get() for get, _ in blas._controls()]

    before = counts()
    with blas.one_blas_thread():
        with blas.one_blas_thread():
            pass
        assert counts() == [1] * len(before)
    assert counts() == before


def test_a_client_must_be_a_client():
    with pytest.raises(TypeError, match=r"client must be a dask\.distributed\.Client"):
        reliadsl.loads("event e = fixed(1 h)").run(client="a cluster")


def test_without_dask_a_run_works_and_a_scheduler_gets_one_line(tmp_path):
    (tmp_path / "m.rel").write_text(
        "param t = 1 h\nevent e = fixed(t)\nquery q = sweep mttf(e) over t in 1 h .. 2 h step 1 h"
    )
    script = """if True:
        import sys
        from reliadsl.cli.commands import app
        app(["check", "m.rel"], standalone_mode=False)
        app(["run", "m.rel"], standalone_mode=False)
        assert "reliadsl.cluster.pool" in sys.modules
        assert not {"dask", "distributed"} & set(sys.modules)
        sys.modules["distributed"] = None
        app(["run", "m.rel", "--scheduler", "unused"])
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    line = "error: Dask is not installed: in the checkout of reliadsl, run `pip install '.[dask]'`\n"
    assert (done.returncode, done.stderr) == (2, line)
    assert "exact" in done.stdout
