"""One limit on 100,000 states, against the same solve with none and against the program over frequencies."""

import time
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import fastmc
from fastmc.model.files import example
from fastmc.model.tables import Model

from .peers.storm import PATIENCE
from .race import Rival, Seconds
from .test_solver import NODES, TOLERANCE

SHARE = 0.8  # of the power that the optimum spends with no limit


def highs(scenario, most, value):
    """Building the program is not timed. A run that is stopped counts as PATIENCE seconds."""
    rewards, matrix, _, states, actions = fastmc.to_discrete_dp(scenario)
    power = Model(scenario).figure("power", states, actions)
    owners = sparse.csr_array((np.ones(len(states)), (np.arange(len(states)), states)), matrix.shape)
    flow = sparse.vstack([(owners - matrix).T, np.ones((1, len(states)))], "csr")
    totals = np.append(np.zeros(scenario.states), 1)

    def solve():
        began = time.perf_counter()
        found = linprog(-rewards, power[None], [most], flow, totals, options={"time_limit": PATIENCE})
        if found.status == 1:
            return Seconds(PATIENCE)
        assert not found.success or abs(found.fun) == pytest.approx(abs(value), rel=1e-3)
        return Seconds(time.perf_counter() - began)

    return solve


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@pytest.mark.parametrize("kind", ["queue", "age"])
def test_one_limit(track, kind):
    scenario = fastmc.load_scenario(example(kind), track.size(NODES[kind], {}) | {"objective.discount": 1})
    free = partial(fastmc.solve, scenario, tolerance=TOLERANCE, threads=1)
    most = SHARE * free().long_run.power
    ours = partial(free, set={"limits.power": most})
    solution = ours()
    assert solution.long_run.power == pytest.approx(most, rel=1e-4)
    rivals = (
        Rival("the same solve with no limit", free, must=10, aim=5, ceiling=True),
        Rival("HiGHS, on the frequencies", highs(scenario, most, solution.value), must=20, aim=100),
    )
    work = f"The {kind} node, with {scenario.states:,} states and a limit on power"
    track.race("constrained", work, ours, *rivals, rounds=1, pinned=True)
