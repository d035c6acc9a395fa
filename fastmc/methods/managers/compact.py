"""A rate's plan in the few kilobytes that a small chip can spare.

A coarser grid would blur dawn and dusk. So the table keeps its hours and its weather, and becomes a sum of products,

    (reports / most) ** (1 / POWER) = sum over terms of scale * date[.] * step[.] * weather[.] * store[.]

with a byte for each factor's entry. The terms are fitted by alternating least squares. The number of the store's
knots, and one factor on the rate, are then chosen so that it does as the full plan does on the training part.

A node that turns off loses its RAM, and with it the recent weather, which a replay's plan never forgets. What it takes
the weather to be after a boot is chosen last.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from fastmc_kernels.layout import DOWN, SLACK, Array

from .. import paths
from ..method import Drive
from ..stores import RateSetup
from .planned import KNOTS, Plan, over_whole_store, rate_plan
from .seasons import LEVELS, MOST_STEPS, Seasons

BYTES, MOST_TERMS = 3900, 40
SQUARINGS = 3  # A root spends the precision more evenly over slow and fast rates, and undoing it takes no libm.
POWER = 2**SQUARINGS
DATES, DAILY_DATES = 24, 73  # in a year, for a plan with hours and for one without
WEEKLY_DATES = 6  # for a plan with the hours of a week
PAST_THE_ENDS = 3  # The fit need not follow the plan further than this factor beyond the slowest and fastest rates.
ROUNDS, RIDGE = 40, 1e-3
STRIDES = (1, 2)  # through the store's knots. Fewer knots leave room for more terms.
NUDGES = tuple(1.08 ** (sign / 2**i) for i in range(5) for sign in (1, -1))  # factors on the rate
BYTE = 127
DARK = 1e-6  # of the mean harvest, as in `Seasons.weather`
# What the recent harvest and the usual one may be taken for after a boot, in mean harvests. The first is a long dull
# spell. The others are as after a night, and soon give way to what is measured.
AFTER_A_BOOT = ((0.0, 1.0), (0.0, 0.01), (0.01, 0.01))


class Outcome(NamedTuple):
    mean: float
    down: float


NEAR = Outcome(1e-3, 1e-4)  # a share of the full plan's mean, and of the time


def _inner(one: Array, other: Array) -> Array:
    """The inner product of each row of one with each row of the other. BLAS would sum in its processor's own order."""
    if one.shape[1] > MOST_TERMS:
        one, other = np.ascontiguousarray(one), np.ascontiguousarray(other)
        return np.column_stack([(one * row).sum(axis=1) for row in other])
    total = np.zeros((len(one), len(other)))
    for left, right in zip(one.T, np.ascontiguousarray(other.T), strict=True):
        total += left[:, None] * right
    return total


def _solve(matrix: Array, sides: Array) -> Array:
    """For each row of `sides`, by Gauss-Jordan elimination. A positive definite matrix needs no pivoting."""
    both = np.hstack([matrix, sides.T])
    for i in range(len(matrix)):
        row = both[i] / both[i, i]
        both -= both[:, i, None] * row
        both[i] = row
    return both[:, len(matrix) :].T


def _root(numbers: Array) -> Array:
    for _ in range(SQUARINGS):
        numbers = np.sqrt(numbers)
    return numbers


def _on_days(dated: Array, days: int) -> Array:
    """Straight lines between dates that are evenly spread round the year."""
    date, part = np.divmod(np.arange(days) * len(dated), days)
    return dated[date] + (part / days)[:, None] * (dated[(date + 1) % len(dated)] - dated[date])


