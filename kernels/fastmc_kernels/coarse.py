"""A policy's linear system on a coarse grid, by Galerkin's method.

The error is taken to be linear in the battery's level between *nodes*, and alike in the stages of a *group*. Each
equation is a mean of the fine ones: over levels by the same hat functions, and over stages by their long-run shares at
that node. A *unit* is a node and a group, numbered node * groups + group. It has an unknown for each row of values.
"""

from typing import NamedTuple

import numpy as np

from .band import Band, Steps, eliminate, outcomes, slot_end, substitute_back
from .battery import pitch
from .jit import inline, inner, serial
from .lanes import align_stack, at, load, store, total
from .layout import LANES, MARGIN, Array
from .sharing import stopped

NEGLIGIBLE = 1e-6  # a share of a group
SEED = 1e-9  # added to each stage's share in every step, so that a group that is never entered has shares too


class Grid(NamedTuple):
    nodes: Array  # int64 [node]: its level
    below: Array  # int64 [level]: the node that starts its interval
    parts: Array  # float64 [level]: how far it is through that interval
    groups: Array  # int64 [stage]
    shares: Array  # float64 [row, stage, node]: after a move
    weights: Array  # float64 [x and then row, stage, node]: the shares within each group, before a move and after
    sums: Array  # float64 [group, node, or level]: scratch


class Flows(NamedTuple):
    """Where a slot leads from each unit."""

    ends: Array  # int64 [unit, place]: a unit, or -1. Any that find no place count as the last.
    amounts: Array  # float64 [unit, x, place]
    places: Array  # int64 [unit]: its rank in the band


@inner
def _within_groups(grid: Grid, line: int) -> None:
    weights, sums = grid.weights[line], grid.sums
    sums[:] = 0.0
    for stage in range(len(weights)):
        for node in range(weights.shape[1]):
            sums[np.uint64(grid.groups[stage]), node] += weights[stage, node]
    for stage in range(len(weights)):
        for node in range(weights.shape[1]):
            weights[stage, node] /= sums[np.uint64(grid.groups[stage]), node]


@inline
def _add_scaled(target: Array, share: float, source: Array) -> None:
    for cell in range(len(source)):
        target[cell] += share * source[cell]


