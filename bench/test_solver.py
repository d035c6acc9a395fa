"""The online solver on large.toml."""

from functools import partial

import numpy as np
import pytest

import fastmc

from .peers import solvers
from .processes import FASTMC, peak_megabytes, run
from .race import Rival
from .work import LARGE

TOLERANCE = 1e-6
WORK = "Solving 51,200 states to 1e-6"


@pytest.fixture
def large(track):
    return fastmc.load_scenario(LARGE, track.size({}, {"battery.capacity": 3}))


def solver(scenario):
    """The public function, which values the greedy policy as well. Returns it and the error allowed."""
    ours = partial(fastmc.solve, scenario, tolerance=TOLERANCE, long_run=False, threads=1)
    return ours, TOLERANCE * ours().values.max()


def test_quantecon(track, large):
    ours, error = solver(large)
    theirs = solvers.quantecon(large, error)
    assert np.abs(theirs() - ours().values).max() <= 2 * error
    track.race("peers", WORK, ours, Rival("QuantEcon, sparse", theirs, 1, 60, 200), rounds=5, pinned=True)


def test_mdpsolver(track, large):
    pytest.importorskip("mdpsolver")
    ours, error = solver(large)

    def check(values):
        assert np.abs(values - ours().values).max() <= 2 * error

    track.race("peers", WORK, ours, Rival("mdpsolver", solvers.mdp_solver(large, error, check)), rounds=1, pinned=True)


def test_a_million_states(track, large):
    command = FASTMC, "solve", LARGE, "--set", f"battery.capacity={track.size(3999, 9)}", "--quiet"
    track.limit("Peak memory of `fastmc solve` on 1,024,000 states", peak_megabytes(*command), "{:.0f} MB", most=600)
    rival = Rival("QuantEcon on 51,200 states", solvers.quantecon(large, solver(large)[1]), must=1)
    track.race("commands", "`fastmc solve` on 1,024,000 states", partial(run, *command), rival, rounds=3)
