"""A plan by the price of energy: what one more joule in the store is worth, by the time and the weather.

A node's *demand* is the energy that it would spend at each price. It decides before it sees the step's gain g. With
z the store less what it means to spend, and V' the price after the step,

    price(z) = the mean of V'(z + g) over the outcomes that can pay        keep * store = z + demand(price(z))

This is the endogenous grid method (Carroll, 2006). It carries the marginal value backwards and needs no search over
actions. Interpolating that adds far less false noise than interpolating the value itself, so one grid serves any store.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Own
from .engine import Turn
from .jit import inline, inner, serial
from .lanes import Vector, at, convert, gather, gather_pairs, minimum, spread, square_root
from .layout import Array
from .rates import Rate, woken
from .sharing import stopped
from .stores import Store

SETTLED = 1e-3  # the change in a day's prices at which the plan has come round


class Outlook(NamedTuple):
    """Energies are those of one step."""

    keep: float
    levels: Array  # float64 [knot]: of the store, from 0 to the capacity
    spends: Array  # float64: the demand's corners, rising
    prices: Array  # float64: and the price at each, falling to 0
    chances: Array  # float64 [day, step, weather, next weather]
    gains: Array  # the same: the harvest less the idle draw


@inline
def _along(xs: Array, ys: Array, passed: int, x: float) -> tuple[int, float]:
    """A falling curve at x, which never falls from call to call. Past its end it is 0."""
    while passed < len(xs) and at(xs, passed) <= x:
        passed += 1
    if passed == 0 or passed == len(xs):
        return passed, 0.0 if passed else at(ys, 0)
    low, high = at(xs, passed - 1), at(xs, passed)
    return passed, at(ys, passed - 1) + (at(ys, passed) - at(ys, passed - 1)) * (x - low) / (high - low)


@inline
def _at_price(xs: Array, prices: Array, passed: int, price: float) -> float:
    """The inverse, between corners `passed` - 1 and `passed`."""
    if passed == 0 or passed == len(xs) or prices[passed - 1] == prices[passed]:
        return xs[max(passed - 1, 0)]
    part = (prices[passed - 1] - price) / (prices[passed - 1] - prices[passed])
    return xs[passed - 1] + part * (xs[passed] - xs[passed - 1])


@inner
def _step_back(
    outlook: Outlook, chances: Array, gains: Array, after: Array, asked: Array, before: Array, work: Array
) -> None:
    """One weather's price for its decision, `asked`, and for its store, `before`."""
    levels, count, capacity = outlook.levels, len(outlook.levels), outlook.levels[-1]
    left = work[0][:count]
    price = work[1][:count]
    paying = work[2]
    total = work[3]
    total_price = work[4]
    total_left = work[5]
    worst, best = np.inf, -np.inf
    for j in range(len(gains)):
        if chances[j] > 0:
            worst, best = min(worst, gains[j]), max(best, gains[j])
    for i in range(count):
        left[i], price[i], paying[i] = (1 + (best - worst) / capacity) * levels[i] * (1 - 1e-12) - best, 0.0, 0.0
    for j in range(len(gains)):
        passed = 0
        for i in range(count if chances[j] > 0 else 0):
            if left[i] + gains[j] >= 0:
                passed, later = _along(levels, after[j], passed, left[i] + gains[j])
                price[i] += chances[j] * later
                paying[i] += chances[j]
    for i in range(count - 1, -1, -1):
        price[i] = max(price[i] / paying[i], price[i + 1] if i + 1 < count else 0.0)
    # Add the two curves at equal prices.
    i = k = 0
    for n in range(len(total)):
        if k == len(outlook.prices) or (i < count and price[i] >= outlook.prices[k]):
            total_price[n] = price[i]
            total_left[n] = left[i]
            spent = _at_price(outlook.spends, outlook.prices, k, price[i])
            i += 1
        else:
            total_price[n] = outlook.prices[k]
            total_left[n] = _at_price(left, price, i, outlook.prices[k])
            spent = outlook.spends[k]
            k += 1
        total[n] = total_left[n] + spent
    passed = 0
    for i in range(count):
        kept = outlook.keep * levels[i]
        passed, asked[i] = _along(total, total_price, passed, kept)
        inside = _along(total, total_left, passed, kept)[1]
        left[i] = kept if passed == 0 else kept - outlook.spends[-1] if passed == len(total) else inside
        before[i] = outlook.keep * asked[i] if worst == best else 0.0
    for j in range(len(gains) if worst < best else 0):
        passed = spending = 0
        for i in range(count if chances[j] > 0 else 0):
            if left[i] + gains[j] > 1e-12 * (capacity + abs(best)):
                passed, later = _along(levels, after[j], passed, left[i] + gains[j])
            else:  # The store runs out, and one more joule would be spent now.
                spending, later = _along(outlook.spends, outlook.prices, spending, outlook.keep * levels[i] + gains[j])
            before[i] += outlook.keep * chances[j] * later