@serial
def settle_stages(steps: Steps, policy: Array, grid: Grid, taken: Array, slots: int, signals: Array) -> None:
    """Take the shares on by some slots, as if the battery stood still. `taken` is zeros [x, stage, action, node]."""
    (states, stages, actions, nodes), levels, rows = taken.shape, steps.capacity + 1, len(grid.shares)
    for line in range(states * stages):
        counts = taken[line // stages, line % stages]
        for level in range(levels):
            node = at(grid.below, level) + (at(grid.parts, level) >= 0.5)
            counts[np.uint64(at(policy, line * levels + level)), np.uint64(node)] += 1
        for node in range(nodes):
            count = 0.0
            for action in range(actions):
                count += counts[action, node]
            for action in range(actions):
                counts[action, node] /= count
    for _ in range(slots):
        for x in range(states):
            grid.weights[x] = SEED
            for row in range(rows):
                for stage in range(stages if steps.chances[x, row] else 0):
                    _add_scaled(grid.weights[x, stage], steps.chances[x, row], grid.shares[row, stage])
        for row in range(rows):  # A tenth stays behind, or periodic stages would never settle.
            for stage in range(stages):
                _add_scaled(grid.shares[row, stage], -0.9, grid.shares[row, stage])
        for x in range(states):
            for stage in range(stages):
                for action in range(actions):
                    move, moved = (x, stage, action), grid.sums[0, :nodes]
                    for node in range(nodes):
                        moved[node] = 0.9 * grid.weights[x, stage, node] * taken[x, stage, action, node]
                    _add_scaled(grid.shares[steps.homes[x], steps.won[move]], steps.success[move], moved)
                    _add_scaled(grid.shares[steps.homes[x], steps.lost[move]], 1 - steps.success[move], moved)
    for line in range(states + rows):
        if line >= states:
            grid.weights[line] = SEED
            for stage in range(stages):
                _add_scaled(grid.weights[line, stage], 1.0, grid.shares[line - states, stage])
        _within_groups(grid, line)


@inline
def _flow(flows: Flows, x: int, unit: int, end: int, amount: float) -> None:
    place = 0
    while place + 1 < flows.ends.shape[1] and at(flows.ends, (unit, place)) != end:
        if at(flows.ends, (unit, place)) < 0:
            break
        place += 1
    flows.ends[np.uint64(unit), np.uint64(place)] = end
    flows.amounts[np.uint64(unit), np.uint64(x), np.uint64(place)] += amount


@inline
def _pour(grid: Grid, flows: Flows, x: int, stage: int, node: int, run: tuple[int, float, float, float, float]) -> None:
    """`run` is a unit, and the sums of 1, part, end's part and their product over levels that lead to its interval."""
    (end, whole, source, target, both), groups = run, len(grid.sums)
    unit, low, high = (
        node * groups + at(grid.groups, stage),
        grid.weights[x, stage, node],
        grid.weights[x, stage, node + 1],
    )
    if whole:
        _flow(flows, x, unit, end, low * (whole - source - target + both))
        _flow(flows, x, unit, end + groups, low * (target - both))
        _flow(flows, x, unit + groups, end, high * (source - both))
        _flow(flows, x, unit + groups, end + groups, high * both)


@inner
def _lump_interval(steps: Steps, policy: Array, grid: Grid, flows: Flows, x: int, stage: int, node: int) -> None:
    last = steps.capacity + 1 if node + 2 == len(grid.nodes) else at(grid.nodes, node + 1)
    for outcome in range(outcomes(steps, x)):
        run = 0, 0.0, 0.0, 0.0, 0.0
        for level in range(at(grid.nodes, node), last):
            left, after, chance = slot_end(steps, policy, x, stage, level, outcome)
            if chance:
                end = at(grid.below, left) * len(grid.sums) + at(grid.groups, after)
                if end != run[0]:
                    _pour(grid, flows, x, stage, node, run)
                    run = end, 0.0, 0.0, 0.0, 0.0
                here, there = chance * at(grid.parts, level), at(grid.parts, left)
                run = end, run[1] + chance, run[2] + here, run[3] + chance * there, run[4] + here * there
        _pour(grid, flows, x, stage, node, run)


@serial
def lump(steps: Steps, policy: Array, grid: Grid, flows: Flows, signals: Array) -> None:
    """Fill in `flows`, which start empty."""
    for x in range(len(steps.chances)):
        for stage in range(0 if stopped(signals) else steps.cost.shape[1]):
            for node in range(len(grid.nodes) - 1):
                if grid.weights[x, stage, node] + grid.weights[x, stage, node + 1] > NEGLIGIBLE:
                    _lump_interval(steps, policy, grid, flows, x, stage, node)


@serial
def factor(
    steps: Steps, flows: Flows, overlaps: Array, discount: float, band: Band, spare: Array, signals: Array
) -> None:
    """`overlaps` is [node, 3]: the mean of its own hat and of each neighbour's. `spare` has a cell for each unknown."""
    align_stack()
    (states, rows), units = steps.chances.shape, len(flows.places)
    groups = units // len(overlaps)
    band.entries[:] = 0.0
    for unit in range(units):
        first = flows.places[unit] * rows
        for side in range(3):
            other = unit + (side - 1) * groups
            if 0 <= other < units:
                for row in range(rows):
                    band.entries[first + row, band.below + flows.places[other] * rows - first] = overlaps[
                        unit // groups, side
                    ]
        for x in range(states):
            whole = 0.0
            for place in range(flows.ends.shape[1]):
                whole += at(flows.amounts, (unit, x, place))
            for place in range(flows.ends.shape[1]):
                share = discount * at(flows.amounts, (unit, x, place)) / whole
                if share > 0:
                    cell = band.below + flows.places[flows.ends[unit, place]] * rows + at(steps.homes, x) - first
                    for row in range(rows):
                        band.entries[np.uint64(first + row), np.uint64(cell - row)] -= share * at(
                            steps.chances, (x, row)
                        )
    for pivot in range(units * rows):
        if not stopped(signals):
            eliminate(band, spare, pivot, min(pivot + band.below + 1, units * rows))


@inner
def _restrict(grid: Grid, values: Array, anchor: Array, scales: tuple[float, float], row: int) -> float:
    """Put a row's weighted sums of the residual in `grid.sums`, and return the residual's span."""
    levels, weights, (scale, lag) = len(grid.parts), grid.weights[len(grid.weights) - len(anchor) + row], scales
    grid.sums[:] = 0.0
    least, most = np.inf, -np.inf
    for stage in range(len(weights)):
        base, group = MARGIN + stage * pitch(levels - 1), np.uint64(grid.groups[stage])
        for node in range(len(grid.nodes) - 1):
            whole = upper = 0.0
            for level in range(
                at(grid.nodes, node), levels if node + 2 == len(grid.nodes) else at(grid.nodes, node + 1)
            ):
                old = at(values, (1, row, base + level))
                change = (at(values, (0, row, base + level)) - old) * scale - lag * (
                    old - at(anchor, (row, base + level))
                )
                whole, upper = whole + change, upper + change * at(grid.parts, level)
                least, most = min(least, change), max(most, change)
            grid.sums[group, node] += weights[stage, node] * (whole - upper)
            grid.sums[group, node + 1] += weights[stage, node + 1] * upper
    return most - least


@serial
def correct(
    grid: Grid,
    places: Array,
    sizes: Array,
    band: Band,
    right: Array,
    values: Array,
    anchor: Array,
    scales: tuple[float, float],
    enough: float,
    signals: Array,
) -> float:
    """Add the coarse model's error to values[0], unless the residual's span is `enough` already. Returns that span.

    The residual is scales[0] * (values[0] - values[1]) - scales[1] * (values[1] - anchor). `sizes` is each hat's sum.
    `right` is zeros [2, below + unknown + above], with a vector to spare.
    """
    align_stack()
    rows, groups, levels, span = len(anchor), len(grid.sums), len(grid.parts), 0.0
    known, scaled = right[0, band.below :], right[1]
    for row in range(rows):
        span, mean = max(span, _restrict(grid, values, anchor, scales, row)), 0.0
        for unit in range(len(places)):
            known[places[unit] * rows + row] = grid.sums[unit % groups, unit // groups] / sizes[unit // groups]
            mean += known[places[unit] * rows + row] / len(places)
        for rank in range(len(places)):
            known[rank * rows + row] -= mean
    if not span > enough:
        return span
    for unknown in range(len(band.entries)):
        sums = load(band.entries, unknown) * load(scaled, unknown)
        for cell in range(LANES, band.below, LANES):
            sums += load(band.entries, (unknown, cell)) * load(scaled, unknown + cell)
        known[unknown] -= total(sums)
        scaled[band.below + unknown] = known[unknown] * band.entries[unknown, band.below]
    substitute_back(band, known)
    for row in range(rows):
        grid.sums[:] = 0.0
        for group in range(groups):
            for level in range(levels):
                unit = at(grid.below, level) * groups + group
                low, high = at(known, at(places, unit) * rows + row), at(known, at(places, unit + groups) * rows + row)
                grid.sums[group, level] = low - known[places[0] * rows + row] + at(grid.parts, level) * (high - low)
        for stage in range(len(grid.groups)):
            for first in range(0, levels, LANES):
                here = 0, row, MARGIN + stage * pitch(levels - 1) + first
                store(values, here, load(values, here) + load(grid.sums, (at(grid.groups, stage), first)))
    return span
