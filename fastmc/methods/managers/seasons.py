"""The harvest as the planner sees it: what is usual at each time of the year and day, times the weather.

The weather is a level of the recent harvest over the recent usual one. It is a Markov chain whose chances, and whose
harvest for each transition, are counted at each time of day over the weeks around each date.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastmc.model.physical.stated import DAY
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from ..stores import Harvests

YEAR = 365
MOST_STEPS = 24  # in a day. A node with shorter slots still looks at its store in each.
USUAL_DAYS, WEATHER_DAYS = 15, 45  # either way
LEVELS = 7
RECENT = (
    3 * 3600.0
)  # seconds over which the weather fades. This morning says more of the afternoon than yesterday does.
LONGEST_RECENT = 7 * DAY


class Calendar(NamedTuple):
    days: int  # 365, or 1 where there is no season to learn
    steps: int  # in a day
    slot: float
    start: float  # seconds from New Year to slot 0

    def counts(self, slots: Array) -> Array:
        """The steps since that New Year."""
        return ((self.start + slots * self.slot) * (self.steps / DAY)).astype(np.int64)

    def cells(self, slots: Array) -> Array:
        """day * steps + step. A leap day counts as the last day again."""
        day, step = np.divmod(self.counts(slots), self.steps)
        return np.minimum(day % 365.25, self.days - 1).astype(np.int64) * self.steps + step

    def pooled(self, cells: Array, weights: Array | None, days: int, *shape: int) -> Array:
        """Sums [day, step, *shape] over so many days either way."""
        sums = np.bincount(cells, weights, self.days * self.steps * math.prod(shape)).reshape(
            self.days, self.steps, *shape
        )
        if self.days == 1:
            return sums * 1.0
        running = np.concatenate([sums[-days - 1 :], sums, sums[:days]]).cumsum(axis=0, dtype=float)
        return (running[2 * days + 1 :] - running[: -2 * days - 1]).clip(0)


def has_seasons(harvests: Harvests, slot: float) -> bool:
    """Whether the training part spans a year, with no month lost."""
    year = Calendar(YEAR, 1, slot, harvests.start)
    seen = np.unique(year.cells(np.flatnonzero(~np.isnan(harvests.training))))
    return len(harvests.training) * slot >= (YEAR - 5) * DAY and bool(year.pooled(seen, None, USUAL_DAYS).all())


@dataclass(frozen=True, eq=False)
class Seasons:
    calendar: Calendar
    usual: Array  # [day, step]: joules a slot
    weight: float  # of the last slot, in a recent mean
    edges: Array  # of the weather's levels

    def weather(self, harvested: Array, cells: Array) -> Array:
        """Before each slot: the recent mean of the harvest over that of the usual. Both start at the year's mean."""
        from fastmc_kernels.plans import smooth

        recent, mean = np.stack([harvested, self.usual.ravel()[cells]]), float(self.usual.mean())
        for series in recent:
            launch(smooth, series, self.weight, mean)
        recent += 1e-6 * mean + 1e-300  # A long night leaves no trace of either.
        return recent[0] / recent[1]

    def rows(self, harvested: Array, slots: Array) -> Array:
        """Each slot's (day * steps + step) * LEVELS + weather."""
        cells = self.calendar.cells(slots)
        return (cells * LEVELS + np.searchsorted(self.edges, self.weather(harvested, cells))).astype(np.int32)


def fitted(harvests: Harvests, slot: float, capacity: float) -> tuple[Seasons, Array, Array]:
    """With each transition's chance and its harvest in joules a slot, as [day, step, weather, next weather]."""
    slots = np.flatnonzero(~np.isnan(harvests.training))
    harvested, seasonal = harvests.training[slots], has_seasons(harvests, slot)
    calendar = Calendar(YEAR if seasonal else 1, int(np.clip(DAY / slot + 1e-9, 1, MOST_STEPS)), slot, harvests.start)
    cells = calendar.cells(slots)
    usual = calendar.pooled(cells, harvested, USUAL_DAYS) / calendar.pooled(cells, None, USUAL_DAYS).clip(1)
    # With no calendar, only the weather can tell a large store that winter has come.
    lasts = 0.0 if seasonal else capacity / max(harvested.mean(), 1e-300) * slot
    weight = -math.expm1(-slot / min(max(RECENT, lasts / 16), LONGEST_RECENT))
    ratios = Seasons(calendar, usual, weight, np.zeros(0)).weather(harvested, cells)
    seasons = Seasons(calendar, usual, weight, np.quantile(ratios, np.arange(1, LEVELS) / LEVELS))

    counts = calendar.counts(slots)
    firsts = np.flatnonzero(np.diff(counts, prepend=-1))
    rows, means = (
        seasons.rows(harvested, slots)[firsts],
        np.add.reduceat(harvested, firsts) / np.diff([*firsts, len(slots)]),
    )
    known = np.flatnonzero(np.diff(counts[firsts]) == 1)  # No transition is counted across a gap.
    moves, expected = rows[known] * LEVELS + rows[known + 1] % LEVELS, usual.ravel()[rows[known] // LEVELS]
    seen, got, due = (
        calendar.pooled(moves, each, WEATHER_DAYS, LEVELS, LEVELS) for each in (None, means[known], expected)
    )
    seen = np.where(seen.any(axis=3, keepdims=True), seen, np.eye(LEVELS))
    share = np.where(due > 1e-9 * usual.max(), got / due.clip(1e-300), 1.0)
    return seasons, seen / seen.sum(axis=3, keepdims=True), usual[:, :, None, None] * share
