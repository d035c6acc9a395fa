"""CBC against the kernels, and its pool under time-outs and crashes."""

import os
import threading
import time
from contextlib import closing

import psutil
import pytest

import fastmc
from cases import in_new_process, plain, random_scenario, shipped
from fastmc.cbc import agreement, pool
from fastmc.cbc.program import Answer, Program

EASY = Program([[3.0], [5.0]], [[2], [2]], [1, 0], 2, 2)


def cbc_workers():
    return [
        child
        for child in psutil.Process().children()
        if child.status() != "zombie" and "cbc.worker" in " ".join(child.cmdline())
    ]


@pytest.mark.slow_unless(seed=range(4))
@pytest.mark.parametrize("seed", range(16))
def test_cbc_agrees_on_random_scenarios(seed, capfd):
    scenario = random_scenario(seed, [0.9, 1, 0.3, 0][seed % 4])
    scenario["packet"]["values"] = [bits * 1e-9 ** (seed % 2) for bits in scenario["packet"]["values"]]
    report = fastmc.sweep(scenario, methods="offline", realizations=5, horizon=20, milp="all").milp
    assert report.solved == 5 and report.max_gap < 1e-6
    assert capfd.readouterr().out == ""


def test_the_command_checks_ten_and_the_function_starts_no_process(cli, monkeypatch):
    ran = cli("sweep", "--vary", "battery.capacity=3:9", "--realizations", 20, "--horizon", 20, "--format", "json")
    assert ran.json["milp"]["solved"] == 10 and "CBC agrees" in ran.err
    assert not cbc_workers()
    monkeypatch.setattr(pool.Pool, "start", lambda *_: pytest.fail("a process was started"))
    assert fastmc.sweep(realizations=20).milp.solved == 0
    assert cli("sweep", "--horizon", 1001, "--realizations", 2, "--format", "json").json["milp"]["solved"] == 0


def test_cbc_supplies_the_rows_and_a_disagreement_is_loud(monkeypatch, cli):
    monkeypatch.setattr(pool._Worker, "solve", lambda *_: Answer("solved", 7.0, 8.0))
    ran = cli("sweep", shipped("cycle"), "--methods", "offline,lp", "--milp", "all", "--quiet", "--format", "json")
    assert [row["mean"] for row in ran.json["rows"]] == [7, 8]
    assert ran.json["milp"]["max_gap"] > 0.9 and "DISAGREE" in ran.err


def test_a_time_out_keeps_the_kernels_value():
    options = {"methods": "offline", "realizations": 3, "horizon": 900, "set": {"objective.discount": 0.999}}
    hurried = fastmc.sweep(shipped("portions"), milp="all", milp_seconds=1e-3, **options)
    assert (hurried.milp.timed_out, hurried.milp.failed) == (3, 0)
    assert hurried.rows == fastmc.sweep(shipped("portions"), **options).rows


@pytest.mark.slow
def test_a_killed_worker_loses_nothing():
    killed = []

    def kill_one():
        while not (busy := [worker for worker in cbc_workers() if worker.cpu_times().user > 0.7]):
            time.sleep(0.02)
        busy[0].kill()
        killed.append(busy[0])

    threading.Thread(target=kill_one, daemon=True).start()
    report = fastmc.sweep(shipped("scarce"), methods="offline", realizations=200, milp="all", threads=2).milp
    assert killed and report.solved == 200 and report.max_gap < 1e-9


class Poison:
    size = 1

    def __reduce__(self):
        return os._exit, (1,)


def test_a_program_that_always_crashes_fails_alone():
    with closing(pool.Pool(2)) as workers:
        answers = pool.answers([workers.submit(program, 20) for program in (EASY, Poison(), EASY)])
    assert [answer.status for answer in answers] == ["solved", "failed", "solved"]
    assert (answers[0].offline, answers[0].lp) == pytest.approx((5, 6.5))


