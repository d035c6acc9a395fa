"""A learner whose code or numbers live in other modules, draws from elsewhere, or loses its memory to NaN."""

import random
import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
import pytest
from numba import njit
from numpy.random import uniform

import fastmc
from cases import shipped
from own_q import Q

HELPERS = """
import numpy as np
from numba import njit
EAGER = 0
def send(task, state): return int(EAGER and task.allowed[state, 1])
jitted_send = njit(send)
@njit
def toss(): return np.random.random() < 0.5
"""
helpers = sys.modules["learner_helpers"] = ModuleType("learner_helpers")
exec(HELPERS, vars(helpers))
GENERATOR = np.random.default_rng(0)
TOSSES = (njit(lambda: random.random() < 0.5),)


def swept(out=None, **changes):
    options = {"methods": "greedy", "realizations": 20, "learn_steps": 300, "out": out}
    return fastmc.sweep(shipped("scarce"), learners={"mine": replace(Q, **changes)}, **options)


@pytest.mark.slow
def test_a_modules_functions_are_compiled_again_when_its_numbers_change(tmp_path, monkeypatch):
    def freeze(q, task, state):
        # The method is named as a module that this file imports.
        return helpers.send(task, state) * helpers.jitted_send(task, state) * int(task.random() < 1)

    assert swept(tmp_path, freeze=freeze).row("mine").mean == 0
    monkeypatch.setattr(helpers, "EAGER", 1)
    result = swept(freeze=freeze)
    assert result.row("mine").mean == result.row("greedy").mean > 0
    with pytest.raises(fastmc.InputError, match="another job"):
        swept(tmp_path, freeze=freeze)


@pytest.mark.parametrize(
    "act",
    [
        lambda q, task, state: int(uniform(0, 1) > 2),
        lambda q, task, state: random.randrange(1),
        lambda q, task, state: helpers.toss(),
        lambda q, task, state: TOSSES[0](),
        lambda q, task, state: GENERATOR.integers(0, 1),
        lambda q, task, state: np.random.default_rng().integers(0, 1),
    ],
)
def test_any_other_generator_is_refused(act):
    with pytest.raises(fastmc.InputError, match=r"Use task\.random\(\)"):
        swept(act=act)


@pytest.mark.filterwarnings("error::fastmc.FastmcWarning")  # The warning comes before any compiling.
def test_a_start_that_draws_is_warned_of():
    with pytest.raises(fastmc.FastmcWarning, match="another memory at each call"):
        swept(start=lambda task: np.where(task.allowed, GENERATOR.random(), -np.inf))


@pytest.mark.slow
def test_a_memory_that_turns_to_nan_is_named_once(recwarn):
    def start(task, divisor=0.0):
        return np.array([np.nan, divisor, 0])

    def update(memory, task, state, action, reward, next_state):
        memory[2] = 0 / memory[1]

    def wait(memory, task, state):
        return 0

    def warned(divisors):
        recwarn.clear()
        learners, vary = {"mine": fastmc.Learner(start, wait, update, wait)}, {"policy.divisor": divisors}
        fastmc.learn(shipped("scarce"), learners=learners, methods="greedy", steps=[2, 4], realizations=5, vary=vary)
        return [str(each.message) for each in recwarn if "NaN" in str(each.message)]

    assert warned([1.0]) == []
    (message,) = warned([0.0, 1.0])
    assert "'mine'" in message and "update (test_learner_imports.py" in message
