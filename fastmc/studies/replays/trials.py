"""Trying stores, panels or intervals, for the least with which a node delivers a share of its packets.

Each trial goes through the trace twice, and scores the second pass. The first begins empty. A store that fills or
empties in it forgets that start, and one that does neither is not credited with energy that nothing harvested.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastmc.methods import registry, stores
from fastmc.methods.managers import planned
from fastmc.methods.method import Method, Rule
from fastmc.methods.stores import JouleSetup, StoreSetup
from fastmc.model import delivery, elementary
from fastmc.model.errors import Infeasible, InputError
from fastmc.model.moves import preference
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import StoreTooSmall
from fastmc.model.physical.unknowns import CAPACITY, with_value
from fastmc.model.scenario import Scenario, has_chance, on_stages
from fastmc.model.tables import Model
from fastmc.traces.supply import Supply
from fastmc.traces.years import Year, whole_years
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import DELIVERED, DOWN, LANES, OFFERED, Array, aligned

from . import risk
from .fitting import fit_trace, yield_of
from .light import at_store
from .recording import Recording
from .risk import Odds
from .search import PRECISION, Found, smallest

# The first stores, in cheapest costs. All points share them, so equal needs tie.
LADDER = elementary.power(1e4, np.linspace(0, 1, LANES))
REACH = 1e4  # A panel is sought from this many times less, to this many times more, than covers the node's mean need.
SCAN = 1.3  # between the values of a second look, where none was found
PROBES = (0.5, 0.8, 1.1, 1.3, 2)  # times the value that was found, where success need not grow with it
LIMITED_COSTS = 1024  # the largest store, in cheapest costs, that is solved under [limits]


class Outcome(NamedTuple):
    delivered: float
    down: float = 1.0
    reports_a_day: float = 0.0


class Trials:
    """One point's node on the trace, or on one of its years. `scenario` has no harvest, and its `key` is ignored."""

    METHODS: ClassVar[Mapping[str, Method]]

    def __init__(self, scenario: Scenario, supply: Supply, key: str, seed: int, settings: Mapping[str, Any]) -> None:
        self.scenario, self.key, self.seed, self.settings = scenario, key, seed, settings
        self.supply = at_store(supply, scenario)
        self.outcomes: dict[tuple[str, float, int | None], Outcome] = {}  # by method, value and year
        self.on_outcome: Callable[[list[Any]], None] = lambda record: None
        self._latest: tuple[str, float, Any] | None = None

    @classmethod
    def methods(cls, scenario: Scenario, key: str, at_risk: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those that can be sized, and the default ones."""
        raise NotImplementedError

    @classmethod
    def check(cls, scenario: Scenario, key: str) -> None:
        """Refuse a node that no value of the key can help."""

    def plans_anew(self, method: str) -> bool:
        """Whether the method is another rule at each value, chosen for its reward and not for the target."""
        return method in ("online", "tuned")

    def is_slow(self, method: str) -> bool:
        """Whether it is fitted again for each value."""
        return method in ("online", "tuned")

    def row_fields(self, method: str, value: float) -> dict[str, Any]:
        return {}

    @property
    def realizations(self) -> int:
        return 1

    def _costs(self) -> Array:
        """Of a slot, from the least to the most that the node can choose."""
        raise NotImplementedError

    def _has_no_choice(self, method: str) -> bool:
        raise NotImplementedError

    def _set_up(self, method: str, node: Scenario) -> Callable[[int | None], StoreSetup] | None:
        """What gives the setup for each year, as a replay of this node would have it. None if it can do nothing."""
        raise NotImplementedError

    @cached_property
    def years(self) -> list[Year]:
        return whole_years(self.supply)

    def _recording(self, node: Scenario) -> Recording:
        """A converter and a charger pass another share of another panel's power."""
        supply = at_store(self.supply, node) if self.key.startswith("harvest.") else self.supply
        return Recording(supply, len(supply.rates))

    def _in_year(self, recording: Recording, year: int | None) -> Recording:
        if year is None:
            return recording
        _, begin, end = self.years[year]
        return replace(recording, begin=begin, other_rates=recording.supply.rates[begin:end])

    def _gains(self, year: int | None) -> Array:
        part = self._in_year(self._recording(self.scenario), year)
        return stores.net_gains(self.scenario, part.in_joules(self.scenario).scored)

    def _store_ends(self, gains: Array) -> tuple[float, float]:
        """A store below the first pays for no action, and one past the second never fills."""
        gains, paid = gains.clip(0), self._costs()[self._costs() > 0]
        most = min(2 * gains.sum(), gains.max() / self.scenario.leakage if self.scenario.leakage else math.inf)
        least = float(paid.min()) if len(paid) else 1e-6 * most or 1.0
        return least, max(float(most), least)

    def _range(self, year: int | None) -> tuple[list[float], tuple[float, float]]:
        """The first values to try, and the ends."""
        if self.key == CAPACITY:
            ends = self._store_ends(self._gains(year))
            return (ends[0] * LADDER[::5]).tolist(), ends
        one = with_value(self.scenario, self.key, 1.0)
        gained = np.nanmean(self.supply.rates) * yield_of(one, self.supply) * one.efficiency
        even = float((self._costs().max() + physical_of(one).draw) / gained) if gained else 1.0
        return [even], (even / REACH or 1.0, even * REACH or 1.0)

    def outcome(self, method: str, value: float, year: int | None = None) -> Outcome:
        """A rule that is slow to fit goes through every year while it is at hand."""
        for each in range(len(self.years)) if year is not None and self.is_slow(method) else [year]:
            if (method, value, each) not in self.outcomes:
                found = Outcome(0.0)
                with suppress(StoreTooSmall, Infeasible):  # The node could never boot, or never keep its limits.
                    found = self._second_pass(method, value, each)
                self.outcomes[method, value, each] = found
                self.on_outcome([method, value, each, found])
        return self.outcomes[method, value, year]

    def _second_pass(self, method: str, value: float, year: int | None) -> Outcome:
        """Every value meets the same packets, channel and noise."""
        if self._latest is None or self._latest[:2] != (method, value):
            self._latest = None  # Its tables may be large.
            self._latest = method, value, self._set_up(method, with_value(self.scenario, self.key, value))
        if self._latest[2] is None:
            return Outcome(0.0)
        setup, rule = self._latest[2](year), self.METHODS[method]
        if objection := rule.objection(setup.scenario):
            raise InputError(f"{method} {objection}")
        assert isinstance(rule, Rule)
        once, slots = setup.harvests, len(setup.harvests.slots)
        twice = once._replace(scored=np.tile(once.scored, 2), slots=np.tile(once.slots, 2))
        setup = replace(setup, horizon=2 * slots - 1, harvests=twice)
        batch = setup.draw(0 if year is None else (year + 1) * LANES * self.realizations, self.realizations)
        log = setup.serve(batch, rule.control(setup), setup.store(batch, 0.0), slots * np.arange(3))
        sent, offered, down = (math.fsum(log.spans[:, 1, i].ravel()[: batch.size]) for i in (DELIVERED, OFFERED, DOWN))
        count = slots * batch.size
        return Outcome(min(sent / (offered or 1), 1.0), down / count, sent / count * DAY / self.supply.slot)

    def exception(self, method: str, value: float) -> float | None:
        """A larger value that misses the target, or else a smaller one that meets it."""
        if self._has_no_choice(method) and not physical_of(self.scenario).restart:  # More energy never harms it.
            return None
        (low, high), target = self._range(None)[1], self.settings["target"] - 1e-12
        tried = (value * factor for factor in PROBES[::-1] if low <= value * factor <= high)
        return next(
            (each for each in tried if (self.outcome(method, each).delivered >= target) != (each > value)), None
        )

    def least(self, method: str, year: int | None = None) -> Found:
        target, (first, ends), stride = self.settings["target"], self._range(year), 8.0
        if self.is_slow(method) and (start := self.least("greedy").value):
            first, stride = [start], PRECISION if self.scenario.modes else stride
        elif self.is_slow(method) and self.key == CAPACITY:
            first = [min(LANES**2 * ends[0], ends[1])]
        elif year is not None and (start := self._guess(method, year)):
            first, stride = [start], PRECISION
        shares = np.vectorize(lambda value: self.outcome(method, float(value), year).delivered, otypes=[float])
        found = smallest(shares, target, first, ends, 1, stride)
        if found.value is None and method == "steps":  # Only a store that is too small for its upper steps may do.
            rungs = elementary.geomspace(*ends, 2 + int(math.log(ends[1] / ends[0], SCAN)))
            return smallest(shares, target, rungs.tolist(), ends, 1, 8)
        return found

    def _guess(self, method: str, year: int) -> float | None:
        return None

    def at_risk(self, method: str, odds: Odds, chance: float) -> float | None:
        return odds.size(chance)

    def odds(self, method: str) -> Odds:
        """Of what the method needs in a year to come."""
        needs = [self.least(method, year).value for year in range(len(self.years))]
        if self.key != CAPACITY:
            return Odds(needs, risk.FROST if risk.has_frost(self.supply) else risk.PANEL)
        load = physical_of(self.scenario).draw + min(self._costs()[self._costs() > 0], default=0.0)
        return risk.store_odds(self.scenario, self.supply, needs, float(load), firm=False)


class ModeTrials(Trials):
    METHODS = registry.JOULE_METHODS

    @classmethod
    def methods(cls, scenario: Scenario, key: str, at_risk: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return (("online", "greedy"),) * 2

    def plans_anew(self, method: str) -> bool:
        return super().plans_anew(method) and planned.has_choice(self.scenario)

    @cached_property
    def _is_steady(self) -> bool:
        scenario = self.scenario
        return scenario.chain_states * on_stages(scenario) == 1 and not has_chance(scenario, replayed=True)

    @property
    def realizations(self) -> int:
        return 1 if self._is_steady and not self.scenario.limits else self.settings["realizations"]

    def _costs(self) -> Array:
        return stores.exact_costs(self.scenario)

    def _has_no_choice(self, method: str) -> bool:
        return method == "greedy" and self.scenario.actions == 2 and self._is_steady

    def _store_ends(self, gains: Array) -> tuple[float, float]:
        least, most = super()._store_ends(gains)
        return least, min(most, LIMITED_COSTS * least) if self.scenario.limits else most

    def _set_up(self, method: str, node: Scenario) -> Callable[[int | None], StoreSetup]:
        recording, trace, kept = self._recording(node), self.settings["trace"], dict[Any, Any]()
        if method == "online" and planned.fits_chain(node):
            fitting = fit_trace(recording.supply, [node], recording.end, trace["levels"], trace["period"])
            node, recording = fitting.given_to(node), replace(recording, fitting=fitting)
        model = Model(node)

        def in_year(year: int | None) -> JouleSetup:
            part = self._in_year(recording, year)
            return JouleSetup(
                model, seed=self.seed, kept=kept, recorded=part.in_units(node), harvests=part.in_joules(node)
            )

        return in_year

    @cached_property
    def _rungs(self) -> tuple[Array, float]:
        """A steady node's actions as `try_stores` takes them, and the packets that a slot offers."""
        model = Model(self.scenario)
        delivers, offers = delivery.packets(model)
        order = preference(self.scenario, model.moves)[0, 0].tolist()
        rungs = order[: order.index(0)][::-1]  # Waiting is free, so nothing that ranks below it is ever done.
        return np.column_stack([self._costs()[0, 0, rungs], (delivers * model.moves.success)[0, 0, rungs]]), offers[0]

    def _steady(self, capacities: Array, gains: Array) -> Array:
        from fastmc_kernels.stores import try_stores

        ladder, offered = self._rungs
        lanes, delivered = aligned((2, 1, LANES), np.float64)
        lanes[0, : len(capacities)] = capacities
        launch(try_stores, gains, 1 - self.scenario.leakage, ladder, lanes, delivered)
        return delivered[0, : len(capacities)] / (offered * len(gains) or 1)

    def least(self, method: str, year: int | None = None) -> Found:
        if not (self._is_steady and self.key == CAPACITY and method == "greedy") or physical_of(self.scenario).restart:
            return super().least(method, year)
        ends, target = self._store_ends(gains := self._gains(year)), self.settings["target"]
        return smallest(lambda tried: self._steady(tried, gains), target, (ends[0] * LADDER).tolist(), ends, LANES)
