"""The harvest as the planner sees it: what is usual at each time of the year and day, times the weather.

The weather is a level of the recent harvest over the recent usual one. It is a Markov chain whose chances, and whose
harvest for each transition, are counted at each time of day over the weeks around each date.

Where the harvest has a week, as an office's light does, the calendar's "day" is a week from Monday, and its year has 52
of them. Weekdays that are alike share their counts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastmc.model.physical.stated import DAY
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from ..stores import Harvests

YEAR, WEEK = 365, 7
MOST_STEPS = 24  # in a day. A node with shorter slots still looks at its store in each.
USUAL_DAYS, WEATHER_DAYS = 15, 45  # either way
LEVELS = 7
ALIKE = 0.2  # Two weekdays are alike if their mean courses differ by under this share of their mean harvest.
RECENT = (
    3 * 3600.0
)  # seconds over which the weather fades. This morning says more of the afternoon than yesterday does.
LONGEST_RECENT = 7 * DAY


class Calendar(NamedTuple):
    days: int  # 365 or 52, or 1 where there is no season to learn
    steps: int  # in each
    slot: float
    start: float  # seconds to slot 0 from New Year or, with a week, from the last Monday up to it
    alike: tuple[tuple[int, ...], ...] = ((0,),)  # for each weekday, those that share its counts

    @property
    def span(self) -> int:
        """The true days in one of the calendar's."""
        return len(self.alike)

    @property
    def name(self) -> str:
        return "week" if self.span > 1 else "year" if self.days > 1 else "day"

    def counts(self, slots: Array) -> Array:
        """The steps since that New Year."""
        return ((self.start + slots * self.slot) * (self.steps / self.span / DAY)).astype(np.int64)

    def cells(self, slots: Array) -> Array:
        """day * steps + step. A leap day counts as the last day again."""
        day, step = np.divmod(self.counts(slots), self.steps)
        return np.minimum(day * self.span % 365.25 / self.span, self.days - 1).astype(np.int64) * self.steps + step

    def pooled(self, cells: Array, weights: Array | None, days: int, *shape: int) -> Array:
        """Sums [day, step, *shape] over so many days either way."""
        sums = np.bincount(cells, weights, self.days * self.steps * math.prod(shape)).reshape(self.days, self.span, -1)
        sums = np.stack([sums[:, each].sum(axis=1) for each in self.alike], axis=1).reshape(self.days, -1, *shape)
        days //= self.span
        if self.days == 1:
            return sums * 1.0
        running = np.concatenate([sums[-days - 1 :], sums, sums[:days]]).cumsum(axis=0, dtype=float)
        return (running[2 * days + 1 :] - running[: -2 * days - 1]).clip(0)


def has_seasons(harvests: Harvests, slot: float) -> bool:
    """Whether the training part spans a year, with no month lost."""
    year = Calendar(YEAR, 1, slot, harvests.start)
    seen = np.unique(year.cells(np.flatnonzero(~np.isnan(harvests.training))))
    return len(harvests.training) * slot >= (YEAR - 5) * DAY and bool(year.pooled(seen, None, USUAL_DAYS).all())


def has_week(training: Array, slot: float) -> bool:
    """Whether the training part has one. Its gaps are bridged, since a logger may drop a sample in every week."""
    from fastmc.traces import weather  # It brings part of the reader of traces, which a sweep does without.

    known = np.flatnonzero(~np.isnan(training))
    return slot <= DAY and weather.has_week(np.interp(np.arange(len(training)), known, training[known]), slot)


def _calendar(harvests: Harvests, slot: float, slots: Array) -> Calendar:
    days, steps = YEAR if has_seasons(harvests, slot) else 1, int(np.clip(DAY / slot + 1e-9, 1, MOST_STEPS))
    if not has_week(harvests.training, slot):
        return Calendar(days, steps, slot, harvests.start)
    week = Calendar(1, WEEK * steps, slot, harvests.start + harvests.weekday * DAY, tuple((i,) for i in range(WEEK)))
    sums, counts = (week.pooled(week.cells(slots), each, 0) for each in (harvests.training[slots], None))
    courses = (sums / counts.clip(1)).reshape(WEEK, steps)
    near = np.abs(courses[:, None] - courses).sum(axis=2) <= ALIKE * (courses[:, None] + courses).sum(axis=2) / 2
    return week._replace(days=days // WEEK or 1, alike=tuple(tuple(np.flatnonzero(row).tolist()) for row in near))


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
    harvested, calendar = harvests.training[slots], _calendar(harvests, slot, slots)
    cells = calendar.cells(slots)
    usual = calendar.pooled(cells, harvested, USUAL_DAYS) / calendar.pooled(cells, None, USUAL_DAYS).clip(1)
    # With no calendar, only the weather can tell a large store that winter has come.
    lasts = 0.0 if calendar.days > 1 else capacity / max(harvested.mean(), 1e-300) * slot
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
