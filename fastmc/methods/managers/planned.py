"""`online` on a real node: a plan by the time of year, the time of day, the weather and the store.

`seasons` fits the harvest, and `fastmc_kernels.plans` prices energy. A node with [rate] asks for the rate whose last
report just pays at that price, and one with modes follows the `ladder`'s policy for it. The model is only a model, so
one factor on the price is then chosen by replaying the training part, where the first pass and the settled one count
alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmc.model import elementary
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, Array

from .. import joules, online, paths
from ..method import Drive, Footprint, Method, Setup, once_a_point
from . import rules, seasons
from .ladder import Ladder, ladder_of
from .seasons import Seasons

KNOTS, CORNERS = 65, 48
# The plan looks this far ahead at most, to the end of a dark season. So it keeps what the next winter needs, and
# spends a larger start charge within a year or two.
MOST_DAYS = 550
# Factors on the rate, in the order in which they win ties.
BOLDNESS = (1, 1.02, 1.04, 0.98, 1.08, 0.94, 1.15, 0.85, 1.3, 0.7, 1.5, 0.5, 2, 3, 100)
# A node with modes keeps the exact optimum of its fitted chain unless the plan earns this much more in training.
BETTER = 0.01
# In cheapest costs. Below the one the chain alone is used, and above the other the plan.
SMALL_STORE, LARGE_STORE = 32, 4096
MOST_STATES = 5_000_000  # that the chain is solved for
APART = 2**40  # the first of the realizations that plans are chosen on


@dataclass(frozen=True, eq=False)
class Plan:
    """`table` is float32 [row of `Seasons.rows`, knot]: the reports to ask for or, with a ladder, 1 / price."""

    seasons: Seasons
    table: Array
    ladder: Ladder | None
    boldness: float = 1.0

    def control(self, setup: Setup) -> Drive:
        from fastmc_kernels import plans

        assert setup.harvests is not None
        plan = plans.Plan(self.table, self.seasons.rows(setup.harvests.scored, setup.harvests.slots), self.boldness)
        if self.ladder is None:
            return paths.driving(plans.PlannedRate(plan))
        return paths.driving(plans.PlannedModes(plan, 1 / self.ladder.prices, self.ladder.actions))


def _knots() -> Array:
    """As shares of the capacity, at equal steps of sqrt(share) - sqrt(1 - share)."""
    steps = np.linspace(-1, 1, KNOTS)
    return ((steps + np.sqrt(2 - steps * steps)) / 2) ** 2


def _demand(scenario: Scenario, ladder: Ladder | None) -> tuple[Array, Array]:
    """The corners of the joules that a slot would spend, and the price at each."""
    physical, rate = physical_of(scenario), scenario.rate
    if ladder is not None:
        spends, prices, least, reward = ladder.spends.repeat(2)[1:-1], ladder.prices.repeat(2), 0.0, 0.0
    else:
        assert rate is not None
        spends = elementary.geomspace(physical.slot / rate.slowest, physical.slot / rate.fastest, CORNERS) * rate.cost
        rewards = elementary.power(spends / spends[-1], rate.exponent)
        prices, least, reward = rate.exponent * rewards / spends, spends[0], rewards[0]
    # When the store is out, each joule buys back a part of a slot that is down.
    rescue = (joules.down_price(scenario) + reward) / (physical.idle + least) if physical.idle + least else 0.0
    top = prices[:1] if physical.backup else np.maximum(prices[:1], rescue)
    return np.concatenate([[0, least], spends, spends[-1:]]), np.concatenate([top, top, prices, [0]])


def _solved(setup: Setup) -> Plan:
    from fastmc_kernels import plans

    assert setup.harvests is not None
    scenario, physical = setup.model.scenario, physical_of(setup.model.scenario)
    fit, chances, harvests = seasons.fitted(setup.harvests, physical.slot, physical.capacity)
    ladder = None if scenario.rate else ladder_of(setup.model)
    table = np.zeros((*chances.shape[:3], KNOTS), np.float32)
    if ladder and not len(ladder.prices):  # No action is worth its energy.
        return Plan(fit, table.reshape(-1, KNOTS), ladder)
    (spends, prices), slots = _demand(scenario, ladder), DAY / fit.calendar.steps / physical.slot
    usual = max(float(np.interp(scenario.efficiency * fit.usual.mean() - physical.idle, spends, prices)), prices[-2])
    gains, keep = (scenario.efficiency * harvests - physical.idle) * slots, (1 - scenario.leakage) ** slots
    outlook = plans.Outlook(keep, _knots() * physical.capacity, spends * slots, prices / usual, chances, gains)
    values, work = np.zeros((2, seasons.LEVELS, KNOTS)), np.zeros((7, KNOTS + len(spends)))
    daily = fit.usual.sum(axis=1)
    launch(plans.plan, outlook, int((daily - daily.mean()).cumsum().argmin()), MOST_DAYS, values, work, table)
    freely = 1 / np.maximum(table.reshape(-1, KNOTS).astype(float) * usual, prices[-2] / 2)
    if rate := scenario.rate:  # The inverse of the demand, which goes on a little past its ends.
        freely = physical.slot / rate.fastest * elementary.power(freely * prices[-2], _power(rate.exponent)).clip(max=4)
    return Plan(fit, freely.astype(np.float32), ladder)


def _power(exponent: float) -> float:
    return 1 / (1 - min(exponent, 0.95))


def _chosen(setup: Setup) -> Plan | None:
    """None where the chain's optimum is to be kept."""
    scenario, trial = setup.model.scenario, joules.on_training(setup)
    plan, batch = _solved(setup), paths.draw(trial, APART, LANES)
    power = _power(scenario.rate.exponent) / 2 if scenario.rate else 0.5
    plans = [replace(plan, boldness=float(boldness) ** power) for boldness in BOLDNESS]
    scores = [joules.lasting(trial, batch, each.control(trial)).mean() for each in plans]
    if _uses_chain(scenario):
        exact = joules.lasting(trial, batch, online.FOLLOWING.control(trial)).mean()
        if max(scores) <= exact + BETTER * abs(exact):
            return None
    return plans[int(np.argmax(scores))]


