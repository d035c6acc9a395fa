"""A network's scheduler beside a plain Numba loop, and its cost as the nodes grow."""

from functools import partial

import pytest

import fastmc
from fastmc.model import files

from .peers import network_loop
from .race import Rival

UNIT = "node-slot"
pytestmark = pytest.mark.filterwarnings("ignore:age.limit")


def greedy(nodes, slots, runs):
    size = {"network.nodes": nodes, "network.channels": nodes // 10}
    options = {"methods": "greedy", "horizon": slots - 1, "realizations": runs, "threads": 1}
    return fastmc.sweep(files.example("age"), set=size, **options).rows[0].mean


@pytest.mark.parametrize("nodes", [10, 100, 10_000])
def test_a_partial_sort(track, nodes):
    """The peer is written for this one node, and knows its chains and its battery."""
    slots = track.size(500, 40)
    runs = max(16, track.size(320_000, 10_000) // nodes)
    ours = partial(greedy, nodes, slots, runs)
    plain, by_hand = (partial(network_loop.greedy, nodes, nodes // 10, slots, runs, each) for each in (False, True))
    assert plain() == by_hand() == pytest.approx(ours(), rel=0.02)
    work, units = f"A greedy scheduler of {nodes:,} nodes", nodes * slots * runs
    rivals = (
        Rival("a plain Numba loop with np.partition", plain, units, must=5),
        Rival("that loop with a branchless quickselect", by_hand, units, must=5),
    )
    track.race("peers", work, ours, *rivals, units=units, unit=UNIT, pinned=True)


def test_the_cost_is_in_proportion_to_the_nodes(track):
    slots = track.size(1000, 5)
    few, many = partial(greedy, 100, slots, 1600), partial(greedy, 10_000, slots, 16)
    assert many() == pytest.approx(few(), rel=0.02)
    units = 160_000 * slots
    rival = Rival("100 nodes", few, units, must=1.5, ceiling=True)
    track.race("scaling", "A network of 10,000 nodes", many, rival, units=units, unit=UNIT, pinned=True)
