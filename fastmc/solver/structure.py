"""What researchers plot of a solution: the bias, each action's value, and the stationary distribution."""

import numpy as np

from fastmc.model import transitions
from fastmc.model.errors import RunError
from fastmc.model.tables import Model
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Array

from . import exact, iteration
from .equation import Equation
from .iterate import Burst, Iterate, average_ahead, mean_ahead
from .long_run import chain_mean
from .space import as_rows

FACTORED_UP_TO = 1e5  # backups' worth
ROUNDS = 1_000
AVERAGING, ALL_BUT_ONE = 1 - 1e-7, 1 - 2.0**-44  # discounts


def stationary(model: Model, policy: Array) -> Array:
    return np.asarray(sum(chance * _stationary(node, actions) for chance, node, actions in model.outcomes(policy)))


def _stationary(model: Model, policy: Array) -> Array:
    """Each round averages the shares over ten million slots, which suits periodic chains and closed classes too."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    slot, start = exact.Slot(Equation(model, 1.0), policy), model.start_shares()
    shares, marks = slot.deciding.T @ start.ravel(), np.sqrt(np.arange(model.scenario.chain_states))
    harvest, packet, onwards = (step.T.tocsr() for step in (slot.harvest, slot.packet, slot.channel_and_battery))

    def flow(shares: Array, discount: float = AVERAGING) -> Array:
        control().check()
        return np.asarray(shares - discount * (onwards @ (packet @ (harvest @ shares))))

    system = LinearOperator((slot.size, slot.size), flow, dtype=float)
    factors = slot.solver(AVERAGING, "T") if exact.cost_in_backups(model) <= FACTORED_UP_TO else None
    for _ in range(ROUNDS):
        change = factors(flow(shares, 1)) if factors else bicgstab(system, flow(shares, 1), rtol=1e-4, atol=1e-17)[0]
        shares = (shares - change) / (shares - change).sum()
        if np.abs(change).sum() < 1e-8:
            found = shares @ slot.harvest @ slot.packet @ slot.channel
            found = (found @ transitions.charged(model) if model.scenario.timing == "arrived" else found).clip(0)
            # A chain that all but never moves would pass for one that has settled.
            if abs((found.reshape(len(marks), -1).T * marks).sum() - chain_mean(model, marks)) <= 1e-5 * marks[-1]:
                return np.asarray(found / found.sum())
    raise RunError("The stationary distribution did not converge: the chains or the battery mix too slowly.")


def relative_values(model: Model, tolerance: float) -> Array:
    """One a state, which solve the average-reward optimality equation."""
    equation, homes = Equation(model, 1.0), model.matrices.homes
    point = iteration.solve(equation, tolerance)
    later = point.relative[homes]
    if point.later.shape[1] == 1:  # Each row lacks a constant, which the chains' own Poisson equation gives.
        (iterate := Iterate(equation, point.relative)).back_up(Burst(2))
        added = iterate.bounds.mean(axis=0)[homes]
        offsets = np.zeros(len(added))
        for _ in range(2):  # The weights of so long an average are good to 8 digits, and a second round mends the rest.
            rest = added + (mean_ahead(model, offsets) - offsets)
            offsets += average_ahead(model, ALL_BUT_ONE, rest - average_ahead(model, 1.0, rest)) / (1 - ALL_BUT_ONE)
        later = iterate.previous[homes] + (offsets - average_ahead(model, 1.0, offsets))[:, None, None]
    return equation.action_values(as_rows(model, later), point.policy)


def action_values(model: Model, values: Array) -> Array:
    """[state, action]: the reward plus the discounted mean of `values` in the next slot, or -inf if unaffordable."""
    scenario = model.scenario
    later = transitions.charged(model) @ values if scenario.timing == "arrived" else values
    table = np.full((scenario.states, scenario.actions), -np.inf)
    for action, states, rewards, means in exact.outlooks(model, mean_ahead(model, later)):
        table[states, action] = rewards + scenario.discount * means
    return table
