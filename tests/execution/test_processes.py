"""Real processes: cores, a Dask cluster on loopback, signals and dead workers."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import joblib
import psutil
import pytest
import threadpoolctl
from helpers import scenario, study

import simtrial as st
from simtrial.execution import cores
from simtrial.execution.runner import Job, Runner

LONG = study(n=range(200, 216), replicates=50_000)  # about six tasks
posix = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-core")
    st.run(LONG, out=folder, jobs=1)
    return (folder / "results.csv").read_bytes()


@pytest.fixture
def slow_workers(monkeypatch):
    """Processes that start now draw with NumPy, which leaves time to strike midway."""
    monkeypatch.setenv("SIMTRIAL_KERNEL", "numpy")


def wait_for(condition, seconds=60):
    """A guard against a hang, far above any time that is expected."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
@pytest.mark.parametrize("blow", ["ctrl-c", "time limit", "kill -9", "dead worker"])
def test_after_a_blow_no_worker_stays_and_the_same_command_resumes(
    blow, expected, tmp_path, slow_workers, monkeypatch
):
    (tmp_path / "s.toml").write_text(st.load_study(LONG).to_toml())
    command = [sys.executable, "-m", "simtrial", "run", "s.toml", "--out", "o", "--jobs", "2"]
    # A shell's background job ignores Ctrl-C, and so would its children.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with (tmp_path / "said").open("w") as said:
        run = subprocess.Popen(command, cwd=tmp_path, stderr=said, start_new_session=True)
    signal.signal(signal.SIGINT, inherited)
    wait_for((tmp_path / "o" / ".simtrial" / "checkpoints.jsonl").exists)
    children = psutil.Process(run.pid).children()
    if blow == "ctrl-c":
        os.killpg(run.pid, signal.SIGINT)
    elif blow == "time limit":
        run.terminate()
    elif blow == "kill -9":
        run.kill()
    else:
        max(children, key=lambda child: child.cpu_times().user).kill()
    assert run.wait(60) == {"ctrl-c": 130, "time limit": 143, "kill -9": -9, "dead worker": 1}[blow]
    wait_for(lambda: all(map(gone, children)), 20)
    assert blow == "kill -9" or "Traceback" not in (tmp_path / "said").read_text()
    assert not (tmp_path / "o" / "results.csv").exists()
    monkeypatch.delenv("SIMTRIAL_KERNEL")
    st.run(tmp_path / "s.toml", out=tmp_path / "o")
    assert (tmp_path / "o" / "results.csv").read_bytes() == expected


def test_this_process_works_while_the_workers_start_and_they_use_one_blas_thread(tmp_path):
    ours = os.getpid()

    def threads():
        if os.getpid() != ours:
            (tmp_path / "started").touch()
        wait_for((tmp_path / "started").exists)
        return os.getpid(), [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    found = Runner(jobs=2).run("", [Job(str(k), threads, (), 1.0) for k in range(6)]).values()
    assert len(found) == 6 and ours in dict(found)
    assert {count for process, counts in found if process != ours for count in counts} == {1}


def test_a_workers_error_is_raised_here_and_the_next_run_works(tmp_path):
    ours = os.getpid()

    def failing():
        if os.getpid() != ours:
            (tmp_path / "failed").touch()
            raise st.InputError("from a worker")
        wait_for((tmp_path / "failed").exists)

    with pytest.raises(st.InputError, match="from a worker"):
        Runner(jobs=2).run("", [Job(str(k), failing, (), 1.0) for k in range(2)])
    work = [Job(str(k), abs, (-k,), 1.0) for k in range(300)]
    assert Runner(jobs=2).run("", work) == {str(k): k for k in range(300)}


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(cores, "cpu_count", lambda: 128)
    monkeypatch.setattr(cores, "sys", SimpleNamespace(platform="linux", maxsize=2**31))
    assert (cores.processes(-1), cores.processes(100)) == (128, 100)
    monkeypatch.setattr(cores, "sys", SimpleNamespace(platform="win32"))
    assert (cores.processes(-1), cores.processes(8)) == (61, 8)
    with pytest.warns(UserWarning, match="Windows allows 61"):
        assert cores.processes(100) == 61


def test_the_callers_joblib_backend_is_respected():
    work = [Job(str(k), lambda: (os.getpid(), threading.get_ident()), (), 1.0) for k in range(4)]
    with joblib.parallel_config("threading", n_jobs=2):
        found = Runner().run("", work).values()
    assert {process for process, _ in found} == {os.getpid()}
    assert threading.get_ident() not in {thread for _, thread in found}


@pytest.fixture
def cluster(slow_workers):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started
        with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": 1}):
            started.close()  # without a long wait for a scheduler that is gone


@contextmanager
def midway(folder, blow):
    """Strike once some work is saved, and check that the run was then unfinished."""

    def strike():
        wait_for((folder / ".simtrial" / "checkpoints.jsonl").exists)
        blow()
        return not (folder / "results.csv").exists()

    with ThreadPoolExecutor() as threads:
        in_time = threads.submit(strike)
        yield
    assert in_time.result()


def test_a_cluster_gives_the_same_bytes_even_if_a_worker_is_killed(cluster, expected, tmp_path):
    with midway(tmp_path, psutil.Process(cluster.workers[0].pid).kill):
        st.run(LONG, out=tmp_path, cluster=cluster.scheduler_address)
    assert (tmp_path / "results.csv").read_bytes() == expected

    with cluster.get_client(), joblib.parallel_config("dask"):  # the user's own backend
        found = st.simulate(scenario())
    assert dict(found) == dict(st.simulate(scenario()))


def test_a_scheduler_that_goes_away_ends_the_run(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("simtrial.execution.scheduler._CONNECT_SECONDS", 2)
    with (
        midway(tmp_path, lambda: cluster.sync(cluster.scheduler.close)),
        pytest.raises(st.RunError, match="was lost"),
    ):
        st.run(LONG, out=tmp_path, cluster=cluster.scheduler_address, replicates=10**6)


def test_an_unreachable_scheduler_is_named(cli, study_file, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("simtrial.execution.scheduler._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so that nobody else is reached
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        ran = cli("run", study_file, "--cluster", address)
    assert ran.status == 2 and f"No Dask scheduler answers at {address}" in ran.err
