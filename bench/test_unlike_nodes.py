"""Whittle's indices beside markovianbandit-pkg, and what classes cost a network's kernel."""

from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.model import files
from fastmc.model.tables import Model
from fastmc.solver import whittle

from .race import Rival

pytestmark = pytest.mark.filterwarnings("ignore:.*age.limit")


def test_whittles_indices(track):
    """The package is handed finished dense matrices, in which a state that cannot act waits under both actions."""
    with np.errstate():  # Importing it changes NumPy's settings.
        package = pytest.importorskip("markovianbandit")
    scenario = fastmc.load_scenario(
        {
            "harvest": {"values": [0, 1], "transition": [[0.7, 0.3], [0.4, 0.6]], "timing": "arrived"},
            "battery": {"capacity": 3},
            "age": {"limit": track.size(250, 10)},
            "mode": [{"name": "update", "cost": 1, "success": 0.9}],
            "objective": {"discount": 1},
        }
    )
    rewards, matrix, _, _, actions = fastmc.to_discrete_dp(scenario)
    resting = np.flatnonzero(actions == 0)
    acting = np.append(resting[1:], len(actions)) - 1
    arm = matrix[resting].toarray(), matrix[acting].toarray(), rewards[resting], rewards[acting]

    def theirs():
        return package.restless_bandit_from_P0P1_R0R1(*arm).whittle_indices()

    def ours():
        return whittle.indices(Model(scenario)).prices

    assert ours() == pytest.approx(theirs().clip(0), rel=1e-8, abs=1e-8)
    work = f"Whittle's indices of {scenario.states:,} states, and the test of indexability"
    track.race("peers", work, ours, Rival("markovianbandit-pkg", theirs, must=2, aim=5), pinned=True)


def greedy(nodes, slots, runs, more):
    size = {"network.nodes": nodes, "network.channel_share": 0.1}
    options = {"methods": "greedy", "horizon": slots - 1, "realizations": runs, "threads": 1}
    return fastmc.sweep(files.example("queue"), set=size | more, **options).rows[0].mean


@pytest.mark.parametrize("nodes", [10, 1000])
def test_classes_cost_little(track, nodes):
    slots, runs = track.size(1000, 5), max(16, track.size(160_000, 160) // nodes)
    classes = [{"name": f"{each} units", "set": {"battery.capacity": each}} for each in (6, 10, 14)]
    like, unlike = (partial(greedy, nodes, slots, runs, more) for more in ({}, {"network.class": classes}))
    assert unlike() != like()
    units = nodes * slots * runs
    rival = Rival("like nodes", like, units, must=1.3, aim=1.1, ceiling=True)
    track.race(
        "scaling", f"{nodes:,} nodes in three classes", unlike, rival, units=units, unit="node-slot", pinned=True
    )
