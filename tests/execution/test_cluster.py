"""A cluster that is not as it should be. Each is started here, on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import simtrial as st
from simtrial.execution import scheduler
from simtrial.execution.checkpoints import Checkpoints
from simtrial.execution.runner import Job, Runner

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:.*waiting up to")
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
WORK = [Job(str(k), abs, (-k,), 1.0) for k in range(4)]
DONE = {str(k): k for k in range(4)}

WITHOUT_SIMTRIAL = f"""
import sys
sys.modules["simtrial"] = None  # so that importing it fails
import distributed
with distributed.LocalCluster(n_workers=0, processes=False, **{LOOPBACK}) as cluster:
    print(cluster.scheduler_address, flush=True)
    for _ in sys.stdin:
        cluster.scale(1)
        cluster.wait_for_workers(1)
        print(flush=True)
"""


@pytest.fixture
def empty():
    with distributed.LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster:
        yield cluster


def test_an_adaptive_cluster_may_start_without_workers(empty):
    empty.adapt(minimum=0, maximum=1, interval="100ms")
    assert Runner(cluster=empty.scheduler_address).run("", WORK) == DONE


def test_without_workers_the_run_gives_up_and_keeps_its_work(empty, tmp_path, monkeypatch):
    class LosingTheWorker(Checkpoints):
        def save(self, results):
            super().save(results)
            empty.scale(0)

    def slow(seconds):
        threading.Event().wait(seconds)

    monkeypatch.setenv("SIMTRIAL_CLUSTER_WAIT", "1")
    empty.scale(1)
    empty.wait_for_workers(1)
    work, saved = [Job(str(k), slow, (0.2,), 1.0) for k in range(200)], tmp_path / "saved"
    with (
        pytest.warns(UserWarning, match="waiting up to 1 s"),
        pytest.raises(st.RunError, match="had no worker for 1 s"),
    ):
        Runner(cluster=empty.scheduler_address, checkpoints=LosingTheWorker(saved)).run("", work)
    assert 0 < len(Checkpoints(saved).earlier) < len(work)


def test_it_gives_up_too_if_the_last_worker_leaves_with_a_finished_result(empty, monkeypatch):
    gather = empty.scheduler.handlers["gather"]

    async def too_late(keys):
        for worker in list(empty.workers.values()):
            await worker.close()
        return await gather(keys=keys)

    monkeypatch.setenv("SIMTRIAL_CLUSTER_WAIT", "0.5")
    monkeypatch.setitem(empty.scheduler.handlers, "gather", too_late)
    empty.scale(1)
    empty.wait_for_workers(1)
    with pytest.raises(st.RunError, match="had no worker"):
        Runner(cluster=empty.scheduler_address).run("", WORK[:1])


def test_a_scheduler_file_is_waited_for(empty, tmp_path, monkeypatch):
    empty.scale(1)
    file = tmp_path / "scheduler.json"
    with monkeypatch.context() as patch, pytest.raises(st.InputError, match="--scheduler-file"):
        patch.setenv("SIMTRIAL_CLUSTER_WAIT", "0.1")
        Runner(cluster=str(file)).run("", WORK)
    threading.Timer(
        0.3, file.write_text, [json.dumps({"address": empty.scheduler_address})]
    ).start()
    assert Runner(cluster=str(file)).run("", WORK) == DONE


def test_versions_are_checked_before_any_work(empty, monkeypatch):
    empty.scale(1)
    empty.wait_for_workers(1)
    ours = scheduler.versions()
    monkeypatch.setattr(scheduler, "versions", lambda: ours | {"numpy": "1.0"})
    with pytest.raises(st.RunError, match=f"has numpy {ours['numpy']}, and this machine has 1.0"):
        Runner(cluster=empty.scheduler_address).run("", WORK)


def test_only_the_workers_need_simtrial():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", WITHOUT_SIMTRIAL], text=True, **pipes) as other:
        runner = Runner(cluster=other.stdout.readline().strip())
        with distributed.LocalCluster(n_workers=0, processes=False, **LOOPBACK) as host:

            async def join():
                return await distributed.Worker(runner.cluster, **LOOPBACK)

            worker = host.sync(join)
            assert runner.run("", WORK) == DONE
            host.sync(worker.close)

        threading.Timer(1, os.write, [other.stdin.fileno(), b"\n"]).start()
        with pytest.raises(st.RunError, match=r"lacks (a package|simtrial)"):  # it joins late
            runner.run("", WORK)
        other.stdout.readline()
        with pytest.raises(st.RunError, match="lacks simtrial"):
            runner.run("", WORK)


def test_tls_without_certificates_is_explained(cli, study_file, monkeypatch):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so that nobody else is reached
        ours.bind(("127.0.0.1", 0))
        ran = cli("run", study_file, "--cluster", f"tls://127.0.0.1:{ours.getsockname()[1]}")
    assert ran.status == 2 and "TLS needs certificates" in ran.err
    assert not Path("results/study/results.csv").exists()