@serial
def plan(outlook: Outlook, last: int, days: int, values: Array, work: Array, table: Array, signals: Array) -> None:
    """Go backwards round the cycle from the day `last`, for `days` at most. Prices should be of the order of 1.

    `table` is float32 [day, step, weather, knot], and `values` float64 [2, weather, knot]. Both start at 0.
    `work` is float64 [7, knots + corners].
    """
    cycle, turn = len(table), 0
    for passed in range(days):
        day, change = (last - passed) % cycle, 0.0
        for step in range(table.shape[1] - 1, -1, -1):
            for weather in range(table.shape[2]):
                asked, kept = work[6], table[day, step, weather]
                chances, gains = outlook.chances[day, step, weather], outlook.gains[day, step, weather]
                _step_back(outlook, chances, gains, values[turn], asked, values[1 - turn, weather], work)
                for i in range(len(kept)):
                    change, kept[i] = max(change, abs(asked[i] - kept[i]) / (asked[i] + SETTLED)), asked[i]
            turn = 1 - turn
        if (passed > 365 and change < SETTLED) or stopped(signals):
            return


@serial
def smooth(series: Array, weight: float, start: float, signals: Array) -> None:
    """Each entry becomes the exponential mean of those before it."""
    for i in range(len(series)):
        series[i], start = start, start + weight * (series[i] - start)


class Plan(NamedTuple):
    table: Array  # float32 [row, knot]: how freely to spend
    rows: Array  # int32 [slot]
    boldness: float  # a factor on the table


@inline
def _looked_up(plan: Plan, slot: int, share: Vector) -> Vector:
    """The knots are dense near empty and near full, at equal steps of sqrt(share) - sqrt(1 - share)."""
    last = plan.table.shape[1] - 1
    place = (square_root(share) - square_root(1.0 - share) + 1.0) * (last / 2)
    knot = minimum(convert(place, np.int32), last - 1)
    pair = gather_pairs(plan.table, at(plan.rows, slot), knot)
    low, high = convert(pair[0], np.float64), convert(pair[1], np.float64)
    return (low + (place - convert(knot, np.float64)) * (high - low)) * plan.boldness


class PlannedRate(NamedTuple):
    """A controller whose table holds the reports to ask for."""

    plan: Plan

    def act(self, node: Rate, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        return _looked_up(self.plan, turn.slot, woken(node, own)[1] / node.capacity), carried


class PlannedModes(NamedTuple):
    """A controller whose table holds 1 / price. It follows the policy that is best at that price of energy."""

    plan: Plan
    thresholds: Array  # float64 [rung - 1], rising: from here on the next rung is better
    actions: Array  # int16 [rung, x * stages + stage]

    def act(self, node: Store, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        freely, lines = _looked_up(self.plan, turn.slot, own[0] / node.capacity), self.actions.shape[1]
        rung = spread(0, np.int32)
        for i in range(len(self.thresholds)):
            rung += convert(freely >= at(self.thresholds, i), np.int32)
        return convert(gather(self.actions, 0, rung * lines + x * node.moves.stages + own[1]), np.int32), carried