@pytest.mark.slow
def test_all_else_works_without_cbc(tmp_path):
    (tmp_path / "mip.py").write_text("raise OSError('no CBC here')")
    arguments, env = ("sweep", "--realizations", 20), {"PYTHONPATH": str(tmp_path)}
    ran = in_new_process(*arguments, env=env)
    assert ran.returncode == 0 and "offline" in ran.stdout and "no CBC here" in ran.stderr
    ran = in_new_process(*arguments, "--milp", "all", env=env)
    assert ran.returncode == 1 and "no CBC here" in ran.stderr and "Traceback" not in ran.stderr


@pytest.mark.slow
def test_workers_load_no_numba_and_need_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import fastmc\nprint(fastmc.sweep(set={'p_h': 0.5}, horizon=9, milp=3).milp.solved)"
    )
    ran = in_new_process(f"import runpy\nrunpy.run_path({str(tmp_path / 'script.py')!r}, run_name='__main__')")
    assert ran.stdout == "3\n", ran.stderr
    loaded = in_new_process("import sys, fastmc.cbc.worker\nprint(*sys.modules)").stdout
    assert "fastmc.cbc.program" in loaded and "numba" not in loaded and "kernels" not in loaded


@pytest.mark.slow_unless(horizon=[0, 50])
@pytest.mark.parametrize("horizon", [0, 1, *range(30, 66), 100, 250])
def test_a_fresh_pool_answers_at_every_horizon(horizon):
    """Whether a new worker deadlocked depended on how much garbage its first program made."""
    scenario = [None, None, shipped("scarce"), shipped("portions")][horizon % 4 if horizon not in (50, 60) else 0]
    report = fastmc.sweep(
        scenario, set={"p_h": 0.5}, methods="lp", realizations=1, horizon=horizon, milp=1, threads=1
    ).milp
    assert (report.solved, report.timed_out) == (1, 0) and report.max_gap < 1e-6


STUCK = "import threading, fastmc.cbc.program as p; p.{} = lambda *_: threading.Event().wait(); " + pool.WORKER


@pytest.mark.slow_unless(where=["solve"], count=[10])
@pytest.mark.parametrize("where", ["solve", "new_model"])
@pytest.mark.parametrize(("milp", "count"), [((), 10), (("--milp", "all"), 200)])
def test_a_stuck_worker_is_ended_and_counted(where, milp, count, cli, monkeypatch):
    arguments = ("sweep", "--realizations", 40, "--horizon", 9, "--format", "json")
    monkeypatch.setattr(pool, "WORKER", STUCK.format(where))
    monkeypatch.setattr(pool, "GRACE_SECONDS", 0.3)
    if where == "new_model":
        monkeypatch.setattr(pool, "LOADING_SECONDS", 0.5)
    ran = cli(*arguments, *milp, "--milp-seconds", 0.1)
    assert (ran.json["milp"]["solved"], ran.json["milp"]["timed_out"]) == (0, count) and "timed out" in ran.err
    assert ran.json["rows"] == cli(*arguments, "--milp", 0).json["rows"] and not cbc_workers()


@pytest.mark.slow
def test_a_badly_scaled_program_raises_no_alarm():
    scenario = plain(
        ([0, 90_001], [[0.7, 0.3], [0.4, 0.6]]), ([3, 1000], [[0.6, 0.4], [0.5, 0.5]]), [70_003, 160_000], 300_000, 0.5
    )
    report = fastmc.sweep(scenario, methods="lp", realizations=12, horizon=40, milp="all").milp
    assert report.solved == 12 and report.max_gap < 1e-7


@pytest.mark.parametrize(("theirs", "loud"), [(1 - 2e-6, False), (1 - 1e-3, True), (1 + 2e-6, True), (1 + 1e-7, False)])
def test_only_a_small_shortfall_of_cbc_is_forgiven(theirs, loud):
    report = agreement.compared([Answer("solved", theirs, 1.0)], [1.0], [1.0])
    assert report.max_gap == pytest.approx(abs(theirs - 1), rel=1e-3)
    assert bool(agreement.cautions(agreement.combined([report, fastmc.MilpReport(solved=1)]))) == loud
