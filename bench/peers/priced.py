"""One limit on power, with SciPy: policy iteration by sparse factors, and cutting planes for the price.

The unknowns are the states after the action, with the independent chains averaged out. Building the matrices is not
timed.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fastmc.model import transitions
from fastmc.model.tables import Model
from fastmc.solver.newton import chances_of
from fastmc_kernels.layout import Array

BACKUPS = 30  # between two factorisations
FACTORING = {"permc_spec": "COLAMD", "diag_pivot_thresh": 0.01}  # Minimum degree takes twice as long.
MOST_STEPS = 50


def solver(model: Model, most: float, tolerance: float) -> Callable[[], float]:
    """The best long-run reward, for a node whose harvest has arrived when it acts."""
    scenario, homes, states = model.scenario, model.matrices.homes, np.arange(model.scenario.states)
    cells, (line, level) = sparse.eye_array(len(states) // len(homes)), np.divmod(states, scenario.capacity + 1)
    arrive = sparse.kron(chances_of(model).T, cells, "csr") @ transitions.charged(model)
    merge = sparse.kron(np.eye(homes.max() + 1)[homes], cells, "csr")
    cost, reward = (table.reshape(-1, scenario.actions)[line].T.copy() for table in (model.cost, model.reward))
    allowed = cost <= level
    moves = sparse.vstack([transitions.decided(model, states, a * can) @ merge for a, can in enumerate(allowed)], "csr")
    reward, size = np.where(allowed, reward, -np.inf), arrive.shape[0]

    def valued(policy: Array) -> tuple[Array, Array]:
        """The gains and the relative values, of the reward and of the power. The gain takes the place of value 0."""
        pairs = policy * len(states) + states
        system = sparse.hstack([np.ones((size, 1)), (sparse.eye_array(size) - arrive @ moves[pairs]).tocsc()[:, 1:]])
        found = splu(system.tocsc(), **FACTORING).solve(
            arrive @ np.column_stack([reward.flat[pairs], cost.flat[pairs]])
        )
        return found[0].copy(), found * (np.arange(size) > 0)[:, None]

    def best(price: float, values: Array, scale: float) -> tuple[Array, Array]:
        paid, later = reward - price * cost, values @ [1, -price]
        for _ in range(MOST_STEPS):
            for _ in range(BACKUPS):
                worth = paid + (moves @ later).reshape(paid.shape)
                later = arrive @ worth.max(axis=0)
            gains, values = valued(worth.argmax(axis=0))
            later = values @ [1, -price]
            if np.ptp(arrive @ (paid + (moves @ later).reshape(paid.shape)).max(axis=0) - later) <= tolerance * scale:
                return gains, values
        raise RuntimeError("Policy iteration did not settle.")

    def solve() -> float:
        safe = valued(np.zeros(len(states), int))[0]
        bold, values = best(0.0, np.zeros((size, 2)), abs(safe[0]))
        for _ in range(MOST_STEPS):
            price = (bold[0] - safe[0]) / (bold[1] - safe[1])
            mixed = safe[0] + price * (most - safe[1])
            found, values = best(price, values, abs(bold[0]))
            if found[0] + price * (most - found[1]) - mixed <= tolerance * abs(mixed):
                return float(mixed)
            safe, bold = (safe, found) if found[1] > most else (found, bold)
        raise RuntimeError("The price did not settle.")

    return solve
