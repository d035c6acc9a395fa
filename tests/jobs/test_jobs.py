"""Checkpoints, output folders and interruptions, with real signals."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

import fastmc
from cases import PROGRAM, in_new_process
from fastmc.api import monte_carlo
from fastmc.jobs import engine, folder, run
from fastmc.report import progress, store
from fastmc.studies.problems import problem, units
from fastmc.studies.sampling.study import Study
from fastmc_kernels.launch import control

JOB = {"vary": {"p_h": [0.5, 0.9]}, "realizations": 150, "learn_steps": 50, "threads": 1}
TINY_CHUNKS = "from fastmc.jobs import run as r; r.CHUNK_SECONDS = 0.01; from fastmc.cli.main import run; run()"


@pytest.fixture
def quick(monkeypatch):
    """Chunks of 16, no figures, and a list of the chunks computed."""
    monkeypatch.setattr(run, "CHUNK_SECONDS", 0)
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
    computed, begin = [], Study.begin
    monkeypatch.setattr(Study, "begin", lambda self, chunk, pool: computed.append(chunk) or begin(self, chunk, pool))
    return computed


def lines(out):
    return (out / "checkpoint.log").read_bytes().count(b"\n") if (out / "checkpoint.log").exists() else 0


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_a_finished_job_computes_nothing(quick, tmp_path, capsys):
    first = fastmc.sweep(out=tmp_path, milp="check", horizon=9, **JOB)
    assert len(quick) == 20 and first.milp.solved == 4
    saved = (tmp_path / "results.json").read_bytes(), lines(tmp_path)
    assert fastmc.sweep(out=tmp_path, milp="check", horizon=9, progress=True, **JOB) == first
    assert len(quick) == 20 and ((tmp_path / "results.json").read_bytes(), lines(tmp_path)) == saved
    assert "Kept 300 of 300" in capsys.readouterr().err
    assert fastmc.load_results(tmp_path) == first


@pytest.mark.parametrize("seed", range(12))
def test_damage_is_noticed_and_recomputed(seed, quick, tmp_path):
    expected, rng = fastmc.sweep(out=tmp_path, **JOB), random.Random(seed)
    log = tmp_path / "checkpoint.log"
    data = bytearray(log.read_bytes())
    data[rng.randrange(len(data) // 2)] ^= 1 << rng.randrange(8)
    log.write_bytes(data[: -rng.randrange(1, 900)] + data[-2000:] * (seed == 0))
    if seed % 2:
        (tmp_path / "job.json").write_text("{torn")
    if seed % 3:
        (tmp_path / "results.json").unlink()
    quick.clear()
    assert fastmc.sweep(out=tmp_path, **JOB | {"threads": 1 + seed % 4}) == expected
    assert 1 <= sum(chunk.size for chunk in quick) <= 6 * 16


def test_a_replay_says_once_that_it_compiles(quick, cli, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("0\n2\n2\n" * 40)
    for module, name in ((units, "check_greedy"), (monte_carlo, "run_study")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, real=real: control().on_compile(False) or real(*given))
    scenario = fastmc.init(tmp_path / "s.toml")
    assert cli("replay", scenario, "t.csv", "--scale", 1, "--methods", "greedy").err.count("Compiling") == 1


def test_forcing_names_the_figures_that_it_outdates(quick, cli, tmp_path):
    arguments = ("sweep", "--milp", 0, "--realizations", 64, "--methods", "offline,greedy", "--out", "out", "--force")
    assert cli(*arguments).status == 0
    assert cli("plot", "out", "--format", "svg").status == cli("plot", "out", "--ratio-to", "greedy").status == 0
    assert "still has" not in cli(*arguments).err
    assert "out still has figure.svg, figure-ratio.png, figure-ratio.pdf from" in cli(*arguments, "--seed", 1).err
    assert (tmp_path / "out" / "figure.svg").exists()


def test_another_jobs_folder_is_refused_unless_forced(quick, cli, tmp_path):
    assert cli("solve", "--out", "out").status == 0
    (tmp_path / "out" / "notes.txt").write_text("mine")
    arguments = ("sweep", "--milp", 0, "--realizations", 16, "--out", "out")
    cli(*arguments).refused("command", "--force")
    assert cli(*arguments, "--force").status == 0
    assert (tmp_path / "out" / "notes.txt").exists() and not (tmp_path / "out" / "policy.h").exists()
    before = (tmp_path / "out" / "results.json").read_bytes()
    cli(*arguments, "--seed", 1).refused("seed is 0 there and 1 here")
    cli(*arguments, "--set", "battery.capacity=6").refused("battery.capacity is 5 there and 6 here")
    (tmp_path / "out" / "job.json").unlink()
    cli(*arguments, "--horizon", 5).refused("horizon")
    assert (tmp_path / "out" / "results.json").read_bytes() == before


def test_a_file_that_is_not_ours_is_kept(cli, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    cli("sweep", "--out", ".").refused("results.csv")
    cli("sweep", "--out", "results.csv").refused("is a file")
    cli("sweep", "--out", "results.csv/below").refused("Cannot write")
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_a_folder_in_use_is_refused(tmp_path):
    with folder.locked(tmp_path):
        ran = in_new_process("sweep", "--out", tmp_path, "--force")
    assert ran.returncode == 2 and "in use" in ran.stderr


def test_chunks_of_another_revision_are_never_mixed_in(quick, tmp_path, monkeypatch):
    fastmc.sweep(out=tmp_path, **JOB)
    with monkeypatch.context() as edited:
        edited.setattr(engine, "digest", lambda *_: "edited")
        with pytest.raises(fastmc.InputError, match="source"):
            fastmc.sweep(out=tmp_path, **JOB)
        edited.setattr(engine, "__version__", "9.0")  # A later release of the same revision resumes.
        fastmc.sweep(out=tmp_path, **JOB)
    assert len(quick) == 20
    monkeypatch.setattr(engine, "REVISION", 99)
    with pytest.raises(fastmc.InputError, match="revision"):
        fastmc.sweep(out=tmp_path, **JOB)
    fastmc.sweep(out=tmp_path, force=True, **JOB)
    assert len(quick) == 40


@pytest.mark.slow
def test_kill_9_at_random_moments(tmp_path, cli):
    arguments = ["learn", "--steps", "100,30000", "--realizations", "9000", "--milp", "0", "--format", "json"]
    expected, out, rng, kept = cli(*arguments).out, tmp_path / "out", random.Random(0), []
    for attempt in range(14):
        before, threads = lines(out), str(1 + attempt % 2)
        command = [sys.executable, "-c", TINY_CHUNKS, *arguments, "--threads", threads, "--out", out]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        if attempt % 5 == 0:  # while it starts
            time.sleep(rng.uniform(0, 0.6))
        elif attempt < 12:  # while it computes
            wait_for(lambda before=before: lines(out) > before or (out / "results.json").exists(), process)
            time.sleep(rng.uniform(0, 0.04))
        else:  # while it saves
            wait_for((out / "results.json").exists, process)
            time.sleep(rng.uniform(0, 0.5))
        process.kill()
        process.wait()
        kept.append(lines(out))
        assert not (out / "results.json").exists() or (out / "results.json").read_text() == expected
    assert len(set(kept)) >= 5
    final = in_new_process(*arguments, "--out", out)
    assert final.stdout == (out / "results.json").read_text() == expected and "Kept" in final.stderr
    assert not list(out.glob(".*.partial"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(
    "arguments",
    [
        "sweep --learn-steps 1e13 --realizations 1",
        "sweep --milp all --milp-seconds 9999 --horizon 3000 --set packet.portions=3 --set objective.discount=1",
    ],
)
def test_a_signal_ends_endless_work_and_its_workers(number, arguments, tmp_path):
    fastmc.sweep(vary={"packet.portions": [1, 3]}, realizations=1, learn_steps=1)  # so that nothing compiles
    command = [*PROGRAM, *arguments.split(), "--out", tmp_path]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    parent = psutil.Process(process.pid)
    try:
        wait_for(lambda: sum(p.cpu_times().user for p in (parent, *parent.children())) > 3.5, process)
        children = parent.children()
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # A terminal signals the group.
        out, err = process.communicate(timeout=60)  # It returns once no worker holds the pipes.
    finally:
        process.kill()
    assert children and out == ""
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert err.splitlines()[-1].endswith("again to resume.") and "Traceback" not in err and "Warning" not in err


@pytest.mark.slow
def test_a_full_disk_fails_cleanly_and_resumes(tmp_path, cli):
    arguments = ["sweep", "--vary", "battery.capacity=1:40", "--realizations", 16, "--milp", 0, "--format", "json"]
    expected = cli(*arguments).out
    for room in (6_000, 30_000):  # The first fills in the checkpoint, and the second in results.json.
        limit = lambda room=room: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))  # noqa: E731
        ran = in_new_process(*arguments, "--out", tmp_path, preexec_fn=limit)
        assert ran.returncode == 1 and "Cannot write" in ran.stderr and "Traceback" not in ran.stderr
        assert not (tmp_path / "results.json").exists()
    assert in_new_process(*arguments, "--out", tmp_path).stdout == expected


def test_milp_all_resumes(quick, tmp_path):
    options = {"set": {"p_h": 0.9}, "methods": "offline", "realizations": 40, "horizon": 9, "milp": "all", "threads": 1}
    expected = fastmc.sweep(out=tmp_path, **options)
    log = tmp_path / "checkpoint.log"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[::2]))
    assert fastmc.sweep(out=tmp_path, **options) == expected
    assert expected.milp.solved == 40 and len(quick) == 4


@pytest.mark.parametrize("terminal", [False, True])
def test_progress(terminal, capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    bar = progress.Progress()
    for now[0] in range(3601):
        bar.advance(now[0] / 3600)
    shown = capsys.readouterr().err
    if terminal:
        assert "[###############---------------]  50% done, about 30 min 0 s left" in shown and "\n" not in shown
    else:
        assert "\r" not in shown and 10 < shown.count("left\n") < 30


def test_a_slow_default_method_is_named_at_the_start(cli, monkeypatch):
    arguments = "sweep", "--realizations", 16, "--learn-steps", 200_000
    assert "time goes to" not in cli(*arguments).err
    monkeypatch.setattr(problem, "SLOW_SECONDS", 0)
    assert "time goes to q-learning" in cli(*arguments).err
    assert "time goes to" not in cli(*arguments, "--methods", "q-learning").err + cli(*arguments, "--quiet").err


def test_stored_files_carry_their_format(quick, tmp_path, cli):
    fastmc.sweep(out=tmp_path, **JOB)
    for name in ("job.json", "results.json"):
        document = json.loads((tmp_path / name).read_text())
        assert document["format"] == 1
        (tmp_path / name).write_text(json.dumps(document | {"format": 99}))
    cli("plot", tmp_path).refused("Upgrade")
    cli("sweep", "--out", tmp_path).refused("newer")


def test_a_tilde_is_the_home_folder_in_every_path(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    (home / "t.csv").write_text("x\n" + "0\n2\n2\n0\n" * 50)
    for command in (
        "init ~/s.toml",
        "solve ~/s.toml --out=~/res",
        "sweep ~/s.toml --policy=~/res/policy.csv --methods greedy",
        "plot ~/res",
        "fit ~/t.csv --scale 1 --base=~/s.toml --out=~/f.toml --figure=~/f.png",
    ):
        ran = cli(*command.split())
        assert ran.status == 0, ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["home"] and (home / "f.png").exists()
    cli("fit", "~/t.csv", "--scale", 1, "--out=~/t.csv", "--force").refused("inputs")


@pytest.mark.slow_unless(delay=[0.02])
@pytest.mark.parametrize("delay", [0, 0.02, 0.1])
def test_ctrl_c_while_the_workers_start_prints_no_traceback(delay):
    command = [*PROGRAM, "sweep", "--realizations", "1e9"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_for(psutil.Process(process.pid).children, process)
    time.sleep(delay)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Traceback" not in said and "Stopped" in said
