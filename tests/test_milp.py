"""CBC against the kernels, and its pool under time-outs and crashes."""

import os
import threading
import time

import psutil
import pytest

import fastmc
from cases import in_new_process, random_scenario, shipped
from fastmc.methods import milp, milp_pool
from fastmc.methods.milp import Answer, Program
from fastmc.studies import running

EASY = Program([[3.0], [5.0]], [[2], [2]], [1, 0], 2, 2)


def cbc_workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())]


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(running.Pool, "solve", lambda self, *given: milp_pool.solve_here(*given))
    monkeypatch.setattr(running.Pool, "warm_up", lambda self: None)


@pytest.mark.parametrize("seed", range(16))
def test_cbc_agrees_on_random_scenarios(seed, in_process, capfd):
    scenario = random_scenario(seed, [0.9, 1, 0.3, 0][seed % 4])
    scenario["packet"]["values"] = [bits * 1e-9 ** (seed % 2) for bits in scenario["packet"]["values"]]
    report = fastmc.sweep(scenario, methods="offline", realizations=5, horizon=20, milp="all").milp
    assert report.solved == 5 and report.max_gap < 1e-6
    assert capfd.readouterr().out == ""


def test_the_command_checks_ten_and_the_function_starts_no_process(cli, monkeypatch):
    ran = cli("sweep", "--vary", "battery.capacity=3:9", "--realizations", 20, "--horizon", 20, "--format", "json")
    assert ran.json["milp"]["solved"] == 10 and "CBC agrees" in ran.err
    assert not cbc_workers()
    monkeypatch.setattr(running.Pool, "_submit", lambda *_: pytest.fail("a process was started"))
    assert fastmc.sweep(realizations=20).milp.solved == 0
    assert cli("sweep", "--horizon", 1001, "--realizations", 2, "--format", "json").json["milp"]["solved"] == 0


def test_cbc_supplies_the_rows_and_a_disagreement_is_loud(in_process, monkeypatch, cli):
    monkeypatch.setattr(milp, "solve_all", lambda given, seconds: [Answer("solved", 7.0, 8.0)])
    ran = cli("sweep", shipped("cycle"), "--methods", "offline,lp", "--milp", "all", "--quiet", "--format", "json")
    assert [row["mean"] for row in ran.json["rows"]] == [7, 8]
    assert ran.json["milp"]["max_gap"] > 0.9 and "DISAGREE" in ran.err


def test_a_time_out_keeps_the_kernels_value(in_process):
    options = {"methods": "offline", "realizations": 3, "horizon": 900, "set": {"objective.discount": 0.999}}
    hurried = fastmc.sweep(shipped("portions"), milp="all", milp_seconds=1e-3, **options)
    assert (hurried.milp.timed_out, hurried.milp.failed) == (3, 0)
    assert hurried.rows == fastmc.sweep(shipped("portions"), **options).rows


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
    def __reduce__(self):
        return os._exit, (1,)


def test_a_program_that_always_crashes_fails_alone():
    pool = milp_pool.Pool(2)
    try:
        answers = pool.solve([EASY, Poison(), EASY], 20)()
    finally:
        pool.close()
    assert [answer.status for answer in answers] == ["solved", "failed", "solved"]
    assert (answers[0].offline, answers[0].lp) == pytest.approx((5, 6.5))


def test_all_else_works_without_cbc(tmp_path):
    (tmp_path / "mip.py").write_text("raise OSError('no CBC here')")
    arguments, env = ("sweep", "--realizations", 20), {"PYTHONPATH": str(tmp_path)}
    ran = in_new_process(*arguments, env=env)
    assert ran.returncode == 0 and "offline" in ran.stdout and "no CBC here" in ran.stderr
    ran = in_new_process(*arguments, "--milp", "all", env=env)
    assert ran.returncode == 1 and "no CBC here" in ran.stderr and "Traceback" not in ran.stderr


def test_workers_load_no_numba_and_need_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import fastmc\nfrom fastmc.methods.milp_pool import Pool\n"
        "print(fastmc.sweep(set={'p_h': 0.5}, horizon=9, milp=3).milp.solved)\n"
        "pool = Pool(1)\npool.warm_up()\n"
        "def loaded():\n    import sys\n    return [m for m in sys.modules if 'numba' in m or 'kernels' in m]\n"
        "print(pool._executor.submit(loaded).result())\npool.close()\n"
    )
    ran = in_new_process(f"import runpy\nrunpy.run_path({str(tmp_path / 'script.py')!r}, run_name='__main__')")
    assert ran.stdout.split() == ["3", "[]"], ran.stderr
