"""Limits and long-run figures on 100,000 states: against SciPy, and against the solves that they are made of."""

from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.model.files import example
from fastmc.model.tables import Model

from .peers import priced
from .race import Rival
from .test_solver import NODES, TOLERANCE

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
SHARE = 0.8  # of the power that the optimum spends with no limit
SHARES = np.linspace(0.7, 0.97, 10)


def node(track, kind):
    scenario = fastmc.load_scenario(example(kind), track.size(NODES[kind], {}) | {"objective.discount": 1})
    return scenario, partial(fastmc.solve, scenario, tolerance=TOLERANCE, threads=1)


@pytest.mark.parametrize("kind", ["queue", "age"])
def test_one_limit(track, kind):
    scenario, free = node(track, kind)
    most = SHARE * free().long_run.power
    ours = partial(free, set={"limits.power": most})
    solution = ours()
    assert solution.long_run.power == pytest.approx(most, rel=1e-4)
    peer = priced.solver(Model(scenario), most, TOLERANCE)

    def theirs():
        assert abs(peer()) == pytest.approx(abs(solution.value), rel=3 * TOLERANCE)

    rivals = (
        Rival("the same solve with no limit", free, must=10, aim=5, ceiling=True),
        Rival("SciPy: sparse factors and cutting planes", theirs, must=8, aim=20),
    )
    work = f"The {kind} node, with {scenario.states:,} states and a limit on power"
    track.race("constrained", work, ours, *rivals, rounds=1, pinned=True)


def test_ten_limits(track):
    _, free = node(track, "queue")
    limits = (SHARES * free().long_run.power).tolist()
    each = Rival(
        "one of them, in the mean", lambda: [free(set={"limits.power": most}) for most in limits], 10, 3, 2, True
    )
    ours = partial(free, vary={"limits.power": limits})
    track.race("constrained", "Ten values of that limit on the queue", ours, each, rounds=1, pinned=True)


def test_long_run_figures(track):
    scenario, _ = node(track, "queue")
    ours, bare = (partial(fastmc.solve, scenario, long_run=wanted, threads=1) for wanted in (True, False))
    assert ours().value == bare().value
    rival = Rival("the same without them", bare, must=2, aim=1.3, ceiling=True)
    track.race("constrained", "The queue with no limit, and its long-run figures", ours, rival, pinned=True)
