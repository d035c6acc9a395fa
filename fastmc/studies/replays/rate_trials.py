"""The trials of a node with [rate], or of a steady load."""

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

from fastmc.methods import registry
from fastmc.methods.managers.rules import seeks_interval
from fastmc.methods.stores import RateSetup, StoreSetup
from fastmc.model.errors import InputError
from fastmc.model.kinds.rate import rate_of, too_small_for_a_report
from fastmc.model.physical.building import restated
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.unknowns import CAPACITY, with_value
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import Array

from . import risk
from .reserve import reserve_of
from .risk import Odds
from .search import smallest
from .trials import Trials

BEYOND_FASTEST = 8  # A year's need is sought this far past rate.fastest, to see what margin that rate has.


class RateTrials(Trials):
    METHODS = registry.RATE_METHODS

    @classmethod
    def methods(cls, scenario: Scenario, key: str, at_risk: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """By default, the rules that the scenario states."""
        if key == "rate.interval" or physical_of(scenario).is_steady:
            return (("fixed",),) * 2
        stated = {"steps": rate_of(scenario).steps, "fixed": not seeks_interval(rate_of(scenario))}
        usual = tuple(filter(stated.get, stated)) or ("tuned" if at_risk else "greedy",)
        return ("online", "tuned", "steps", "fixed", "greedy"), usual

    @classmethod
    def check(cls, scenario: Scenario, key: str) -> None:
        if key != CAPACITY and (fault := too_small_for_a_report(scenario)):
            raise InputError(fault)

    def is_slow(self, method: str) -> bool:
        seeks = method == "fixed" and seeks_interval(rate_of(self.scenario)) and self.key != "rate.interval"
        return seeks or super().is_slow(method)

    def row_fields(self, method: str, value: float) -> dict[str, Any]:
        return self.outcome(method, value)._asdict()

    def _costs(self) -> Array:
        rate = rate_of(self.scenario)
        return rate.cost * self.supply.slot / np.array([rate.slowest, rate.fastest])

    def _has_no_choice(self, method: str) -> bool:
        return method == "fixed"

    def _store_ends(self, gains: Array) -> tuple[float, float]:
        least, most = super()._store_ends(gains)
        return min(least, rate_of(self.scenario).cost), most

    def _range(self, year: int | None) -> tuple[list[float], tuple[float, float]]:
        return ([*self._ends], self._ends) if self.key == "rate.interval" else super()._range(year)

    def _set_up(self, method: str, node: Scenario) -> Callable[[int | None], StoreSetup] | None:
        recording, kept = self._recording(node), dict[Any, Any]()
        reserve = reserve_of(node, recording.supply, [method])

        def in_year(year: int | None) -> RateSetup:
            harvests = self._in_year(recording, year).in_joules(node)
            return RateSetup(node, reserve, seed=self.seed, kept=kept, harvests=harvests)

        return None if too_small_for_a_report(node) else in_year

    def _with(self, changes: Mapping[str, Any]) -> "RateTrials":
        return RateTrials(restated(self.scenario, changes), self.supply, self.key, self.seed, self.settings)

    @cached_property
    def _steady_odds(self) -> Callable[[str], Odds]:
        """If the node kept to the method's slowest rate, and never turned off."""
        rate = rate_of(self.scenario)
        stated = rate.held(rate.interval or rate.slowest)
        intervals = {"greedy": rate.fastest, "fixed": stated, "steps": rate.slowest}
        return cache(lambda method: risk.steady_odds(self.scenario, self.supply, intervals[method]))

    def _guess(self, method: str, year: int) -> float | None:
        is_exact = self.key == CAPACITY and self.settings["target"] == 1
        return self._steady_odds(method).needs[year] if is_exact else None

    def odds(self, method: str) -> Odds:
        """A rule that is fitted to the years seen is as safe in others as the slowest rate, to which it falls back."""
        rate, physical = rate_of(self.scenario), physical_of(self.scenario)
        if self.is_slow(method):
            return self._with({"rate.interval": physical.get("rate.slowest")}).odds("fixed")
        if self.key == "rate.interval":
            wider = self._with({"rate.fastest": f"{rate.fastest / BEYOND_FASTEST!r} s"})
            return Trials.odds(wider, method)._replace(
                interval=(physical.draw / physical.slot / rate.cost, *self._ends)
            )
        if self.settings["target"] < 1 or self.key != CAPACITY:
            return super().odds(method)
        steady = self._steady_odds(method)
        if method != "steps" and not physical.restart:
            return steady
        return steady._replace(
            needs=[need and self.least(method, year).value for year, need in enumerate(steady.needs)]
        )

    def at_risk(self, method: str, odds: Odds, chance: float) -> float | None:
        """With the panel or the interval that is found, the store passes a design review too. So no panel is offered
        against a frost that outlasts the store."""
        start = odds.size(chance)
        if not start or self.key == CAPACITY or self.settings["target"] < 1:
            return start

        def passes(value: float) -> bool:
            trials = RateTrials(with_value(self.scenario, self.key, value), self.supply, CAPACITY, 0, self.settings)
            return (trials.odds(method).size(chance) or math.inf) <= physical_of(self.scenario).capacity

        ends = start, max(start, self._range(None)[1][1])
        return smallest(
            np.vectorize(lambda value: passes(float(value)), otypes=[float]), 1, [start], ends, 1, 1.1
        ).value

    @property
    def _ends(self) -> tuple[float, float]:
        return rate_of(self.scenario).fastest, rate_of(self.scenario).slowest