def _store_in_costs(scenario: Scenario) -> float:
    return scenario.capacity / min(filter(None, kind_of(scenario).costs()), default=1)


def has_choice(scenario: Scenario) -> bool:
    return bool(scenario.age) or len(scenario.modes or ()) > 1


def fits_chain(scenario: Scenario) -> bool:
    """Whether a chain would be of use to it."""
    too_large = _may_plan(scenario) and _store_in_costs(scenario) > LARGE_STORE
    return not (scenario.rate or physical_of(scenario).vast or too_large)


def _uses_chain(scenario: Scenario) -> bool:
    return fits_chain(scenario) and physical_of(scenario).harvest is not None and scenario.states <= MOST_STATES


def _may_plan(scenario: Scenario) -> bool:
    if scenario.limits:  # Only the chain's optimum heeds them.
        return False
    return has_choice(scenario) and scenario.discount == 1 and physical_of(scenario).slot <= DAY


def uses_plan(scenario: Scenario) -> bool:
    return not _uses_chain(scenario) or (_may_plan(scenario) and _store_in_costs(scenario) >= SMALL_STORE)


@once_a_point
def plan_of(setup: Setup) -> Plan | None:
    return _chosen(setup) if uses_plan(setup.model.scenario) else None


def _control(setup: Setup) -> Drive:
    return (plan_of(setup) or online.FOLLOWING).control(setup)


def _details(setup: Setup) -> dict[str, Any]:
    plan = plan_of(setup)
    return {"plan": "chain" if plan is None else "year" if plan.seasons.calendar.days > 1 else "day"}


def _footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return (online.METHOD.footprint if _uses_chain(scenario) else rules.footprint)(scenario, horizon, marks)


def _objection(scenario: Scenario) -> str | None:
    if scenario.limits and uses_plan(scenario):
        return "cannot honour [limits] on a store with this many levels. Use a smaller store, or [prices]."
    if uses_plan(scenario) and physical_of(scenario).slot > DAY:
        return "plans by the day, and needs a slot of a day at most. Shorten slot, or leave it out of --methods."
    return None


METHOD = Method(_footprint, control=_control, objection=_objection, details=_details)