@dataclass(frozen=True, eq=False)
class Compact:
    full: Seasons
    usual: Array  # uint8 [date, step]: the root of the usual harvest, which is `peak` at 255
    peak: float
    factors: list[
        Array
    ]  # whole numbers up to BYTE either way: [date, term], [step, term], [weather, term], [knot, term]
    scales: Array  # [term]
    floor: float  # as the full plan's
    at_first: tuple[float, float] = (1.0, 1.0)  # what a memory of zero stands for, as in AFTER_A_BOOT

    @property
    def seasons(self) -> Seasons:
        return replace(self.full, usual=_on_days(self.usual / 255, self.full.calendar.days) ** 2 * self.peak)

    @cached_property
    def _daily(self) -> Array:
        return _on_days(self.factors[0], self.full.calendar.days) * self.scales

    def shares(self, rows: Array) -> Array:
        """[row, knot]: the rate as a share of the fastest, for these of `Seasons.rows`."""
        calendar, (_, steps, weathers, knots) = self.full.calendar, self.factors
        day, step, weather = np.unravel_index(rows, (calendar.days, calendar.steps, LEVELS))
        table = _inner(self._daily[day] * steps[step] * weathers[weather], knots).astype(np.float32).clip(0)
        for _ in range(SQUARINGS):
            table *= table
        return table

    def control(self, setup: RateSetup) -> Drive:
        """What the C header does on a node that never turns off."""
        from fastmc_kernels import plans

        met, rows = np.unique(self.seasons.rows(setup.harvests.scored, setup.harvests.slots), return_inverse=True)
        table = over_whole_store(self.shares(met), self.floor)
        return paths.driving(plans.PlannedRate(plans.Plan(table, rows.astype(np.int32), _most(setup))))


def _most(setup: RateSetup) -> float:
    return setup.physical.slot / setup.rate.fastest


def _paired(one: Array, other: Array) -> Array:
    return (one[:, None] * other).reshape(-1, one.shape[1])


def _terms(target: Array, low: float, high: float, count: int) -> tuple[list[Array], Array]:
    """The factors and scales for a table of four axes. Where it is beyond `low` or `high`, so may the fit be."""
    words = np.random.PCG64(0)
    factors = [words.random_raw((size, count)) * 2.0**-63 - 1 for size in target.shape]
    flat = target.reshape(target.shape[0] * target.shape[1], -1)
    least, most = np.where(flat <= low, -np.inf, flat.clip(max=high)), np.where(flat >= high, np.inf, flat.clip(low))
    wanted, scales = flat.clip(low, high), np.ones(count)
    for turn in range(ROUNDS):
        for axis in range(4):
            if axis % 2 == 0:
                folded = _inner(wanted.T if axis else wanted, _paired(*(factors[:2] if axis else factors[2:])).T)
                folded = folded.reshape(*target.shape[axis : axis + 2], count)
            gram = np.prod([_inner(each.T, each.T) for other, each in enumerate(factors) if other != axis], axis=0)
            moments = ((folded.swapaxes(0, 1) if axis % 2 else folded) * factors[axis ^ 1]).sum(axis=1)
            # The ridge keeps terms from growing large and cancelling, which bytes could not follow.
            found = _solve(gram + RIDGE * 0.9**turn * np.diag(gram.diagonal() + 1e-30), moments)
            scales = np.abs(found).max(axis=0).clip(1e-30) / BYTE
            # Rounding one factor at a time lets the later ones make up for it.
            factors[axis] = np.rint(found / scales) if turn == ROUNDS - 1 else found / scales
        wanted = _inner(_paired(*factors[:2]) * scales, _paired(*factors[2:])).clip(least, most)
    return factors, scales


