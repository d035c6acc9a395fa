"""How Numba really behaves: its cache, its threading layers, other processors, and start-up."""

import os
import pickle
import platform
import shutil
import subprocess
import sys

import numba
import pytest

import fastmc
import fastmc_kernels
from cases import in_new_process, shipped
from fastmc.model import processes
from fastmc.model.learning import Learning

SCORE = f"""
import fastmc
def score(**options):
    result = fastmc.sweep({str(shipped("scarce"))!r}, realizations=333, learn_steps=300, progress=True, **options)
    return [row.mean for row in result.rows]
"""


def expected(**options):
    return str([row.mean for row in fastmc.sweep(shipped("scarce"), realizations=333, learn_steps=300, **options).rows])


def loaded(script):
    ran = in_new_process(f"import sys\n{script}\nprint(*sys.modules)")
    assert ran.returncode == 0, ran.stderr
    return set(ran.stdout.split())


def test_help_and_refusals_load_nothing_heavy():
    heavy = {"numba", "scipy", "matplotlib", "mip", "pyarrow", "distributed"}
    assert not (heavy | {"numpy"}) & loaded("from fastmc.cli.main import main; main(['--help'])")
    assert not heavy & loaded("from fastmc.cli.main import main; assert main(['sweep', '--set', 'p_h=2']) == 2")
    assert heavy & loaded("import fastmc; fastmc.sweep(realizations=2)") == {"numba", "scipy"}


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    script = f"""
import fastmc
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for portions in (1, 2):
        fastmc.learn(set={{"packet.portions": portions}}, steps=[9], realizations=20, alpha_decay=0.6,
                     methods="lp,offline,q-learning,post-decision,model-based")
    fastmc.sweep(realizations=20)
    fastmc.solve({str(shipped("large"))!r}, threads=2, long_run=False)
print(len(compiled.buffer))
"""
    in_new_process(script)
    assert in_new_process(script).stdout == "0\n"


