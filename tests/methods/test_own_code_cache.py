"""A user's learner or manager is compiled once for all processes, and again whenever anything that it reads changes."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

LIBRARY = "def pick(eager, allowed):\n    return int(eager and allowed{})\n"
SCRIPT = """
import json, sys, warnings
from typing import NamedTuple
import numpy as np, fastmc, settings
from numba.core import event
from library import pick
from fastmc.model.files import example

warnings.simplefilter("ignore")
TABLE = np.full(int(sys.argv[2]), int(sys.argv[1]))
Memory = NamedTuple("Memory", [(name, np.ndarray) for name in settings.FIELDS])

def freeze(memory, task, state):
    return pick(settings.EAGER * TABLE[-1] * memory.on[0], task.allowed[state, 1])

def ask(memory, node, seconds, stored, harvested):
    return node.most if settings.EAGER else node.least

def start(task):
    return Memory(np.ones(1), np.zeros(1))

learner = fastmc.Learner(start, lambda a, b, c: 0, lambda a, b, c, d, e, f: None, freeze)
with event.install_recorder("numba:compile") as compiled:
    if len(sys.argv) > 3:
        node = fastmc.load_scenario(example("beacon"), {"rate.slowest": "1 min"})
        score = fastmc.simulate(node, fastmc.Manager(start, ask), trace=sys.argv[3], column=2).score[0]
    else:
        options = {"methods": "greedy", "realizations": 16, "learn_steps": 5, "vary": {"p_h": [0.9]}, "threads": 1}
        score = fastmc.sweep(learners={"mine": learner}, **options).row("mine").mean
print(json.dumps([float(score), len(compiled.buffer)]))
"""


@pytest.fixture
def run(tmp_path):
    (installed := tmp_path / "site-packages").mkdir()
    hours = (f"2021-06-{1 + hour // 24:02} {hour % 24:02}:00,{500 * (6 < hour % 24 < 18)}" for hour in range(240))
    (sun := tmp_path / "sun.csv").write_text("\n".join(["time,light [lux]", *hours]))

    def run(eager=1, table=(1, 3), fields=("on", "off"), library="", manager=False):
        (tmp_path / "settings.py").write_text(f"EAGER, FIELDS = {eager}, {fields}\n")
        (installed / "library.py").write_text(LIBRARY.format(library))
        (tmp_path / "script.py").write_text(SCRIPT)
        command = [sys.executable, "-B", tmp_path / "script.py", *map(str, table), *([sun] if manager else [])]
        paths = os.pathsep.join([str(installed), os.environ.get("PYTHONPATH", "")])
        ran = subprocess.run(
            command, capture_output=True, text=True, timeout=200, env=os.environ | {"PYTHONPATH": paths}
        )
        assert (ran.returncode, "Warning" in ran.stderr) == (0, False), ran.stderr
        return json.loads(ran.stdout)

    return run


def test_a_second_process_compiles_nothing_and_no_change_is_missed(run):
    score, _ = run()
    assert score > 0 and run() == [score, 0]
    for change in ({"eager": 0}, {"table": (0, 3)}, {"fields": ("off", "on")}, {"library": " and False"}):
        assert run(**change)[0] == 0, change
    assert run() == [score, 0]


def test_code_that_holds_an_address_is_not_stored(run):
    first, second = (run(table=(1, 200_000)) for _ in range(2))
    assert first[0] == second[0] > 0 and second[1] > 0


def test_a_manager(run):
    score, _ = run(manager=True)
    assert run(manager=True) == [score, 0] and run(0, manager=True)[0] < score
