"""Solving a node with hidden state to a gap of 0.5%: as a whole command, and against Storm's belief solver."""

import json
from functools import partial
from pathlib import Path

import pytest

import fastmc

from .peers import storm_beliefs
from .processes import FASTMC, TRIVIAL, run
from .race import Rival

GAP, DISCOUNT = 0.005, 0.99
SCENARIOS = Path(__file__).parents[1] / "examples"
NODES = {
    "a channel known from acknowledgements": ("acknowledged", {}),
    "a channel seen after each try": ("acknowledged", {"sees.channel": "on-try"}),
    "a gauge of two levels": ("gauge", {}),
    "no gauge": ("gauge", {"sees.battery": "never"}),
    "a battery known from updates": ("remote", {}),
}


def saved(node, folder, **more):
    name, changes = NODES[node]
    return fastmc.save_scenario(fastmc.load_scenario(SCENARIOS / f"{name}.toml", changes | more), folder / "node.toml")


@pytest.mark.parametrize("node", NODES)
def test_the_command(track, tmp_path, node):
    command = FASTMC, "solve", saved(node, tmp_path), "--format", "json"
    gap = json.loads(run(*command))["gap"]
    run(*TRIVIAL)
    rival = Rival("a trivial Numba process", partial(run, *TRIVIAL), must=10, ceiling=True)
    track.race("commands", f"`fastmc solve` with {node}", partial(run, *command), rival, rounds=3)
    track.limit(f"The gap to the bound with {node}", 100 * gap, "{:.3f}%", most=100 * GAP)


@pytest.mark.parametrize("node", NODES)
def test_against_storm(track, tmp_path, node):
    discount = track.size(DISCOUNT, 0.5)
    path = saved(node, tmp_path, **{"objective.discount": discount})
    ours = partial(fastmc.solve, path, tolerance=GAP, methods="online", threads=1)
    known = fastmc.solve(path)
    assert abs(ours().row("bound").mean / ours().row("online").mean - 1) <= GAP
    sign = -1 if known.scenario.age else 1
    theirs = storm_beliefs.solver(path, GAP, sign * known.value, sign * known.bound, track.size(30, 5))
    work = f"A controller and a bound within 0.5%, at discount {discount}, with {node}"
    track.race("peers", work, ours, Rival("Storm's belief solver", theirs, must=3, aim=20), rounds=1, pinned=True)
