"""A coarse-grid correction, for the error that is smooth along a long battery and so outlasts many backups.

A *cycle* solves a policy's system on the grid of `fastmc_kernels.coarse`, mixes the result with the last cycles', and
takes a few backups for the rough part of the error. The best policy is found by policy iteration, with a few cycles for
each step. The constants were tuned on the queue and age examples and on `bench/long_batteries.py`.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from fastmc.model.scenario import kind_of, on_stages
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, Array, blocks

from . import mixing, newton
from .exact import NEAR_ONE
from .iterate import Burst, Iterate, average_ahead
from .space import row_count

LARGE_STATES, LEAST_DISCOUNT = 30_000, 0.98
# Any other solve turns to the grid at so many vectors backed up, and foreseen in all, which is over a second. That
# includes the policy that a study samples: which of two all but equal actions wins depends on the way to the answer.
SPENT_WORK, SLOW_WORK = 5e6, 5e7
PRICE = 1_000  # backups' worth, which few models exceed
FEWEST_NODES, GROUPS, PLACES = 9, (6, 3, 1), 32
END_NODES = np.array([0.25, 0.5, 1.5])  # strides from either end, where the values bend most
FACTOR_BACKUPS = 12  # what factoring the grid may cost
SMOOTHING, IMPROVING = 8, 12  # backups after a correction, and between two policies
FIRST_SLOTS, LATER_SLOTS = 40, 8  # in which the stages' shares settle
REDUCTION, MOST_CYCLES = 0.15, 8  # of the residual, in a step of policy iteration
PATIENCE = 4  # steps, or pairs of cycles, in which the span does not halve, before the bursts double
SETBACK, CAUTION, RELAX = 3, 30, 3  # of the span, that undoes a step; and what that, and a good step, do to the horizon
LONGEST = 32  # times their first length, past which the grid is given up


def _size(model: Model) -> tuple[int, int] | None:
    """The levels between nodes, and the groups of stages: a slot's longest step, and many, if that is affordable."""
    scenario, own = model.scenario, on_stages(model.scenario)
    dearest = int(model.cost.max(where=model.cost <= scenario.capacity, initial=0))
    rise = model.gain.max() + min(kind_of(scenario).largest_charge, scenario.capacity)
    steps = max(dearest + scenario.leakage * scenario.capacity - min(model.gain.min(), 0), 1), max(rise, 1)
    stride, allowed = (
        max(min(math.ceil(max(steps)), 8), 2),
        FACTOR_BACKUPS * newton.VECTOR_SECONDS * scenario.states / LANES,
    )
    # A queue is slow along its stages too. An age, which can leap back over them all, is not.
    creeps = 2 * np.abs(model.moves.stage - np.arange(scenario.stages)[:, None]).max() < own
    while (nodes := scenario.capacity // stride + 1) >= FEWEST_NODES:
        for groups in (count for count in GROUPS if count == 1 or (creeps and 2 * count <= own)):
            each = row_count(model) * groups * scenario.stages // own
            below, above = (each * (math.ceil(step / stride) + 1) for step in steps)
            if nodes * each * newton.row_seconds(model, below, above) <= allowed:
                return stride, groups
        stride += stride // 2
    return None


def suits(model: Model, discount: float) -> bool:
    """Whether to start with the grid."""
    return model.scenario.states >= LARGE_STATES and discount >= LEAST_DISCOUNT and _size(model) is not None


def is_due(iterate: Iterate, to_go: float) -> bool:
    """Whether the solve is a slow one, and this the quicker way than `to_go` more backups."""
    is_slow = iterate.count * iterate.vectors > SPENT_WORK and (iterate.count + to_go) * iterate.vectors > SLOW_WORK
    return is_slow and to_go > PRICE and _size(iterate.model) is not None


def _narrow_order(ends: Array) -> Array:
    """Each unit's rank. A boot leaps over many nodes, and would otherwise widen the whole band."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    units, places = np.nonzero(ends >= 0)
    links = csr_array((np.ones(len(units)), (units, ends[units, places])), (len(ends),) * 2)
    return np.argsort(reverse_cuthill_mckee(links + links.T, True))


def _pace(model: Model) -> tuple[int, float, Array] | None:
    """If a node that is off gains only multiples of a step: that step, its mean slots, and the rows' shares."""
    scenario, gains = model.scenario, model.gain_off
    if not scenario.restart or scenario.leakage or (gains % 1).any() or (step := math.gcd(*gains.astype(int))) < 2:
        return None
    mean = float(average_ahead(model, 1.0, gains).mean())
    homes = model.matrices.homes
    shares = np.array([average_ahead(model, 1.0, 1.0 * (homes == row)).mean() for row in range(row_count(model))])
    return (step, step / mean, shares) if mean > 0 and scenario.restart > 2 * step else None


def _ripple(iterate: Iterate, pace: tuple[int, float, Array]) -> Array:
    """Its levels then never mix: an error that repeats with the step is carried all the way down from the restart."""
    (step, slots, shares), scenario = pace, iterate.model.scenario
    end, off, error = scenario.restart or 0, on_stages(scenario), np.zeros(scenario.capacity + 1)
    levels = slice(end % step, end)
    change = (iterate.latest[:, off:, levels] - iterate.previous[:, off:, levels]).mean(axis=1)
    change = (change * shares[:, None]).sum(axis=0).reshape(-1, step)
    rough = (change - change.mean(axis=1, keepdims=True)) * slots / iterate.rule.damping
    error[levels] = rough[::-1].cumsum(axis=0)[::-1].ravel()
    error[: end % step] = error[step : step + end % step]
    return error


class _Coarse:
    def __init__(self, model: Model, stride: int, groups: int) -> None:
        from fastmc_kernels.coarse import Grid

        scenario, rows, self.steps = model.scenario, row_count(model), newton.steps_of(model)
        self.slots, self.pace = max(FIRST_SLOTS, on_stages(scenario)), _pace(model)
        levels, count, near = np.arange(scenario.capacity + 1), scenario.capacity // stride, END_NODES * stride
        evenly = np.arange(count + 1) * scenario.capacity // count
        nodes = np.union1d(evenly, np.append(near, scenario.capacity - near).round().astype(np.int64))
        below = np.searchsorted(nodes[1:-1], levels, side="right")
        parts = (levels - nodes[below]) / np.diff(nodes)[below]
        of_stage = np.arange(scenario.stages) * groups // on_stages(scenario)
        shares, weights = (np.ones((lines, scenario.stages, len(nodes))) for lines in (rows, rows + len(model.gain)))
        sums = np.zeros((of_stage[-1] + 1, LANES * blocks(len(levels))))
        self.grid = Grid(nodes, below, parts, of_stage, shares, weights, sums)
        low, both, high = (np.bincount(below, each) for each in ((1 - parts) ** 2, parts * (1 - parts), parts**2))
        overlaps = np.column_stack([np.append(0, both), np.append(low, 0) + np.append(0, high), np.append(both, 0)])
        self.sizes, self.length = overlaps.sum(axis=1), 1
        self.overlaps, self.history = overlaps / self.sizes[:, None], mixing.new_mixing(scenario, rows, 1, mixing.DEPTH)

    def follow(self, policy: Array, discount: float) -> bool:
        """Factor this policy's system, unless that is too large."""
        from fastmc_kernels import coarse as kernels

        (states, stages, actions), (rows, _, nodes) = self.steps.cost.shape, self.grid.shares.shape
        if stages > (groups := len(self.grid.sums)):
            taken = np.zeros((states, stages, actions, nodes))
            launch(kernels.settle_stages, self.steps, policy, self.grid, taken, self.slots)
        units, self.slots = np.arange(nodes * groups), LATER_SLOTS
        flows = kernels.Flows(np.full((len(units), PLACES), -1), np.zeros((len(units), states, PLACES)), units)
        launch(kernels.lump, self.steps, policy, self.grid, flows)
        neighbours = np.append(units[:groups], units[:-groups]), np.append(units[groups:], units[-groups:])
        ends = np.column_stack([flows.ends, *neighbours])
        self.places = places = _narrow_order(ends) if self.steps.boot else units
        leaps, unknowns = (places[ends] - places[:, None])[ends >= 0], len(units) * rows
        below, above = ((1 + int(most)) * rows - 1 for most in (-leaps.min(), leaps.max()))
        if 8 * unknowns * (below + above) > newton.MAX_BYTES:
            return False
        self.band, flows = newton.new_band(unknowns, below, above), flows._replace(places=places)
        launch(kernels.factor, self.steps, flows, self.overlaps, discount, self.band, np.zeros(unknowns))
        return True

    def cycles(self, iterate: Iterate, lag: float = 0.0, enough: float = 0.0) -> Iterator[Burst]:
        """`lag` is how far the grid's discount is below the equation's. It holds the values to where they began."""
        from fastmc_kernels.coarse import correct
        from fastmc_kernels.mixing import KNOWN, mix

        band, values, scales = self.band, iterate.space.values, (1 / iterate.rule.damping, lag)
        anchor, length, self.history.state[KNOWN] = values[1].copy(), self.length, 0
        while True:
            right = np.zeros((2, band.below + len(band.entries) + band.above + LANES))
            ripple = _ripple(iterate, self.pace) if self.pace else 0.0
            span = launch(correct, self.grid, self.places, self.sizes, band, right, values, anchor, scales, enough)
            if not span > enough:
                return
            iterate.latest[:, on_stages(iterate.model.scenario) :] += ripple
            launch(mix, self.history, values[0], span)
            iterate.steps += 1
            yield Burst(SMOOTHING * self.length)
            if self.length != length:
                length, self.history.state[KNOWN] = self.length, 0


def _improvements(iterate: Iterate, coarse: _Coarse) -> Iterator[Burst]:
    """A policy with a trap can throw the values far out. That step is undone, and the next looks less far ahead."""
    caution = 1.0
    while True:
        policy, before, span = iterate.policy(), iterate.latest.copy(), iterate.span
        discount = max(min(iterate.rule.discount, 1 - (1 - newton.step_discount(iterate, 1.0)) * caution), 0.9)
        if not coarse.follow(policy, discount):
            return
        enough = max(REDUCTION * iterate.span, iterate.goal)
        for burst in islice(coarse.cycles(iterate, iterate.rule.discount - discount, enough), MOST_CYCLES):
            iterate.run(burst.backups, iterate.rule, iterate.model.matrices, policy)
            iterate.measure(iterate.space.values, iterate.rule, iterate.bounds)  # for its shift of each row to 0
        iterate.back_up(Burst(IMPROVING * coarse.length))
        if iterate.span <= SETBACK * span:
            caution = max(1.0, caution / RELAX)
            yield Burst(0)
        else:
            iterate.latest[:], caution = before, caution * CAUTION
            yield Burst(IMPROVING * coarse.length)


def corrections(iterate: Iterate) -> Iterator[Burst]:
    """Where the span stalls, the error is too rough for the grid, and the bursts are made longer."""
    if (size := _size(iterate.model)) is None:
        return
    policy, grids = iterate.equation.policy, iterate.equation.grids
    coarse = grids[0] if grids else _Coarse(iterate.model, *size)
    if policy is not None and not grids:
        if not coarse.follow(policy, min(iterate.rule.discount, NEAR_ONE)):
            return
        grids.append(coarse)
    mark, stalled, patience, coarse.length = math.inf, 0, PATIENCE if policy is None else 2 * PATIENCE, 1
    iterate.save()
    for burst in _improvements(iterate, coarse) if policy is None else coarse.cycles(iterate):
        yield burst
        mark, stalled = (iterate.span, 0) if iterate.span < mark / 2 else (mark, stalled + 1)
        if stalled == patience:
            coarse.length, stalled = 2 * coarse.length, 0
        if coarse.length > LONGEST:
            return
