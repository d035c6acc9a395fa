"""The smallest store that delivers a share of the packets.

Each trial goes through the trace twice, and scores the second pass. The first begins empty. A store that fills or
empties in it forgets that start, and one that does neither is not credited with energy that nothing harvested.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastmc.methods import joules, paths
from fastmc.methods.method import Harvests, Setup
from fastmc.methods.registry import METHODS
from fastmc.model import delivery
from fastmc.model.learning import Learning
from fastmc.model.limits import MAX_STATES
from fastmc.model.moves import preference
from fastmc.model.physical import building
from fastmc.model.scenario import Scenario, has_chance
from fastmc.model.tables import Model
from fastmc.traces import weather
from fastmc.traces.supply import Supply
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import DELIVERED, LANES, OFFERED, Array, aligned

from ..sampling.planning import PLANNED_STATES
from ..sampling.recording import Recording
from .fitting import fit_trace, yield_of
from .measured import Measured, recording_of

PRECISION = 1.005  # The store that is found meets the target, and one smaller by this factor was seen not to.
FINE = 1.0025  # where sixteen trials cost as much as one: three rounds get here from LADDER
LADDER = 1e4 ** np.linspace(
    0, 1, LANES
)  # the first trials, in cheapest costs. All points share them, so equal needs tie.
Shares = Callable[[Array], Array]  # from capacities in joules to the share delivered with each


class Found(NamedTuple):
    """Where no capacity meets the target, `delivered` is the most that any did, and `tried` the largest."""

    capacity: float | None
    delivered: float
    tried: float


def smallest(
    shares: Shares,
    target: float,
    first: Sequence[float],
    ends: tuple[float, float],
    width: int,
    stride: float = PRECISION,
) -> Found:
    """Try the `first` capacities, step outwards as far as the `ends`, and then narrow down, `width` at a time.

    A larger store can deliver less, so the bracket is always just below the smallest that was seen to do.
    """
    seen: dict[float, float] = {}
    trying, precision = np.clip(first, *ends), FINE if width > 1 else PRECISION
    while True:
        seen |= zip(trying.tolist(), shares(trying).tolist(), strict=True)
        high = min((capacity for capacity, share in seen.items() if share >= target - 1e-12), default=math.inf)
        low = max((capacity for capacity in seen if capacity < high), default=0.0)
        if low >= ends[1]:
            return Found(None, max(seen.values()), low)
        if high <= max(ends[0], low * precision * (1 + 1e-9)):
            return Found(high, seen[high], high)
        if low and high < math.inf:
            trying = low * (high / low) ** (np.arange(1, width + 1) / (width + 1))
        elif low and width > 1:
            trying = np.geomspace(low, ends[1], width + 1)[1:]
        else:
            trying, stride = np.clip([low * stride if low else high / stride], *ends), min(stride**6, 8)


class Trials:
    """One point's node on the trace, or on another year. `scenario` has no harvest, and its own store is ignored."""

    def __init__(self, scenario: Scenario, supply: Supply, seed: int, realizations: int) -> None:
        self.scenario, self.supply, self.seed = scenario, supply, seed
        self.model, self.costs = Model(scenario), joules.exact_costs(scenario)
        self.is_steady = scenario.chain_states * scenario.stages == 1 and not has_chance(scenario, replayed=True)
        self.realizations = 1 if self.is_steady else realizations
        self._latest: tuple[int | None, Array] | None = None

    def harvested(self, year: int | None) -> Array:
        if self._latest is None or self._latest[0] != year:
            rates = self.supply.rates
            rates = rates if year is None else weather.other_year(rates, self.supply.slot, self.seed, year)
            self._latest = year, rates[~np.isnan(rates)] * yield_of(self.scenario, self.supply)
        return self._latest[1]

    def gains(self, year: int | None) -> Array:
        return joules.gains_of(self.scenario, self.harvested(year))

    def ends(self, year: int | None = None) -> tuple[float, float]:
        """A store below the first pays for no action, and one past the second never fills."""
        gains, paid = self.gains(year).clip(0), self.costs[self.costs > 0]
        most = min(2 * gains.sum(), gains.max() / self.scenario.leakage if self.scenario.leakage else math.inf)
        least = float(paid.min()) if len(paid) else 1e-6 * most or 1.0
        return least, max(float(most), least)

    def greedy(self, target: float, year: int | None) -> Found:
        ends = self.ends(year)
        first = ends[0] * LADDER
        if self.is_steady:
            return smallest(lambda capacities: self._steady(capacities, year), target, first.tolist(), ends, LANES)
        slots = 2 * len(self.gains(year))
        setup = Setup(self.model, Learning(), slots - 1, self.seed, self.model.chains, self.model.chains)
        share = self.follower(setup, METHODS["greedy"].control, year)
        return smallest(np.vectorize(share, otypes=[float]), target, first[::5].tolist(), ends, 1, 8)

    @cached_property
    def _rungs(self) -> tuple[Array, float]:
        """A steady node's actions as `try_stores` takes them, and the packets that a slot offers."""
        delivers, offers = delivery.packets(self.model)
        order = preference(self.scenario, self.model.moves)[0, 0].tolist()
        rungs = order[: order.index(0)][::-1]  # Waiting is free, so nothing that ranks below it is ever done.
        return np.column_stack([self.costs[0, 0, rungs], (delivers * self.model.moves.success)[0, 0, rungs]]), offers[0]

    def _steady(self, capacities: Array, year: int | None) -> Array:
        from fastmc_kernels.stores import try_stores

        ladder, offered = self._rungs
        lanes, delivered = aligned((2, 1, LANES), np.float64)
        lanes[0, : len(capacities)], gains = capacities, self.gains(year)
        launch(try_stores, gains, 1 - self.scenario.leakage, ladder, lanes, delivered)
        return delivered[0, : len(capacities)] / (offered * len(gains) or 1)

    def follower(self, setup: Setup, control: Any, year: int | None) -> Callable[[float], float]:
        """The share delivered with a capacity. Every capacity meets the same packets, channel and luck."""
        twice, first = np.tile(self.harvested(year), 2), 0 if year is None else (year + 1) * LANES * self.realizations
        setup = replace(setup, harvests=Harvests(twice[:0], twice, twice[:0], 0.0))
        batch, drive, edges = (
            paths.draw(setup, first, self.realizations),
            control(setup),
            len(twice) // 2 * np.arange(3),
        )

        def share(capacity: float) -> float:
            node = joules.node_of(setup, batch, 0.0)._replace(capacity=float(capacity))
            spans = joules.served(setup, batch, drive, node, edges).spans
            sent, offered = (math.fsum(spans[:, 1, figure].ravel()[: batch.size]) for figure in (DELIVERED, OFFERED))
            return min(sent / (offered or 1), 1.0)

        return share

    def with_store(self, capacity: float) -> Scenario:
        return building.restated(self.scenario, {"battery.capacity": f"{capacity!r} J", "battery.start": None})


