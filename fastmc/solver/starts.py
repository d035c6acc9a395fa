"""Starts for the solves of one policy under several rewards.

One long-run figure often follows from others: what is not spent is lost, and what is not sent is dropped. Its relative
values are then a combination of theirs, and a solve that starts from it has only to prove its bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmc.model.figures import foreseen, uncut_levels
from fastmc.model.scenario import on_stages
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import iteration
from .equation import Equation, FixedPoint
from .iterate import Iterate
from .space import row_count


def _balances(model: Model) -> list[Array]:
    """Values whose change in a slot is what came in less what went out: of energy, and of a queue or an age."""
    scenario, levels = model.scenario, np.arange(model.scenario.capacity + 1.0)
    kept = np.empty((row_count(model), 1, len(levels)))
    over = (uncut_levels(scenario)[:, : len(levels)] - scenario.capacity).clip(0)
    lost = foreseen(scenario, over) * (scenario.timing == "arrived")
    kept[model.matrices.homes, 0] = levels - lost.repeat(scenario.chain_states // len(lost), axis=0)
    return [kept, np.arange(scenario.stages)[:, None] % float(on_stages(scenario))]


class Starts:
    """`solved` are relative values that are known already."""

    def __init__(self, model: Model, solved: Sequence[Array]) -> None:
        self.pending, self.grids = [*_balances(model), *solved], list[Any]()
        self.basis = list[tuple[Array, Array]]()  # values, and the rewards that they solve, which are orthonormal

    def solve(self, equation: Equation, tolerance: float, scale: float) -> FixedPoint:
        """A policy's error is a third of what `iteration.solve` allows for."""
        equation = replace(equation, grids=self.grids)
        point = iteration.solve(equation, 3 * tolerance, scale, start=self._start(equation))
        self.pending.append(point.relative)
        return point

    def _start(self, equation: Equation) -> Array:
        """The combination that leaves the least residual, by Gram and Schmidt's method."""
        iterate = Iterate(equation)

        def residual(values: Array | float) -> Array:
            iterate.latest[:] = values
            iterate.run(1, iterate.undamped, iterate.model.matrices)
            change = iterate.previous - iterate.latest
            return np.asarray(change - change.mean(axis=(1, 2), keepdims=True))

        rewards = residual(0.0)
        while self.pending:
            effect = rewards - residual(values := self.pending.pop(0))
            size = (effect * effect).sum()
            for other, known in self.basis:
                share = (effect * known).sum()
                values, effect = values - share * other, effect - share * known
            if (left := (effect * effect).sum()) > 1e-12 * size:
                self.basis.append((values / math.sqrt(left), effect / math.sqrt(left)))
        return sum(((rewards * known).sum() * values for values, known in self.basis), np.zeros(rewards.shape))
