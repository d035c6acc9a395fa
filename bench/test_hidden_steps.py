"""What a slot of a node with hidden state costs, beside the same node with everything seen."""

import numpy as np
import pytest

from fastmc.methods import hidden, paths, registry
from fastmc.methods.hidden_setup import setup_of

from .test_nodes import race
from .work import BATCH, point

NODE = {
    "harvest": {"values": [0, 1], "probabilities": [0.7, 0.3], "timing": "arrived"},
    "channel": {"values": [1, 2], "transition": [[0.95, 0.05], [0.1, 0.9]]},
    "battery": {"capacity": 8},
    "mode": [{"cost": 1, "success": [0.1, 0.9]}],
    "objective": {"discount": 1},
}
SEEING = "the same node, seeing everything"


def pair(method):
    """The method and its setup, with the channel hidden and with it seen."""
    veiled = setup_of(point(NODE, **{"sees.channel": "never"}))
    return (hidden.METHODS[method], veiled), (registry.METHODS[method], point(NODE))


def rolling(method, setup, size, times):
    batch, drive, totals = paths.draw(setup, 0, size), method.control(setup), np.empty(size)
    return lambda: [paths.roll_out(setup, batch, drive, totals) for _ in range(times)]


def learning(method, setup, learners, steps):
    return lambda: next(method.train(setup, 0, learners, [steps]))


@pytest.mark.parametrize(("method", "who"), [("greedy", "A table's"), ("online", "A controller's")])
def test_a_rollout_with_hidden_state(track, method, who):
    size = track.size((BATCH, 20), (16, 1))
    ours, theirs = (rolling(*each, *size) for each in pair(method))
    race(track, f"{who} rollout with a hidden channel", ours, SEEING, theirs, 2.5, 101 * size[0] * size[1], "a slot")


def test_a_step_of_learning_with_hidden_state(track):
    size = track.size((512, 10_000), (16, 10))
    ours, theirs = (learning(*each, *size) for each in pair("r-learning"))
    race(track, "R-learning with a hidden channel", ours, SEEING, theirs, 2, size[0] * size[1], "a step")
