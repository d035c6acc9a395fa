"""A rate's plan in the few kilobytes that a small chip can spare.

A coarser grid would blur dawn and dusk. So the table keeps its hours and its weather, and becomes a sum of products,

    (reports / most) ** (1 / POWER) = sum over terms of scale * date[.] * step[.] * weather[.] * store[.]

with a byte for each factor's entry. The terms are fitted by alternating least squares. The number of the store's
knots, and one factor on the rate, are then chosen so that it does as the full plan does on the training part.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmc.model.physical.stated import physical_of
from fastmc_kernels.layout import DOWN, LANES, Array

from .. import joules, paths
from ..method import Drive, Setup
from . import rules
from .planned import KNOTS, Plan, plan_of
from .seasons import LEVELS, YEAR, Seasons

BYTES, MOST_TERMS = 3900, 40
SQUARINGS = 3  # A root spends the precision more evenly over slow and fast rates, and undoing it takes no libm.
POWER = 2**SQUARINGS
DATES, DAILY_DATES = 24, 73  # in a year, for a plan with hours and for one without
PAST_THE_ENDS = 3  # The fit need not follow the plan further than this factor beyond the slowest and fastest rates.
ROUNDS, RIDGE = 40, 1e-3
STRIDES = (1, 2)  # through the store's knots. Fewer knots leave room for more terms.
NUDGES = tuple(1.08 ** (sign / 2**i) for i in range(5) for sign in (1, -1))  # factors on the rate
BYTE = 127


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

    @property
    def seasons(self) -> Seasons:
        return replace(self.full, usual=_on_days(self.usual / 255, self.full.calendar.days) ** 2 * self.peak)

    def control(self, setup: Setup) -> Drive:
        """What the C header does."""
        from fastmc_kernels import plans

        assert setup.harvests is not None
        calendar, (dates, steps, weathers, knots) = self.full.calendar, self.factors
        met, rows = np.unique(self.seasons.rows(setup.harvests.scored, setup.harvests.slots), return_inverse=True)
        day, step, weather = np.unravel_index(met, (calendar.days, calendar.steps, LEVELS))
        table = _inner((_on_days(dates, calendar.days) * self.scales)[day] * steps[step] * weathers[weather], knots)
        table = table.astype(np.float32).clip(0)
        for _ in range(SQUARINGS):
            table *= table
        return paths.driving(plans.PlannedRate(plans.Plan(table, rows.astype(np.int32), _most(setup))))


def _most(setup: Setup) -> float:
    return physical_of(setup.model.scenario).slot / rules.rate_of(setup).fastest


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


def _fitted(setup: Setup, plan: Plan, stride: int) -> Compact:
    calendar, rate = plan.seasons.calendar, rules.rate_of(setup)
    dates = 1 if calendar.days == 1 else DATES if calendar.steps > 4 else DAILY_DATES
    days = np.rint(np.arange(dates) * YEAR / dates).astype(int)
    table = plan.table.reshape(calendar.days, calendar.steps, LEVELS, KNOTS)[days, :, :, ::stride]
    usual, peak = plan.seasons.usual[days], float(plan.seasons.usual.max()) or 1.0
    count = min((BYTES - usual.size) // (sum(table.shape) + 4), MOST_TERMS)
    low, high = _root(np.array([rate.fastest / rate.slowest / PAST_THE_ENDS, PAST_THE_ENDS]))
    factors, scales = _terms(_root(table.astype(float) * plan.boldness / _most(setup)), low, high, count)
    return Compact(plan.seasons, np.rint(255 * np.sqrt(usual / peak)).astype(np.uint8), peak, factors, scales)


def _outcome(setup: Setup, drive: Drive) -> Outcome:
    batch = paths.draw(setup, 0, LANES)
    log, slots = joules.served(setup, batch, drive, joules.node_of(setup, batch)), setup.horizon + 1
    return Outcome(float(log.totals[0]) / slots, float(log.spans[0, 0, DOWN, 0]) / slots)


def _miss(short: Outcome, full: Outcome) -> float:
    """At most 1 where the short plan serves as the full one does."""
    return max(abs(short.mean - full.mean) / (NEAR.mean * full.mean or 1), (short.down - full.down) / NEAR.down)


def _nearest(trial: Setup, plan: Plan) -> Compact:
    full, tried = _outcome(trial, plan.control(trial)), list[tuple[float, Compact]]()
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


def compacted(setup: Setup) -> tuple[Compact, Outcome, Outcome]:
    """With how it does on the scored part, and how the full plan does."""
    plan = plan_of(setup)
    assert plan is not None
    best = _nearest(joules.on_training(setup), plan)
    return best, _outcome(setup, best.control(setup)), _outcome(setup, plan.control(setup))
