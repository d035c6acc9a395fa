"""Long-run means that differ between the node's own closed classes, which no span bound on a row can close on.

Within a closed class of a policy, the gain lies between the least and the most of T W - W, for any W. A transient
state's gain is that of the classes, weighted by the chance of ending in each. No policy gains more than g + e if no
action raises g in the mean, and T W - W <= g + e for some W. Howard's policy iteration for several
classes ends with both: it raises the gain where it can, and else the bias, among the actions that keep the gain.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.errors import RunError
from fastmc_kernels.layout import Array

from .equation import Equation, FixedPoint
from .exact import MAX_FILL, MAX_STEPS, NEAR_ONE, Slot, SplitClasses, band_width, factor, may_split, outlooks
from .iterate import Accelerator, Burst, Iterate
from .space import as_rows, cells

REFINEMENTS = 50
FIRST_LOOK, LOOK_WORK = 256, 1e6  # backups, and vectors backed up: a look at the classes costs about as much
MOST_EDGES = 3e7  # of a graph that is looked at
STEP_WORK = 64  # backups that a linear solve counts as
STALLED = 0.9  # of the span, left after as much work again


class _Valued(NamedTuple):
    gain: Array  # post-decision, as the bias is
    bias: Array
    error: float


def _classes(slot: Slot) -> tuple[Any, Array, Array]:
    """The graph of a slot's three layers, each state's class in it, and whether that class is closed."""
    from scipy.sparse.csgraph import connected_components

    graph = slot.layers(1.0)
    graph.eliminate_zeros()
    labels = connected_components(graph, connection="strong")[1]
    sources, targets = (labels[ends] for ends in graph.nonzero())
    return graph, labels, ~np.isin(labels, sources[sources != targets])


def _valued(slot: Slot, tolerance: float, least_scale: float) -> _Valued:
    graph, labels, recurrent = _classes(slot)
    count, inside = labels.max() + 1, recurrent[: slot.size]
    classes = labels[: slot.size][inside]

    solve, values = slot.solver(NEAR_ONE), np.zeros(slot.size)
    for _ in range(REFINEMENTS):
        change = slot.change(values, 1.0)
        low, high = np.full(count, change[inside].max()), np.full(count, change[inside].min())
        np.minimum.at(low, classes, change[inside])
        np.maximum.at(high, classes, change[inside])
        gain = ((low + high) / 2)[labels]
        noise, width = 1e-15 * np.abs(values).max(), (high - low)[classes].max()
        if width / 2 <= max(tolerance * max(np.abs(change[inside]).max(), least_scale), noise):
            break
        correction = solve(np.where(inside, change - gain[: slot.size], 0.0))[inside]
        # An error in a class's gain comes back as a constant 1e10 times its size, which would drown the values.
        offsets = np.full(count, np.inf)
        np.minimum.at(offsets, classes, correction)
        values[inside] += correction - offsets[classes]
    else:
        raise RunError("The solver did not converge on a policy's long-run mean: the chains mix too slowly.")

    last = slot.channel_and_battery @ values
    bias = np.concatenate([values, slot.packet @ last, last])
    if not recurrent.all():
        leaving = graph[~recurrent]
        ends, exits = factor(leaving[:, ~recurrent]), leaving[:, recurrent]
        # The chances sum to 1 but for rounding, which a slow leak magnifies; dividing takes that out.
        gain[~recurrent] = ends(exits @ gain[recurrent]) / ends(exits @ np.ones(exits.shape[1]))
        excess = np.concatenate([slot.reward - gain[: slot.size], np.zeros(2 * slot.size)])
        bias[~recurrent] = ends(excess[~recurrent] + exits @ bias[recurrent])
    return _Valued(gain[: slot.size], bias[: slot.size], float(width / 2 + noise))


def _improved(equation: Equation, slot: Slot, valued: _Valued, policy: Array, ties: tuple[float, float]) -> Array:
    """The actions that lead to a higher gain or, if none does anywhere, those that keep it and raise the bias."""
    later = np.column_stack([valued.gain, valued.bias])
    gain, worth = (slot.deciding @ later).T
    most_gain, most_worth = gain + ties[0], worth + equation.state_rewards(policy) + ties[1]
    by_gain, by_bias = policy.copy(), policy.copy()
    for action, states, rewards, means in outlooks(equation.model, later):
        wins = means[:, 0] > most_gain[states]
        by_gain[states[wins]], most_gain[states[wins]] = action, means[wins, 0]
        worth = rewards + means[:, 1]
        wins = (means[:, 0] >= gain[states] - ties[0]) & (worth > most_worth[states])
        by_bias[states[wins]], most_worth[states[wins]] = action, worth[wins]
    return by_bias if np.array_equal(by_gain, policy) else by_gain


def solve_by_class(equation: Equation, later: Array, tolerance: float, least_scale: float) -> FixedPoint:
    """At discount 1. The search for the best policy starts from the rows of values `later`."""
    policy = equation.best_policy(later, 0.0) if equation.policy is None else equation.policy
    model, size, tried = equation.model, max(map(abs, equation.extremes)), set[int]()
    while hash(policy.tobytes()) not in tried and len(tried) < MAX_STEPS:
        tried.add(hash(policy.tobytes()))
        slot = Slot(equation, policy)
        valued = _valued(slot, tolerance if equation.policy is not None else 1e-14, least_scale)
        gains = (slot.deciding @ valued.gain).reshape(model.scenario.chain_states, -1)
        relative = cells(model.scenario, as_rows(model, valued.bias))
        if equation.policy is not None:
            return FixedPoint(policy, gains, relative, valued.error, 0)
        ties = 1e-13 * size + 4 * valued.error, 1e-13 * (size + np.abs(valued.bias).max()) + 4 * valued.error
        better = _improved(equation, slot, valued, policy, ties)
        if np.array_equal(better, policy):
            return FixedPoint(policy, gains, relative, float(valued.error + sum(ties)), len(tried))
        policy = better
    raise RunError(
        "The solver did not converge: some stages cannot reach each other, and their long-run means are too close "
        "to tell apart. Use an objective.discount below 1."
    )


class Split:
    """Watches a span that does not close, for gains that differ within a row. `point` is then the solution."""

    def __init__(self, tolerance: float, least_scale: float) -> None:
        self.accuracy, self.due, self.span, self.best = (tolerance, least_scale), float(FIRST_LOOK), math.inf, math.inf
        self.point: FixedPoint | None = None

    def watching(self, accelerator: Accelerator, iterate: Iterate) -> Iterator[Burst]:
        for burst in accelerator(iterate):
            yield burst
            if iterate.noise <= iterate.noise_limit:  # Values that are wild enough do not change at all.
                self.best = min(self.best, iterate.span)
            work = iterate.count + STEP_WORK * iterate.steps
            if iterate.equation.discount == 1 and work >= max(self.due, LOOK_WORK / iterate.vectors):
                earlier, self.span, self.due = self.span, self.best, 2 * work
                if self.span > STALLED * earlier:
                    self._look(iterate)

    def _look(self, iterate: Iterate) -> None:
        equation, model, (tolerance, least_scale) = iterate.equation, iterate.model, self.accuracy
        shape, size = (model.scenario.chain_states, -1), model.scenario.states
        if (
            not may_split(equation)
            or size * (len(model.scenario.harvest) + sum(model.scenario.shape[1:3])) > MOST_EDGES
        ):
            return
        labels, closed = (each[:size].reshape(shape) for each in _classes(Slot(equation, iterate.policy()))[1:])
        # States that are never met twice add little to the factors. Nor do levels that leak more than a harvest brings.
        fill = band_width(model, np.abs(model.gain).max()) * int((np.bincount(labels.ravel())[labels] > 1).sum())
        share_a_row = (closed & (labels < labels.max(axis=1, where=closed, initial=-1, keepdims=True))).any()
        if share_a_row and fill <= MAX_FILL:
            self.due = math.inf
            with suppress(RunError):
                point = solve_by_class(equation, iterate.space.values[0], tolerance, least_scale)
                if np.ptp(point.later, axis=1).max() / 2 > tolerance * np.abs(point.later).max() + point.error_bound:
                    self.point = point
                    raise SplitClasses
