"""General solvers of Markov decision processes. Building their transition matrix is not timed."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

import fastmc
from fastmc_kernels.layout import Array

from ..race import Seconds, timed


def quantecon(scenario: fastmc.Scenario, error: float) -> Callable[[], Array]:
    """Modified policy iteration with k = 20; 10, 40 and 80 are slower. It promises epsilon / 2."""
    from quantecon.markov import DiscreteDP

    DiscreteDP(*fastmc.to_discrete_dp()).solve("mpi")  # compiles
    problem = DiscreteDP(*fastmc.to_discrete_dp(scenario))
    return lambda: problem.solve("mpi", epsilon=2 * error, k=20).v


def mdp_solver(scenario: fastmc.Scenario, error: float, check: Callable[[Any], None]) -> Callable[[], Seconds]:
    import mdpsolver

    arrays = fastmc.to_discrete_dp(scenario)
    states = list(pairwise(np.searchsorted(arrays.s_indices, np.arange(scenario.states + 1))))

    def by_state(pairs: list[Any]) -> list[Any]:
        return [pairs[first:end] for first, end in states]

    def by_pair(entries: Array) -> list[Any]:
        return by_state([entries[first:end].tolist() for first, end in pairwise(arrays.Q.indptr)])

    def solve() -> Seconds:
        model = mdpsolver.model()
        model.mdp(
            arrays.beta,
            by_state(arrays.R.tolist()),
            tranMatProbs=by_pair(arrays.Q.data),
            tranMatColumns=by_pair(arrays.Q.indices),
        )
        seconds = timed(lambda: model.solve("mpi", 2 * error, parIterLim=20, parallel=False))
        check(model.getValueVector())
        return Seconds(seconds)

    return solve
