"""The least store, panel or interval with which a node delivers a share of its packets.

Each trial goes through the trace twice, and scores the second pass. The first begins empty. A store that fills or
empties in it forgets that start, and one that does neither is not credited with energy that nothing harvested.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastmc.methods import joules, paths
from fastmc.methods.managers import planned
from fastmc.methods.method import Setup
from fastmc.methods.registry import FAMILIES, family_of
from fastmc.model import delivery, elementary
from fastmc.model.kinds.rate import too_small_for_a_report
from fastmc.model.learning import Learning
from fastmc.model.moves import preference
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import StoreTooSmall
from fastmc.model.physical.unknowns import CAPACITY, with_value
from fastmc.model.scenario import Scenario, has_chance, on_stages
from fastmc.model.tables import Model
from fastmc.traces import weather
from fastmc.traces.supply import Supply
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import DELIVERED, DOWN, LANES, OFFERED, Array, aligned

from .fitting import fit_trace, unfitted, yield_of
from .measured import Measured, recording_of

PRECISION = 1.005  # The value that is found meets the target, and one smaller by this factor was seen not to.
FINE = 1.0025  # where sixteen trials cost as much as one: three rounds get here from LADDER
# The first stores, in cheapest costs. All points share them, so equal needs tie.
LADDER = elementary.power(1e4, np.linspace(0, 1, LANES))
REACH = 1e4  # A panel is sought from this many times less, to this many times more, than covers the node's mean need.
SCAN = 1.3  # between the values of a second look, where none was found
PROBES = (0.5, 0.8, 1.1, 1.3, 2)  # times the value that was found, where success need not grow with it
Shares = Callable[[Array], Array]  # from values to the share delivered with each


class Found(NamedTuple):
    """Where no value meets the target, `delivered` is the most that any did, and `tried` the largest."""

    value: float | None
    delivered: float
    tried: float


class Outcome(NamedTuple):
    delivered: float
    down: float = 1.0
    reports_a_day: float = 0.0


def smallest(
    shares: Shares,
    target: float,
    first: Sequence[float],
    ends: tuple[float, float],
    width: int,
    stride: float = PRECISION,
) -> Found:
    """Try the `first` values, step outwards as far as the `ends`, and then narrow down, `width` at a time.

    A larger store can deliver less, so the bracket is always just below the smallest that was seen to do.
    """
    seen: dict[float, float] = {}
    trying, precision = np.clip(first, *ends), FINE if width > 1 else PRECISION
    while True:
        seen |= zip(trying.tolist(), shares(trying).tolist(), strict=True)
        high = min((value for value, share in seen.items() if share >= target - 1e-12), default=math.inf)
        low = max((value for value in seen if value < high), default=0.0)
        if low >= ends[1]:
            return Found(None, max(seen.values()), low)
        if high <= max(ends[0], low * precision * (1 + 1e-9)):
            return Found(high, seen[high], high)
        if low and high < math.inf:
            trying = low * elementary.power(high / low, np.arange(1, width + 1) / (width + 1))
        elif low and width > 1:
            trying = elementary.geomspace(low, ends[1], width + 1)[1:]
        else:
            trying, stride = np.clip([low * stride if low else high / stride], *ends), min(stride**6, 8)


class Trials:
    """One point's node on the trace, or on another year. `scenario` has no harvest, and its own `key` is ignored."""

    def __init__(self, scenario: Scenario, supply: Supply, key: str, seed: int, settings: Any) -> None:
        self.scenario, self.supply, self.key, self.seed, self.settings = scenario, supply, key, seed, settings
        self.is_steady = scenario.chain_states * on_stages(scenario) == 1 and not has_chance(scenario, replayed=True)
        self.realizations = 1 if self.is_steady else settings["realizations"]
        self.outcomes: dict[tuple[str, float, int | None], Outcome] = {}  # by method, value and year
        self.on_outcome: Callable[[list[Any]], None] = lambda record: None
        self._years: dict[tuple[str, int | None], Found] = {}
        self._latest: tuple[str, float, Setup, Measured] | None = None

    def _gains(self, year: int | None) -> Array:
        rates = self.supply.rates
        if year is not None:
            rates = weather.other_year(rates, self.supply.slot, self.seed, year, one_year=True)
        return joules.gains_of(self.scenario, rates[~np.isnan(rates)] * yield_of(self.scenario, self.supply))

    @cached_property
    def _costs(self) -> Array:
        """Of a slot, at the least and at the most that the node can choose."""
        if rate := self.scenario.rate:
            return rate.cost * self.supply.slot / np.array([rate.slowest, rate.fastest])
        return joules.exact_costs(self.scenario)

    def _store_ends(self, gains: Array) -> tuple[float, float]:
        """A store below the first pays for no action, and one past the second never fills."""
        gains, paid = gains.clip(0), self._costs[self._costs > 0]
        most = min(2 * gains.sum(), gains.max() / self.scenario.leakage if self.scenario.leakage else math.inf)
        least = float(paid.min()) if len(paid) else 1e-6 * most or 1.0
        least = min(least, self.scenario.rate.cost) if self.scenario.rate else least
        return least, max(float(most), least)

    def _range(self, year: int | None) -> tuple[list[float], tuple[float, float]]:
        """The first values to try, and the ends."""
        if self.key == CAPACITY:
            ends = self._store_ends(self._gains(year))
            return (ends[0] * LADDER[::5]).tolist(), ends
        if self.key == "rate.interval":
            assert self.scenario.rate is not None
            ends = self.scenario.rate.fastest, self.scenario.rate.slowest
            return [*ends], ends
        one = with_value(self.scenario, self.key, 1.0)
        gained = np.nanmean(self.supply.rates) * yield_of(one, self.supply) * one.efficiency
        even = float((self._costs.max() + physical_of(one).idle) / gained) if gained else 1.0
        return [even], (even / REACH or 1.0, even * REACH or 1.0)

    @cached_property
    def _rungs(self) -> tuple[Array, float]:
        """A steady node's actions as `try_stores` takes them, and the packets that a slot offers."""
        model = Model(self.scenario)
        delivers, offers = delivery.packets(model)
        order = preference(self.scenario, model.moves)[0, 0].tolist()
        rungs = order[: order.index(0)][::-1]  # Waiting is free, so nothing that ranks below it is ever done.
        return np.column_stack([self._costs[0, 0, rungs], (delivers * model.moves.success)[0, 0, rungs]]), offers[0]

    def _steady(self, capacities: Array, gains: Array) -> Array:
        from fastmc_kernels.stores import try_stores

        ladder, offered = self._rungs
        lanes, delivered = aligned((2, 1, LANES), np.float64)
        lanes[0, : len(capacities)] = capacities
        launch(try_stores, gains, 1 - self.scenario.leakage, ladder, lanes, delivered)
        return delivered[0, : len(capacities)] / (offered * len(gains) or 1)

    def _prepared(self, method: str, value: float) -> tuple[Setup, Measured] | None:
        """Each value has its own fit and its own plan, as a replay of it would."""
        if self._latest is None or self._latest[:2] != (method, value):
            self._latest, trace, slots = None, self.settings["trace"], len(self.supply.rates)
            with suppress(StoreTooSmall):  # The node could never boot.
                node = with_value(self.scenario, self.key, value)
                if node.rate and too_small_for_a_report(node):
                    return None
                chained = method == "online" and planned.fits_chain(node)
                levels, period = trace["levels"], trace["period"]
                fitting = fit_trace(self.supply, [node], slots, levels, period) if chained else unfitted(self.supply)
                model, recording = Model(fitting.given_to(node)), recording_of(fitting, slots, 0)
                assert isinstance(recording, Measured)
                setup = Setup(model, Learning(), 2 * len(recording.scoring) - 1, self.seed, model.chains, model.chains)
                self._latest = method, value, setup, recording
        return self._latest and self._latest[2:]

    def outcome(self, method: str, value: float, year: int | None = None) -> Outcome:
        if (method, value, year) not in self.outcomes:
            self.outcomes[method, value, year] = found = self._second_pass(method, value, year)
            self.on_outcome([method, value, year, found])
        return self.outcomes[method, value, year]

    def _is_monotone(self, method: str) -> bool:
        """More energy never harms a node that has no choice and never turns off."""
        no_choice = method == "fixed" or (method == "greedy" and self.scenario.actions == 2 and self.is_steady)
        return no_choice and not physical_of(self.scenario).restart

    def exception(self, method: str, value: float) -> tuple[float, float] | None:
        """A larger value that misses the target, or else a smaller one that meets it, with the share delivered."""
        if self._is_monotone(method):
            return None
        low, high = self._range(None)[1]
        for tried in (value * factor for factor in PROBES[::-1] if low <= value * factor <= high):
            share = self.outcome(method, tried).delivered
            if (share >= self.settings["target"] - 1e-12) != (tried > value):
                return tried, share
        return None

    def _second_pass(self, method: str, value: float, year: int | None) -> Outcome:
        """Every value meets the same packets, channel and noise."""
        if (prepared := self._prepared(method, value)) is None:
            return Outcome(0.0)
        (setup, recording), control = prepared, FAMILIES[family_of(self.scenario, True)][method].control
        recording = recording if year is None else recording.in_year(self.seed, year, one_year=True)
        setup = recording.replacing(replace(setup, horizon=2 * len(recording.scoring) - 1))
        assert setup.harvests is not None and control is not None
        once, slots = setup.harvests, len(recording.scoring)
        setup = replace(setup, harvests=once._replace(scored=np.tile(once.scored, 2), slots=np.tile(once.slots, 2)))
        batch = paths.draw(setup, 0 if year is None else (year + 1) * LANES * self.realizations, self.realizations)
        log = joules.served(setup, batch, control(setup), joules.node_of(setup, batch, 0.0), slots * np.arange(3))
        sent, offered, down = (math.fsum(log.spans[:, 1, i].ravel()[: batch.size]) for i in (DELIVERED, OFFERED, DOWN))
        count = slots * batch.size
        return Outcome(min(sent / (offered or 1), 1.0), down / count, sent / count * DAY / self.supply.slot)

    def in_year(self, method: str, year: int | None) -> Found:
        if (method, year) not in self._years:
            self._years[method, year] = self._sought(method, year)
        return self._years[method, year]

    def _sought(self, method: str, year: int | None) -> Found:
        target = self.settings["target"]
        if self.is_steady and self.key == CAPACITY and self.scenario.modes and not physical_of(self.scenario).restart:
            ends = self._store_ends(gains := self._gains(year))
            return smallest(lambda tried: self._steady(tried, gains), target, (ends[0] * LADDER).tolist(), ends, LANES)
        shares = np.vectorize(lambda value: self.outcome(method, float(value), year).delivered, otypes=[float])
        first, ends = self._range(year)
        found = smallest(shares, target, first, ends, 1, 8)
        if found.value is None and method == "steps":  # Only a store that is too small for its upper steps may do.
            rungs = elementary.geomspace(*ends, 2 + int(math.log(ends[1] / ends[0], SCAN)))
            return smallest(shares, target, rungs.tolist(), ends, 1, 8)
        return found

    def ranked(self, method: str, start: float | None, rank: int | None) -> Found:
        """For a method that is slow to fit: on the trace or, with a `rank`, in one more than that many other years."""
        years, (first, ends) = range(self.settings["weather"]), self._range(None)

        def share(value: float) -> float:
            shares = [self.outcome(method, float(value), year).delivered for year in (None, *years)]
            return shares[0] if rank is None else sorted(shares[1:], reverse=True)[rank]

        first = [start] if start else [min(LANES**2 * ends[0], ends[1])] if self.key == CAPACITY else first
        stride = PRECISION if start and self.scenario.modes else 8
        return smallest(np.vectorize(share, otypes=[float]), self.settings["target"], first, ends, 1, stride)
