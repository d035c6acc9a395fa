"""A real Dask scheduler and real worker processes, all on 127.0.0.1."""

import logging
import os
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster

import fastmc
from cases import PROGRAM, shipped
from cases_nodes import node_file
from fastmc.jobs import checkpoint, cluster
from fastmc.report import store

pytestmark = pytest.mark.slow

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **LOOPBACK) as workers,
        Client(workers, set_as_default=False) as connection,
    ):
        yield connection


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])


def test_results_equal_the_local_ones(client, cli):
    client.wait_for_workers(2)
    options = {"steps": [50, 900], "realizations": 1500, "policies": {"never": lambda state: 0}}
    assert fastmc.learn(shipped("scarce"), scheduler=client, **options) == fastmc.learn(shipped("scarce"), **options)
    for extra in (["--vary", "battery.capacity=1:30"], ["--set", "p_h=0.7", "--milp", "all", "--horizon", 9]):
        arguments = ["sweep", "--realizations", 40, "--format", "json", *extra]
        assert cli(*arguments, "--scheduler", client.scheduler.address).json == cli(*arguments).json


def test_a_precision_an_assumption_and_live_learners_equal_the_local_ones(client):
    options = {"precision": 0.003, "horizon": 20, "steps": [200], "assume": {"p_h": 0.99}, "vary": {"p_h": [0.5, 0.7]}}
    assert fastmc.learn(shipped("scarce"), scheduler=client, **options) == fastmc.learn(shipped("scarce"), **options)
    options = {
        "live": True,
        "steps": [50],
        "realizations": 100,
        "then": shipped("scarce"),
        "at": 9,
        "set": {"p_h": 0.9},
    }
    assert fastmc.learn(shipped("scarce"), scheduler=client, **options) == fastmc.learn(shipped("scarce"), **options)


@pytest.mark.filterwarnings("ignore:age.limit")
def test_a_network_equals_the_local_one(client):
    options = {"set": {"network.nodes": 5, "network.channels": 2}, "schedulers": {"oldest": lambda state: state.stage}}
    options |= {"horizon": 30, "realizations": 100}
    assert fastmc.sweep(node_file("age"), scheduler=client, **options) == fastmc.sweep(node_file("age"), **options)


def test_a_worker_dies_and_another_joins_midway(client, tmp_path, monkeypatch):
    client.wait_for_workers(2)
    options = {"realizations": 8000, "learn_steps": 30_000}
    victim, append, saved, tasks = min(client.run(os.getpid).values()), checkpoint.Checkpoint.append, [], []

    def append_and_meddle(self, part, record):
        append(self, part, record)
        saved.append(record)
        tasks.append(sum(map(len, client.processing().values())))
        if len(saved) == 5:
            os.kill(victim, 9)  # Its nanny starts a new one.

    monkeypatch.setattr(checkpoint.Checkpoint, "append", append_and_meddle)
    assert fastmc.sweep(scheduler=client, out=tmp_path, **options) == fastmc.sweep(**options)
    assert len(saved) > 20 and max(tasks) <= 2 * cluster.TASKS_A_WORKER
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_a_worker_with_another_version_is_named(client):
    def pretend(version):
        from fastmc.jobs import cluster, engine

        engine.__version__ = version
        cluster._versions.cache_clear()

    client.wait_for_workers(2)
    worker = next(iter(client.nthreads()))
    client.run(pretend, "0.0.1", workers=[worker])
    try:
        with pytest.raises(fastmc.RunError, match=f"{worker} has fastmc 0.0.1"):
            fastmc.sweep(scheduler=client)
    finally:
        client.run(pretend, fastmc.__version__, workers=[worker])


def test_a_task_that_kills_its_workers_is_reported_and_the_rest_is_kept(client, tmp_path, monkeypatch):
    def deadly(job, chunks, *rest):
        if chunks[-1].point == 4:
            os._exit(1)
        return [job.compute(chunk) for chunk in chunks]

    client.wait_for_workers(2)
    monkeypatch.setattr(cluster, "_task", deadly)
    with pytest.raises(fastmc.RunError, match="killed each worker"):
        fastmc.sweep(scheduler=client, out=tmp_path)
    assert (tmp_path / "checkpoint.log").stat().st_size > 0
    assert fastmc.sweep(out=tmp_path) == fastmc.sweep()


def test_an_unreachable_scheduler(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        ran = cli("sweep", "--scheduler", address)
    assert ran.status == 1 and f"Cannot reach a Dask scheduler at {address}" in ran.err


def test_without_dask_the_message_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    cli("sweep", "--scheduler", "tcp://127.0.0.1:1").refused("pip install")


def test_losing_the_scheduler_is_one_line(tmp_path):
    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path)

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, log = f"tcp://127.0.0.1:{port}", tmp_path / "out" / "checkpoint.log"
    started = [dask("scheduler", "--port", str(port)), dask("worker", address, "--no-nanny", "--nthreads", "1")]
    try:
        with Client(address, timeout=60, set_as_default=False) as connection:
            connection.wait_for_workers(1, timeout=60)
        command = [*PROGRAM, "sweep", "--realizations", "1e9", "--scheduler", address, "--out", "out", "--quiet"]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path))
        while started[2].poll() is None and not (log.exists() and log.stat().st_size):
            time.sleep(0.05)
        started[0].kill()
        said = started[2].communicate(timeout=60)[1]
    finally:
        for process in started:
            process.kill()
    assert started[2].returncode == 1 and said.count("\n") == 1 and "scheduler was lost" in said, said