def _fitted(setup: RateSetup, plan: Plan, stride: int) -> Compact:
    calendar, rate = plan.seasons.calendar, setup.rate
    dates = WEEKLY_DATES if calendar.steps > MOST_STEPS else DATES if calendar.steps > 4 else DAILY_DATES
    dates = min(dates, calendar.days)
    days = np.rint(np.arange(dates) * calendar.days / dates).astype(int)
    table = plan.table.reshape(calendar.days, calendar.steps, LEVELS, KNOTS)[days, :, :, ::stride]
    usual, peak = plan.seasons.usual[days], float(plan.seasons.usual.max()) or 1.0
    count = min((BYTES - usual.size) // (sum(table.shape) + 4), MOST_TERMS)
    low, high = _root(np.array([rate.fastest / rate.slowest / PAST_THE_ENDS, PAST_THE_ENDS]))
    factors, scales = _terms(_root(table.astype(float) * plan.boldness / _most(setup)), low, high, count)
    roots = np.rint(255 * np.sqrt(usual / peak)).astype(np.uint8)
    return Compact(plan.seasons, roots, peak, factors, scales, plan.floor)


def _outcome(setup: RateSetup, drive: Drive) -> Outcome:
    log, slots = setup.serve(setup.draw(), drive), setup.horizon + 1
    return Outcome(float(log.totals[0]) / slots, float(log.spans[0, 0, DOWN, 0]) / slots)


def _miss(short: Outcome, full: Outcome) -> float:
    """At most 1 where the short plan serves as the full one does."""
    return max(abs(short.mean - full.mean) / (NEAR.mean * full.mean or 1), (short.down - full.down) / NEAR.down)


def _nearest(trial: RateSetup, plan: Plan, full: Outcome) -> Compact:
    tried = list[tuple[float, Compact]]()
    for stride in STRIDES:
        best = _fitted(trial, plan, stride)
        least = _miss(_outcome(trial, best.control(trial)), full)
        for nudge in NUDGES:
            if least <= 1:
                return best
            nudged = replace(best, scales=best.scales * nudge ** (1 / POWER))
            if (miss := _miss(_outcome(trial, nudged.control(trial)), full)) < least:
                best, least = nudged, miss
        tried.append((least, best))
    return min(tried, key=lambda each: each[0])[1]


def _outcome_with_boots(setup: RateSetup, plan: Compact, table: Array) -> Outcome:
    """What the C header does on a node whose memory is zero at each boot. `table` is all of the plan's `shares`.

    The weather then depends on the store's past, and the kernels take it as known beforehand. So this follows
    `fastmc_kernels.rates` slot by slot.
    """
    node, seasons = setup.store(setup.draw()), plan.seasons
    capacity, keep, idle, cost, least, most, exponent, _, restart, boot = node[:10]
    cells, mean, weight = seasons.calendar.cells(setup.harvests.slots), float(seasons.usual.mean()), seasons.weight
    shares, edges, last, dark = table.data, seasons.edges.tolist(), table.shape[1] - 1, DARK * mean + 1e-300
    recent, due = at_first = plan.at_first[0] * mean, plan.at_first[1] * mean
    stored, on = float(node.stored.flat[0]), not node.stage.flat[0]
    earned, served, columns = 0.0, 0, (cells, seasons.usual.ravel()[cells], setup.harvests.scored, node.harvests)
    for cell, usual, harvested, gain in zip(*(column.data for column in columns), strict=True):
        if not on:
            if stored < restart * (1 - SLACK):
                stored = min(max(keep * stored + gain, 0.0), capacity)
                continue
            stored, (recent, due) = max(stored - boot, 0.0), at_first
        row, share = cell * LEVELS + bisect_left(edges, (recent + dark) / (due + dark)), stored / capacity
        asked = 0.0
        if share >= plan.floor:
            share = (share - plan.floor) / (1 - plan.floor)
            place = (sqrt(share) - sqrt(1 - share) + 1) * last / 2
            knot = min(int(place), last - 1)
            asked = most * (shares[row, knot] + (place - knot) * (shares[row, knot + 1] - shares[row, knot]))
        have = max(keep * stored + gain - idle, 0.0)
        reports = min(max(asked, least), most, have / cost)
        stored, on = min(max(have - reports * cost, 0.0), capacity), have > 0
        recent, due = recent + weight * (harvested - recent), due + weight * (usual - due)
        earned, served = earned + (reports / most) ** exponent, served + (reports >= least * (1 - SLACK))
    return Outcome(earned / len(cells), 1 - served / len(cells))


def _ready_for_boots(trial: RateSetup, plan: Compact, table: Array, full: Outcome) -> Compact:
    """The first that serves as the full plan does, or else the one that earns most of those that lose least to it."""
    price, tried = trial.down_price, []
    for at_first in AFTER_A_BOOT:
        short = _outcome_with_boots(trial, ready := replace(plan, at_first=at_first), table)
        if _miss(short, full) <= 1:
            return ready
        loss = max(full.mean - short.mean + price * (short.down - full.down), 0)
        tried.append(((loss, -short.mean), ready))
    return min(tried, key=lambda each: each[0])[1]


def compacted(setup: RateSetup) -> tuple[Compact, Outcome, Outcome]:
    """With how its header does on the scored part, and how the full plan does."""
    plan, trial = rate_plan(setup), setup.on_training()
    trained, full = _outcome(trial, plan.control(trial)), _outcome(setup, plan.control(setup))
    best = _nearest(trial, plan, trained)
    if not setup.physical.turns_off:
        return best, _outcome(setup, best.control(setup)), full
    table = best.shares(np.arange(plan.seasons.usual.size * LEVELS))
    best = _ready_for_boots(trial, best, table, trained)
    return best, _outcome_with_boots(setup, best, table), full
