"""Learners that go on learning along a trace."""

import numpy as np
import pytest

import fastmc
import twins_physical as twin
from cases import shipped
from twins_physical import HOURLY, sunlight, write

SUN = sunlight(0, 40)
pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", SUN)


def sends(memory, task, state):
    return int(task.allowed[state, 1] and task.slot >= memory[0])


def counts(memory, task, state, action, reward, next_state):
    memory[1] += reward


@pytest.mark.slow_unless(train=[0])
@pytest.mark.parametrize("train", [0, 0.5])
def test_a_learner_acts_on_the_store_in_joules_and_keeps_its_clock(trace, train):
    """It sleeps until its clock reads 600, and is greedy from then on. The store is full when it wakes, at noon."""
    late = fastmc.Learner(lambda task: np.array([612.0 - bool(train), 0]), sends, counts, lambda memory, task, state: 0)
    given = {"learners": {"late": late}, "methods": "greedy", "train": train, "realizations": 1, "period": 1}
    live, frozen = (fastmc.replay(HOURLY, trace, 2, live=live, **given) for live in (True, False))
    sent = twin.greedy(SUN[612:], 3.825, slot=3600, cost=0.72)[0].sum()
    assert live.row("late").delivered == pytest.approx(sent / (len(SUN) * (1 - train)))
    assert frozen.row("late").delivered == 0 and live.row("greedy").mean == frozen.row("greedy").mean


@pytest.mark.slow
def test_exploring_is_paid_for_and_learning_goes_on(trace):
    given = {"scale": 0.004, "set": {"objective.discount": 1}, "train": 0, "realizations": 40}
    given["methods"] = "online,r-learning,post-decision"
    blank = fastmc.replay(shipped("scarce"), trace, 2, learn_steps=0, **given)
    live = fastmc.replay(shipped("scarce"), trace, 2, live=True, **given)
    assert live == fastmc.replay(shipped("scarce"), trace, 2, live=True, threads=1, **given)
    assert live.row("online").mean == blank.row("online").mean and live.to_dict()["format"] == 3
    assert blank.row("post-decision").mean < live.row("post-decision").mean
    assert live.row("r-learning").mean < live.row("post-decision").mean


def test_live_needs_a_learner(cli, trace):
    cli("replay", shipped("scarce"), trace, "--column", 2, "--scale", 1, "--live", "--methods", "greedy").refused(
        "--live"
    )
