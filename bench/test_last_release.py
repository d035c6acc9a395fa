"""This code against the last release, which is taken from the repository's history."""

import subprocess
import sys
from functools import partial

import pytest

from .processes import run
from .race import Rival, Seconds
from .runs import ROOT
from .work import SCENARIOS

RELEASE, COMMIT = "release 0.2.0", "44b6636"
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
WORK = {  # the call, its size, and the least ratio
    "Q-learning, 2,000 learners, on one core": ("trained(point(), 'q-learning', n, 10_000).sum()", 2000, 1.7),
    "The sweep of 200,000 realizations": (SWEEP.format("horizon=100"), 200_000, 1.8),
    "Greedy and online on `scarce.toml`": (
        SWEEP.format(f"{str(SCENARIOS / 'scarce.toml')!r}, horizon=1000, methods='greedy,online'"),
        200_000,
        None,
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
    (call, size, must), answers = WORK[work], set()

    def timed_in(root):
        script = TIMING.format(call=call, small=64, size=track.size(size, 64))
        seconds, answer = run(sys.executable, "-P", "-c", script, PYTHONPATH=f"{root}:{root / 'kernels'}").split()
        answers.add(answer)
        return Seconds(seconds)

    rival = Rival(RELEASE, partial(timed_in, release), must=must)
    track.race(
        "release",
        work,
        partial(timed_in, ROOT),
        rival,
        rounds=1 if size * bool(must) > 2000 else 3,
        pinned=size == 2000,
    )
    assert len(answers) == 1
