"""A coarse-grid correction, for the error that is smooth along a long battery and so outlasts many backups.

The coarse model keeps every chain state, and a few battery levels: its *nodes*. From a node, the battery moves by the
present policy's mean step near there, and lands between two nodes. Stages settle much faster than the battery, so they
are averaged out, by their shares at that node. The error then solves a narrow band, and is interpolated back.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastmc.model.tables import Model
from fastmc.model.transitions import _either as between
from fastmc_kernels.layout import Array

from . import newton
from .iterate import Burst, Iterate

# Vectors backed up: so far, and foreseen in all, which is over a second. Quicker solves keep their released bits.
SPENT_WORK, SLOW_WORK = 5e6, 5e7
PRICE = 1_000  # backups' worth, which most models take
SMOOTHING = 24  # backups after each correction
STRIDE, FEWEST_NODES, FARTHEST = 8, 9, 4  # levels between nodes, at least; and the nodes that a step can pass
SOLVE_SHARE = 0.5  # of the smoothing's cost
STAGE_STEPS = 8
FIRST_HORIZON, GROWTH, SHRINK = 500, 3, 4
PATIENCE = 30  # corrections in which the span does not halve, before they are given up


def _most_nodes(iterate: Iterate) -> int:
    rows, scenario = len(iterate.latest), iterate.model.scenario
    if scenario.restart:  # Its stages do not settle by themselves: the battery switches them.
        return 0
    each = rows * newton.row_seconds(iterate.model, 2 * rows, 2 * rows)
    affordable = SOLVE_SHARE * SMOOTHING * iterate.vectors * newton.VECTOR_SECONDS / each
    return int(min(affordable, scenario.capacity / (STRIDE if scenario.stages == 1 else 2 * STRIDE) + 1))


def is_due(iterate: Iterate, to_go: float) -> bool:
    """Whether the solve is a slow one, and this the quicker way than `to_go` more backups."""
    is_slow = iterate.count * iterate.vectors > SPENT_WORK and (iterate.count + to_go) * iterate.vectors > SLOW_WORK
    return is_slow and to_go > PRICE and _most_nodes(iterate) >= FEWEST_NODES


class _Grid:
    """Arrays over nodes have them as their last axis."""

    def __init__(self, model: Model, nodes: int) -> None:
        from scipy.sparse import csr_array

        scenario, moves = model.scenario, model.moves
        self.model, self.nodes, self.stride = model, nodes, scenario.capacity / (nodes - 1)
        place = np.arange(scenario.capacity + 1) / self.stride
        below = np.minimum(place, nodes - 2).astype(int)
        self.hats = between(below, below + 1, place - below, nodes)
        self.means = csr_array(self.hats / self.hats.sum(axis=0))
        nearest, lines = place.round().astype(int), np.arange(scenario.chain_states * scenario.stages)[:, None]
        self.bins, self.sizes = (lines * nodes + nearest) * scenario.actions, np.bincount(nearest)
        self.chances, first = newton.chances_of(model), model.matrices.homes[:, None, None] * scenario.stages
        self.shares = np.ones((self.chances.shape[1], scenario.stages, nodes))  # of each row and stage, after a move
        ends = (first + moves.failure_stage).ravel(), (first + moves.stage).ravel()
        self.moving = between(*ends, moves.success.ravel(), self.shares[..., 0].size).T.tocsr()
        self.chains = csr_array(self.chances)

    def landings(self, policy: Array) -> Array:
        """[x, node]: where a slot leads, in nodes. The stages' shares are taken a little further on the way."""
        model, scenario, nodes = self.model, self.model.scenario, np.arange(self.nodes)
        bins = self.bins + policy[: scenario.states].reshape(self.bins.shape)
        taken = np.bincount(bins.ravel(), minlength=model.cost.size * self.nodes)
        taken = np.ascontiguousarray(taken.reshape(*model.cost.shape[:2], self.nodes, -1).swapaxes(2, 3) / self.sizes)
        for _ in range(STAGE_STEPS if scenario.stages > 1 else 1):
            before = (self.chains @ self.shares.reshape(len(self.shares), -1)).reshape(
                len(taken), -1, self.nodes
            ) + 1e-30
            after = self.moving @ (before[:, :, None] * taken).reshape(-1, self.nodes)
            self.shares = 0.1 * self.shares + 0.9 * after.reshape(self.shares.shape)
        spent = np.einsum("xsan,xsa,xsn->xn", taken, model.cost, before) / before.sum(axis=1)
        steps = (model.gain[:, None] - (1 - scenario.leakage) * spent) / self.stride - scenario.leakage * nodes
        return np.asarray(nodes + steps.clip(-FARTHEST, FARTHEST)).clip(0, self.nodes - 1)

    def correction(self, policy: Array, residual: Array, discount: float) -> Array:
        from fastmc_kernels.band import Steps

        landings, rows = self.landings(policy)[..., None], len(residual)
        coarse = (residual.reshape(-1, residual.shape[2]) @ self.means).reshape(self.shares.shape)
        coarse = (coarse * self.shares).sum(axis=1) / self.shares.sum(axis=1)
        # To the band's kernel the nodes are stages, and its one action leads to one of two.
        low = np.minimum(landings.astype(np.int64), self.nodes - 2)
        moves, shift = (0 * low, landings - low, low + 1, low), low[..., 0] - np.arange(self.nodes)
        no_battery: tuple[Any, ...] = 1.0, False, 0, (gain := 0 * self.model.gain), self.nodes, 0, 0
        steps = Steps(discount * self.chances, self.model.matrices.homes, gain, *moves, *no_battery)
        band = newton.new_band(coarse.size, (1 - int(shift.min())) * rows - 1, (int(shift.max()) + 2) * rows - 1)
        found = newton.solved(steps, np.zeros(low.size, np.int16), band, coarse - coarse.mean(axis=1, keepdims=True))
        return np.asarray(self.hats @ (found - found[:, :1]).T).T[:, None]


def corrections(iterate: Iterate) -> Iterator[Burst]:
    """An early policy would mislead if followed for ever, so the coarse model looks only as far ahead as has paid."""
    equation, model, scenario = iterate.equation, iterate.model, iterate.model.scenario
    if _most_nodes(iterate) < FEWEST_NODES:
        return
    step = max(
        model.taken(model.cost, iterate.policy()).max() + scenario.leakage * scenario.capacity, *abs(model.gain), 1
    )
    grid = _Grid(model, min(_most_nodes(iterate), max(math.ceil(2 * scenario.capacity / step), FEWEST_NODES)))
    horizon, mark, stalled = float(FIRST_HORIZON), math.inf, 0
    iterate.save()
    while stalled < PATIENCE:
        earlier, discount = iterate.span, min(equation.discount, 1 - 1 / horizon)
        iterate.latest += (
            grid.correction(iterate.policy(), iterate.latest - iterate.previous, discount) / iterate.rule.damping
        )
        iterate.steps += 1
        yield Burst(SMOOTHING)
        horizon = min(horizon * GROWTH, 1e9) if iterate.span < earlier else max(horizon / SHRINK, SMOOTHING)
        mark, stalled = (iterate.span, 0) if iterate.span < mark / 2 else (mark, stalled + 1)
