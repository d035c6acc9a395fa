"""Threads, chunks, a resume and Dask change no bit, on any kind of node."""

import logging

import numpy as np
import pytest

import fastmc
from cases_nodes import KINDS, awkward, node_file
from fastmc.jobs import run

each = pytest.mark.parametrize
LEARNERS = "offline,online-finite,online,q-learning,post-decision,model-based,greedy"


@each("kind", KINDS)
def test_threads_chunks_and_a_resume_change_no_bit(kind, tmp_path, monkeypatch, no_figures):
    job = {"methods": LEARNERS, "realizations": 70, "horizon": 20, "learn_steps": 60}
    monkeypatch.setattr(run, "CHUNK_SECONDS", 0)
    expected = fastmc.sweep(awkward(kind), threads=1, out=tmp_path, **job)
    records = (tmp_path / "checkpoint.log").read_bytes().splitlines(keepends=True)
    assert len(records) > 3
    (tmp_path / "checkpoint.log").write_bytes(b"".join(records[:2]))
    (tmp_path / "results.json").unlink()
    assert fastmc.sweep(awkward(kind), threads=3, out=tmp_path, **job) == expected == fastmc.load_results(tmp_path)
    monkeypatch.undo()
    assert fastmc.sweep(awkward(kind), threads=2, **job) == expected


def test_threads_that_share_a_solve_change_no_bit():
    large = fastmc.load_scenario(node_file("queue"), {"battery.capacity": 300, "objective.discount": 0.9})
    one, two = (fastmc.solve(large, threads=threads, long_run=False) for threads in (1, 2))
    assert np.array_equal(one.values, two.values) and np.array_equal(one.policy, two.policy)


@pytest.mark.slow
def test_dask_gives_the_local_results():
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    job = {"methods": LEARNERS, "realizations": 70, "horizon": 20, "learn_steps": 60}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        for kind in KINDS:
            assert fastmc.sweep(awkward(kind), scheduler=client, **job) == fastmc.sweep(awkward(kind), **job)
