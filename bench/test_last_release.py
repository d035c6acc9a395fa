"""This code against the last release, which is taken from the repository's history."""

import subprocess
import sys
from functools import partial

import pytest

from .processes import run
from .race import Rival, Seconds
from .runs import ROOT
from .work import SCENARIOS

RELEASE, COMMIT = "release 0.3.0", "ff16158"
NOISE = 0.9  # the least ratio that counts as no slower
# The first call compiles or loads the kernels, and only the second is timed.
TIMING = """
import time, warnings, fastmc
from bench.work import point, trained
warnings.simplefilter("ignore")
n = {small}; {call}
n = {size}; began = time.perf_counter(); found = {call}
print(time.perf_counter() - began, found)
"""
SWEEP = "sum(row.mean for row in fastmc.sweep({}, realizations=n, milp=0).rows)"
ON_ONE_CORE = "sum(row.mean for row in fastmc.{}, realizations=n, threads=1).rows)"
LEARNING = "trained(point({!r}, **{{'objective.discount': {}}}), 'q-learning', n, 10_000).sum()"
EXAMPLES = ROOT / "fastmc" / "model" / "examples"


def sweep_of(path, more):
    return SWEEP.format(f"{str(path)!r}, {more}")


MUSTS = {  # on one core, and of 2,000 realizations: the call, and the least ratio
    "The headline sweep, call against call": (ON_ONE_CORE.format("sweep(horizon=100"), 1.25),
    "`learn` over nine values of epsilon": (ON_ONE_CORE.format("learn(vary={'epsilon': '0.1:0.9:0.1'}"), 1.4),
    **{
        f"{method} on {node}": (LEARNING.format(str(SCENARIOS.parent / "nodes" / f"{name}.toml"), discount), 1.4)
        for method, discount in (("Q-learning", 0.9), ("R-learning", 1))
        for name, node in (("queue", "a queue"), ("age", "an age"))
    },
}
WORK = {  # the call, and its size
    **{work: (call, 2000) for work, (call, _) in MUSTS.items()},
    "Q-learning, 2,000 learners, on one core": ("trained(point(), 'q-learning', n, 10_000).sum()", 2000),
    "The sweep of 10,000 realizations": (SWEEP.format("horizon=100"), 10_000),
    "Greedy and online on `scarce.toml`": (
        sweep_of(SCENARIOS / "scarce.toml", "horizon=1000, methods='greedy,online'"),
        200_000,
    ),
    "A grid of 1,000 small points": (SWEEP.format("methods='greedy,online', vary={'p_h': '0:0.999:0.001'}"), 64),
    "Every method on a queue": (sweep_of(EXAMPLES / "queue.toml", "horizon=100"), 4000),
    "Solving a queue with a long battery": (
        f"round(fastmc.solve(fastmc.load_scenario({str(EXAMPLES / 'queue.toml')!r}, "
        "{'battery.capacity': n})).value, 6)",
        1000,
    ),
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, timeout=60)
    if archive.returncode:
        pytest.skip(f"needs the commit {COMMIT}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True, timeout=60)
    return folder


@pytest.mark.parametrize("work", WORK)
def test_against_the_last_release(track, release, work):
    (call, size), answers = WORK[work], set()

    def timed_in(root):
        script = TIMING.format(call=call, small=64, size=track.size(size, 64))
        seconds, answer = run(sys.executable, "-P", "-c", script, PYTHONPATH=f"{root}:{root / 'kernels'}").split()
        answers.add(answer)
        return Seconds(seconds)

    rival = Rival(RELEASE, partial(timed_in, release), must=MUSTS[work][1] if work in MUSTS else NOISE)
    track.race(
        "release", work, partial(timed_in, ROOT), rival, rounds=3 if "`learn`" in work else 5, pinned=size == 2000
    )
    assert len(answers) == 1
