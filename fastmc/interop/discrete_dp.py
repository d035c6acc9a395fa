"""A scenario as a plain Markov decision process, for other solvers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmc.model import transitions
from fastmc.model.scenario import is_whole
from fastmc.model.sizes import require_memory
from fastmc.model.tables import Model


class DiscreteDPArrays(NamedTuple):
    """The arguments of QuantEcon's `DiscreteDP`, in order: one row for each affordable (state, action)."""

    R: NDArray[np.float64]
    Q: Any  # scipy.sparse.csr_matrix [pair, next state]
    beta: float
    s_indices: NDArray[np.int64]
    a_indices: NDArray[np.int64]


def discrete_dp_arrays(model: Model) -> DiscreteDPArrays:
    """Rewards are to be maximised, so an age is negative here."""
    scenario, levels = model.scenario, model.scenario.capacity + 1
    successors = np.einsum("h,p,c->hpc", *((matrix > 0).sum(axis=1) for matrix in model.dense)).ravel()
    pairs = (levels - model.cost).clip(0, levels).sum(axis=(1, 2))
    entries = float(pairs @ successors.astype(float)) * (1 + (not is_whole(scenario))) * (1 + (scenario.stages > 1))
    needed = 48 * entries + 100 * scenario.states * scenario.actions
    require_memory(needed, f"A transition matrix of {entries:,.0f} entries", "Lower battery.capacity.")

    from scipy import sparse

    line, battery, action = np.nonzero(model.cost.reshape(-1, 1, scenario.actions) <= np.arange(levels)[:, None])
    harvest, packet, channel = map(sparse.csr_array, model.dense)
    chains = sparse.kron(sparse.kron(harvest, packet, "csr"), channel, "csr")
    step, charge = sparse.kron(chains, sparse.eye_array(scenario.stages * levels), "csr"), transitions.charged(model)
    decide = transitions.decided(model, line * levels + battery, action)
    matrix = sparse.csr_matrix(decide @ step @ charge if scenario.timing == "arrived" else decide @ charge @ step)
    matrix.sort_indices()
    rewards = model.reward.reshape(-1, scenario.actions)[line, action] - model.fees(line * levels + battery, action)
    return DiscreteDPArrays(rewards, matrix, scenario.discount, line * levels + battery, action.copy())