@pytest.mark.slow_unless(layer=["workqueue"])
@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_python_threads_may_launch_at_once_on_any_number_of_threads(layer):
    script = f"""{SCORE}
import numba
from concurrent.futures import ThreadPoolExecutor
try:
    numba.get_num_threads()
except ValueError:
    raise SystemExit("absent")
print(*{{str(means) for means in ThreadPoolExecutor(5).map(lambda n: score(threads=n % 5 + 1), range(10))}})
"""
    ran = in_new_process(script, env={"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "5"})
    if ran.stderr.endswith("absent\n"):
        pytest.skip(f"Numba's {layer} layer is not on this machine")
    assert ran.stdout.strip() == expected(), ran.stderr


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_other_processors_give_the_same_bits(features, tmp_path):
    from llvmlite.binding import get_host_cpu_features

    if features and (platform.machine() != "x86_64" or not get_host_cpu_features().get("avx2")):
        pytest.skip("this machine cannot run AVX2")
    env = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    assert in_new_process(SCORE + "print(score())", env=env).stdout.strip() == expected()


@pytest.mark.slow
def test_the_cache_notices_a_change_in_another_file_and_survives_damage(tmp_path):
    copy = tmp_path / "fastmc_kernels"
    shutil.copytree(fastmc_kernels.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    script = SCORE + "print(score(methods='greedy'))"
    env = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", script]
    rivals = [subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [rival.communicate(timeout=250)[0].strip() for rival in rivals] == [expected(methods="greedy")] * 2
    assert "Compiling" not in in_new_process(script, env=env).stderr

    for pattern in ("moments*.nbi", "engine*.nbc"):
        next(tmp_path.rglob(pattern)).write_bytes(b"torn")
    assert in_new_process(script, env=env).stdout.strip() == expected(methods="greedy")

    (copy / "battery.py").write_text((copy / "battery.py").read_text().replace("battery - spent +", "battery +"))
    full_disk = "from numba.core.caching import IndexDataCacheFile as F\nF._save_data = lambda *_: open('/')\n"
    changed = in_new_process(full_disk + script, env=env)
    assert "Compiling" in changed.stderr and changed.stdout.strip() not in ("", expected(methods="greedy"))
    assert in_new_process(script, env=env).stdout == changed.stdout


@pytest.mark.slow
def test_it_runs_with_no_writable_cache():
    script = f"""
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
{SCORE}
print(score(methods="greedy"))
"""
    ran = in_new_process(script)
    assert ran.stdout.strip() == expected(methods="greedy") and "Compiling" in ran.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the fault is GNU OpenMP's")
def test_a_forked_child_works_or_says_why_not():
    script = f"""{SCORE}
import multiprocessing
score()
try:
    print(multiprocessing.get_context("fork").Pool(1).apply_async(score).get(60))
except fastmc.RunError as error:
    print(error)
"""
    said = in_new_process(script).stdout
    assert "'spawn'" in said or said.strip() == expected()


def test_the_default_threads_follow_the_allowed_cores(monkeypatch):
    from fastmc.api.execution import compute
    from fastmc_kernels.launch import control

    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert compute(lambda: control().threads, {}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("gone", ["caching.IndexDataCacheFile", "caching.FunctionCache._load_overload"])
def test_it_runs_when_one_of_numbas_private_names_has_gone(gone):
    """All kernels get their cache in one way, so the smallest stands for them."""
    script = f"""
from numba.core import caching
caching.FunctionCache = type("FunctionCache", (), {{"_load_overload": None}})
del {gone}
import numpy as np
from fastmc.studies.sampling.summary import moments_of
print(*moments_of(np.arange(16.0)[None], 16, np.zeros((1, 2), np.int64)))
"""
    ran = in_new_process(script)
    assert list(map(float, ran.stdout.split())) == [16, 7.5, 340] and "each run compiles" in ran.stderr, ran.stderr


@pytest.mark.slow
@pytest.mark.parametrize("known", [True, False])
def test_only_a_known_numba_takes_shortcuts(known, tmp_path):
    from fastmc_kernels.disk import KNOWN_VERSIONS

    if known and numba.version_info.short not in KNOWN_VERSIONS:
        pytest.skip("the shortcuts have not been tested with this Numba")
    script = f"""
import numba, sys
if not {known}:
    numba.version_info = numba.version_info._replace(short=(9, 9))
from numba.core.codegen import JITCPUCodegen
from fastmc_kernels import disk, linking
from fastmc_kernels.lanes import memory
taken = set()
def watch(owner, name, caller=""):
    usual = getattr(owner, name)
    def watched(*arguments):
        if caller in sys._getframe(1).f_code.co_filename:
            taken.add(owner.__name__)
        return usual(*arguments)
    setattr(owner, name, watched)
watch(disk.SourceCache, "_load_overload", disk.__file__)
watch(linking.LinkOnly, "compile_extra")
watch(linking.ParallelOnce, "compile_extra")
watch(memory.WholeStore, "descr")
watch(JITCPUCodegen, "magic_tuple", memory.__file__)
{SCORE}
print(score(methods="greedy", threads=1), len(taken))
"""
    ran = in_new_process(script, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert ran.stdout.strip() == f"{expected(methods='greedy')} {5 if known else 0}", ran.stderr


@pytest.mark.slow
def test_a_side_process_compiles_what_the_run_will_load(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    side = processes.start_python("from fastmc.studies.sampling.warming import serve; serve()")
    pickle.dump((fastmc.load_scenario(shipped("scarce")), Learning(), ["online", "greedy"]), side.stdin)
    side.stdin.flush()
    assert side.wait(200) == 0
    processes.end(side)
    before = set(tmp_path.rglob("*.nbc"))
    assert in_new_process(SCORE + "print(score(methods='online,greedy'))").stdout.strip() == expected(
        methods="online,greedy"
    )
    later = {path.name.split("-")[0] for path in set(tmp_path.rglob("*.nbc")) - before}
    assert before and later <= {"chains.draw", "moments.merge", "bellman.value_states", "horizon.expected_totals"}


@pytest.mark.slow
def test_q_learning_compiles_after_a_users_learner(tmp_path):
    script = f"import fastmc_kernels.own_learner\n{SCORE}print(score(methods='q-learning', threads=1))"
    ran = in_new_process(script, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert ran.stdout.strip() == expected(methods="q-learning"), ran.stderr
