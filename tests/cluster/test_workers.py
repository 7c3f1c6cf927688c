"""A real Dask cluster on the loopback interface. Each worker is a process of its own."""

import os
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from typer.testing import CliRunner

import reliadsl
from reliadsl.cli.commands import app
from reliadsl.cluster import connection, remote
from reliadsl.cluster.pool import Pool, spread
from reliadsl.cluster.scope import on_client
from reliadsl.cluster.worker import identity
from reliadsl.estimation.bayes import ensemble
from reliadsl.estimation.tails import bootstrap

PUMP = """
param life = 100 h
event pump { life weibull(shape = 2, scale = life); repair fixed(3 h) }
"""
CURVES = PUMP + "query up = availability(pump, 500 h)\nquery b10 = b_life(pump, 10%)\n"
WORKER = """if True:
    import asyncio, sys
    from distributed import Worker
    async def serve():
        async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, local_directory=sys.argv[2]) as worker:
            await worker.finished()
    asyncio.run(serve())
"""


class Farm(SchedulerPlugin):
    def __init__(self, cluster, client, folder):
        self.scheduler, self.client, self._folder = cluster.scheduler, client, folder
        self.address, self.processes = cluster.scheduler_address, []
        self.finished = Counter()  # by the kind of task
        self.scheduler.add_plugin(self)

    def staff(self, count):
        """The workers start in a folder of their own, where no model or data file is."""
        self.processes = [process for process in self.processes if process.poll() is None]
        command = [sys.executable, "-c", WORKER, self.address, str(self._folder)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as `dask worker` has it
        while len(self.processes) < count:
            self.processes.append(
                subprocess.Popen(command, cwd=self._folder, env=environment, stderr=subprocess.DEVNULL)
            )
        until(lambda: len(self.scheduler.workers) == len(self.processes))
        return self

    def kill(self, *pids):
        for process in self.processes:
            if not pids or process.pid in pids:
                process.kill()
                process.wait()

    def transition(self, key, start, finish, *_, **__):
        self.finished[key.split("-")[1]] += (start, finish) == ("processing", "memory")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    # Even with no dashboard, a scheduler would take port 8787.
    settings = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None, scheduler_kwargs=settings
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        farm = Farm(cluster, client, tmp_path_factory.mktemp("workers"))
        try:
            yield farm.staff(2)
        finally:
            farm.kill()


@pytest.fixture
def farm(shared):
    return shared.staff(1)


@pytest.fixture
def times(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = 10 * np.random.default_rng(5).pareto(1.5, 60) + 10
    (tmp_path / "times.csv").write_text("hours\n" + "\n".join(f"{hour:.4f}" for hour in hours))
    return 'data field from "times.csv" { time "hours" in h }\n'


@contextmanager
def not_here(target):
    """The workers have their own copy of the function."""
    with pytest.MonkeyPatch.context() as patch:
        for each in target.split():
            patch.setattr(each, lambda *_, **__: pytest.fail(f"{target} ran on the client"))
        yield


def assert_same(farm, text, spread_part, **options):
    model, seen = reliadsl.loads(text), []
    local = model.run(threads=3, **options).to_json()
    with not_here(spread_part):
        there = model.run(client=farm.client, progress=lambda *counts: seen.append(counts), **options)
    assert there.to_json() == local
    return seen


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


HISTORIES = "reliadsl_compiler.codegen.simulation_state.SimulationState.run"
HISTORIES += " reliadsl_compiler.codegen.vector_state.VectorState.run"
SWEEP_POINTS = "reliadsl.search.problem.View.read"


def test_histories_and_their_progress(farm):
    jobs = farm.finished["job"]
    seen = assert_same(farm, CURVES, HISTORIES, method="simulate", precision=0.01)
    assert len(set(seen)) > 3
    assert seen[-1][0] == seen[-1][1]
    assert farm.finished["job"] == jobs + 1  # for all the rounds


def test_a_rare_event(farm, monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 1_000_000)
    text = "event c[2] { life exponential(rate = 1e-6 /h); repair fixed(10 h) }\ntop t = and(c)\n"
    text += "query q = unreliability(top, 1000 h)"
    assert "sampling" in reliadsl.loads(text).run(method="simulate", precision=0.1)["q"].details
    assert_same(farm, text, HISTORIES, method="simulate", precision=0.1)


def test_a_long_run_figure_and_the_trial_histories_of_its_warm_up(farm):
    assert_same(farm, PUMP + "query q = steady_availability(pump)", HISTORIES, method="simulate", runs=100)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_sweep(farm, method):
    text = PUMP + "query q = sweep mttf(pump) * reliability(pump, 50 h) over life in 50 h .. 90 h step 10 h"
    runs = 200 if method == "simulate" else None
    seen = assert_same(farm, text, SWEEP_POINTS, method=method, runs=runs)
    assert seen == [(done, 1000) for done in range(200, 1001, 200) if runs]


def test_a_sweep_that_finds_half_way_that_it_must_simulate(farm):
    text = """
    param shape = 1
    event a { life weibull(shape = 1 + shape * (3 - shape), scale = 9 h); repair exponential(mean = 1 h) }
    query q = sweep availability(a, 20 h) + mttf(a) / 1 h over shape in 0 .. 3 step 1
    """
    assert_same(farm, text, SWEEP_POINTS, runs=100)


def test_searches(farm):
    text = """
    param n = 1
    event a = exponential(mean = n * 10 h)
    event b { life weibull(shape = 2, scale = n * 10 h); repair fixed(3 h) }
    query exact = maximize mttf(a) / 1 h - n ^ 2 over n in 3 .. 6
    query simulated = minimize n over n in 1 .. 3 where availability(b, 90 h) > 0.2
    """
    assert_same(farm, text, HISTORIES, runs=32)


def test_a_bootstrap_of_data_that_only_the_client_has(farm, times, monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 16)
    text = times + "event e { life powerlaw(xmin = ?, alpha = ?) from field }"
    assert_same(farm, text, "reliadsl.estimation.tails.bootstrap.Synthesiser.__call__")


def test_the_laws_of_a_comparison(farm, times):
    text = times + "query c = compare(field, exponential, weibull)"
    assert_same(farm, text, "reliadsl.estimation.mle.compare.maximum")


def test_posterior_draws(farm, times):
    text = times + "event e { life exponential(mean = ?) from field using bayes; repair fixed(1 h) }\n"
    text += "query up = availability(e, 99 h)\nquery life = credible(mttf(e))"
    seen = assert_same(farm, text, f"{ensemble.__name__}.DrawReader.__call__", runs=12)
    assert seen[-1] == (12, 12)


def test_a_large_product_has_the_same_digits_on_a_worker(farm):
    def product(seed):
        numbers = np.random.default_rng(seed).random(50_000)
        return float(numbers @ numbers)

    with spread(product, range(8), None) as here:
        expected = list(here)
    with on_client(farm.client), spread(product, range(8), None) as there:
        assert list(there) == expected


def test_threads_bound_the_tasks_at_work(farm):
    def answer(_):
        began = time.time()
        time.sleep(0.02)
        return began, time.time()

    with on_client(farm.staff(2).client), Pool(lambda _: answer, 1).map(range(9)) as spans:
        moments = [moment for span in spans for moment in span]
    assert moments == sorted(moments)


@pytest.mark.parametrize(
    "query",
    ["availability(pump, 9 h)", "sweep availability(pump, 9 h) over wait in 1 h .. 3 h step 1 h"],
    ids=["histories", "sweep"],
)
def test_a_fault_in_the_model_arrives_whole(farm, query):
    model = reliadsl.loads(
        "param wait = 1 h\nevent pump { life fixed(wait); repair fixed(0 h); restore minimal }"
    )
    model = model.with_queries(q=query)
    with pytest.raises(reliadsl.ModelError) as local:
        model.run(runs=50)
    with pytest.raises(reliadsl.ModelError, match="no time passes") as there, not_here(HISTORIES):
        model.run(runs=50, client=farm.client)
    assert str(there.value) == str(local.value)
    assert there.value.diagnostics[0].line == 2


def test_an_interruption_ends_the_work_on_the_workers(farm, tmp_path):
    begun = tmp_path / "begun"

    def answer(task):
        if task:
            begun.touch()
            with Pool(lambda _: time.sleep, 1).map([0.01] * 100_000) as steps:
                list(steps)

    def interrupt():
        with on_client(farm.client), spread(answer, range(9), 2) as answers:
            next(answers)
            until(begun.exists)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt()
    until(lambda: not any(farm.client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()))


def test_the_commands(farm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.rel").write_text(CURVES)
    (tmp_path / "b.rel").write_text(CURVES.replace("100 h", "50 h"))
    for command in (
        "run a.rel --json --runs 99 --threads 2",
        "diff a.rel b.rel --results --runs 99",
    ):
        local, before = invoke(*command.split()), farm.finished["tasks"]
        there = invoke(*command.split(), "--scheduler", farm.address)
        assert (there.exit_code, there.stdout, there.stderr) == (0, local.stdout, local.stderr)
        assert farm.finished["tasks"] > before


@pytest.mark.parametrize("name", ["reliadsl", "reliadsl sources"])
def test_a_worker_with_other_code_is_refused(farm, monkeypatch, name):
    words = f"the worker at tcp://127.0.0.1:.* has {name} {identity()[name]}, but this machine has 0.0"
    with on_client(farm.client):
        monkeypatch.setitem(identity(), name, "0.0")  # as for a worker that joins after the first check
        with pytest.raises(ConnectionError, match=words), spread(abs, [1], None) as answers:
            list(answers)
    with pytest.raises(ConnectionError, match=words):
        reliadsl.loads(PUMP).run(client=farm.client)


def test_a_worker_without_reliadsl_is_refused(farm):
    def hide(dask_worker):
        dask_worker.hidden = {name: sys.modules[name] for name in sys.modules if name.startswith("reliadsl")}
        sys.modules.update(dict.fromkeys(dask_worker.hidden))

    words = "cannot load this version of reliadsl"
    try:
        with on_client(farm.client):
            farm.client.run(hide)
            with pytest.raises(ConnectionError, match=words), spread(abs, [1], None) as answers:
                list(answers)
        with pytest.raises(ConnectionError, match=words):
            reliadsl.loads(PUMP).run(client=farm.client)
    finally:
        farm.client.run(lambda dask_worker: sys.modules.update(dask_worker.hidden))


def test_a_worker_killed_half_way_changes_nothing(farm):
    pids, lost = farm.staff(2).client.run(os.getpid), []

    def kill_a_busy_worker(done, planned):
        for address, pid in pids.items() if not lost and done > planned / 5 else ():
            process = psutil.Process(pid)
            process.suspend()  # so that it cannot finish what it is seen to have
            lost.extend(key for key in farm.client.processing()[address] if key.startswith("reliadsl-tasks"))
            if lost:
                farm.kill(pid)
                break
            process.resume()

    model, options = reliadsl.loads(CURVES), {"method": "simulate", "runs": 250_000}
    with not_here(HISTORIES), pytest.MonkeyPatch.context() as patch:
        patch.setattr(remote, "_GROUP_SECONDS", 0)  # many small tasks, on a machine of any speed
        there = model.run(client=farm.client, progress=kill_a_busy_worker, **options)
    assert lost
    assert len(farm.scheduler.workers) == 1
    assert there.to_json() == model.run(threads=1, **options).to_json()


def test_all_the_workers_die(farm, monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "WORKER_SECONDS", 0.2)
    with pytest.raises(ConnectionError, match="has had no workers"):
        reliadsl.loads(CURVES).run(runs=10**9, client=farm.client, progress=lambda *_: farm.kill())
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.rel").write_text(CURVES)
    for command in ("run m.rel", "report m.rel -o r.html", "diagram m.rel --at 1h -o d.dot"):
        done = invoke(*command.split(), "--scheduler", farm.address)
        message = (
            f"the scheduler at {farm.address} has had no workers for 0.2 s: start some with `dask worker`"
        )
        assert (done.exit_code, done.stdout, done.stderr) == (2, "", f"error: {message}\n")


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer(times, monkeypatch, listens):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        done = invoke("fit", "times.csv", "--scheduler", address)
    assert (done.exit_code, done.stderr) == (
        2,
        f"error: no Dask scheduler answered at {address} within 0.2 s\n",
    )


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "tcp://127.0.0.1:99999"])
def test_what_is_no_address(times, address):
    done = invoke("fit", "times.csv", "--scheduler", address)
    assert done.exit_code == 2
    assert "is not the address of a scheduler" in done.stderr


@pytest.mark.parametrize("command", ["diff a.rel b.rel", "diagram a.rel -o a.svg"])
def test_a_scheduler_is_refused_where_nothing_runs(command):
    done = invoke(*command.split(), "--scheduler", "unused")
    assert done.exit_code == 2
    assert "--scheduler need" in done.stderr
