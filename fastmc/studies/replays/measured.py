"""A physical scenario's trace as a recording, with its calendar and its other years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastmc.methods.method import Harvests, Setup
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.traces import weather
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import Array

from ..sampling.recording import Recording
from .fitting import Fitting, yield_of

MOST_SPANS = 750  # unless that would make them longer than a day


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured(Recording):
    """`training` and `scoring` are float64 [slot, (fitted state, rate)], since the energy depends on the point."""

    fitting: Fitting
    end: int  # of the part that is trained on
    begin: int  # the first slot of the part that is scored

    @property
    def supply(self) -> Supply:
        return self.fitting.supply

    def replacing(self, setup: Setup) -> Setup:
        scenario, supply = setup.model.scenario, self.supply
        joules = yield_of(scenario, supply)
        scale = np.array([1, joules / physical_of(scenario).unit])
        new_year = 0 if supply.first is None else (supply.first.timetuple().tm_yday - 1) * DAY
        start = new_year + float(supply.seconds(np.zeros(1))[0])
        harvests = Harvests(supply.rates[: self.end] * joules, self.scoring[:, 1] * joules, self.slots, start)
        return replace(Recording(self.training * scale, self.scoring * scale).replacing(setup), harvests=harvests)

    def in_year(self, seed: int, year: int, one_year: bool = False) -> "Measured":
        rates = weather.other_year(self.supply.rates[self.begin :], self.supply.slot, seed, year, one_year)
        return replace(self, scoring=self.fitting.recorded(rates, self.begin))

    @cached_property
    def slots(self) -> Array:
        """Where in the trace each scored slot is."""
        return self.begin + np.flatnonzero(~np.isnan(self.supply.rates[self.begin :]))[: len(self.scoring)]

    @cached_property
    def edges(self) -> Array:
        """Of the spans that are logged. None crosses midnight, so months are made of whole spans."""
        seconds = self.supply.seconds(self.slots)
        if len(seconds) <= MOST_SPANS:
            return np.arange(len(seconds) + 1)
        length = next((span for span in (1, 60, 600, 3600, DAY / 4) if np.ptp(seconds) <= MOST_SPANS * span), DAY)
        return np.append(np.flatnonzero(np.diff(seconds // length, prepend=-1)), len(seconds))

    @cached_property
    def months(self) -> Array | None:
        """Of each span, from 0 for January."""
        times = self.supply.times(self.slots[self.edges[:-1]])
        return None if times is None else times.astype("M8[M]").astype(np.int64) % 12

    @cached_property
    def shown_months(self) -> list[bool]:
        """A year stamped at the hours' ends has an hour of the next January, which would read as a lost month."""
        assert self.months is not None
        seconds = np.bincount(self.months, np.diff(self.edges), 12) * self.supply.slot
        return (seconds >= min(DAY, seconds.max() / 20)).tolist()


def recording_of(fitting: Fitting, end: int, begin: int) -> Recording:
    """The slots before `end` are trained on, and those from `begin` are scored."""
    rates = fitting.supply.rates
    parts = fitting.recorded(rates[:end]), fitting.recorded(rates[begin:], begin)
    return Measured(*parts, fitting=fitting, end=end, begin=begin) if fitting.cycle else Recording(*parts)