class Planner:
    """Online's trials. Each capacity has its own fit and its own solution, as a replay of it would."""

    def __init__(self, trials: Trials, levels: int, period: int | None, years: int) -> None:
        self.trials, self.levels, self.period, self.years = trials, levels, period, [None, *range(years)]
        self._shares: dict[float, list[float]] = {}

    @cached_property
    def _lines(self) -> int:
        """The states for each level of the battery."""
        trials = self.trials
        least = trials.ends()[0]
        harvest = fit_trace(
            trials.supply, [trials.with_store(least)], len(trials.supply.rates), self.levels, self.period
        )
        return len(harvest.chain) * trials.scenario.chain_states * trials.scenario.stages

    def ends(self, guess: float | None) -> tuple[float, float]:
        """Up to the largest store that can be solved in good time or, if it can be solved at all, past the guess."""
        least, most = self.trials.ends()
        costs = min(max(PLANNED_STATES / self._lines, 1.1 * (guess or 0) / least), MAX_STATES / self._lines - 2)
        return least, max(least, min(most, least * costs))

    def shares(self, capacity: float) -> list[float]:
        """On the trace, and then in each other year."""
        if capacity not in self._shares:
            trials, supply, solve = self.trials, self.trials.supply, METHODS["online"].policy
            assert solve is not None
            bare = trials.with_store(capacity)
            harvest = fit_trace(supply, [bare], len(supply.rates), self.levels, self.period)
            model, recording = Model(harvest.given_to(bare)), recording_of(harvest, 0, 0)
            assert isinstance(recording, Measured)
            policy, found = solve(model), []
            for year in self.years:
                states = (recording if year is None else recording.in_year(trials.seed, year)).scoring * [1, 0]
                setup = Setup(model, Learning(), 2 * len(states) - 1, trials.seed, model.chains, model.chains)
                found.append(
                    trials.follower(Recording(states, states).replacing(setup), lambda _: paths.table(policy), year)(
                        capacity
                    )
                )
            self._shares[capacity] = found
        return self._shares[capacity]

    def smallest(self, target: float, guess: float | None, rank: int | None = None) -> Found:
        """On the trace or, with a `rank` from 0, in one more than that many of the other years."""

        def share(capacity: float) -> float:
            shares = self.shares(float(capacity))
            return shares[0] if rank is None else sorted(shares[1:], reverse=True)[rank]

        ends = self.ends(guess)
        first = [guess] if guess else [min(LANES**2 * ends[0], ends[1])]
        return smallest(np.vectorize(share, otypes=[float]), target, first, ends, 1, PRECISION if guess else 8)
