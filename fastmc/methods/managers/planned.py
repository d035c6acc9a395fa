"""`online` on a real node: a plan by the time of year, the time of day, the weather and the store.

`seasons` fits the harvest, and `fastmc_kernels.plans` prices energy. A node with [rate] asks for the rate whose last
report just pays at that price, and one with modes follows the `ladder`'s policy for it. The model is only a model, so
one factor on the price is then chosen by replaying the training part, where the first pass and the settled one count
alike.

With a reserve, the plan is that of a store which holds only what lies above it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastmc.model import elementary
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, Array

from .. import online, paths
from ..method import Drive, Footprint, Rule
from ..setups import once_a_point
from ..stores import JouleSetup, RateSetup, StoreSetup
from . import rules, seasons
from .ladder import Ladder, ladder_of
from .seasons import Seasons

KNOTS, CORNERS = 65, 48
FINE_KNOTS = 257  # over the whole store, for a plan that begins at a reserve
NEVER = 2.0  # a share that no store reaches
# The plan looks this far ahead at most, to the end of a dark season. So it keeps what the next winter needs, and
# spends a larger start charge within a year or two.
MOST_DAYS = 550
# Factors on the rate, in the order in which they win ties.
BOLDNESS = (1, 1.02, 1.04, 0.98, 1.08, 0.94, 1.15, 0.85, 1.3, 0.7, 1.5, 0.5, 2, 3, 100)
# A node with modes keeps the exact optimum of its fitted chain unless the plan earns this much more in training.
BETTER = 0.01
TIE = 1e-9  # Where there is a week, the plan need only earn as much.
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
    floor: float = 0.0  # the share of the store at which the knots begin

    def controls(self, setup: StoreSetup, factors: Sequence[float]) -> list[Drive]:
        """One for each boldness."""
        from fastmc_kernels import plans

        table, rows = self.table, self.seasons.rows(setup.harvests.scored, setup.harvests.slots)
        if self.floor:
            met, rows = np.unique(rows, return_inverse=True)
            table = over_whole_store(table[met], self.floor)
        each = [plans.Plan(table, rows.astype(np.int32), factor) for factor in factors]
        if self.ladder is None:
            return [paths.driving(plans.PlannedRate(plan)) for plan in each]
        return [paths.driving(plans.PlannedModes(plan, 1 / self.ladder.prices, self.ladder.actions)) for plan in each]

    def control(self, setup: StoreSetup) -> Drive:
        return self.controls(setup, [self.boldness])[0]


def _knots(count: int = KNOTS) -> Array:
    """As shares of the capacity, at equal steps of sqrt(share) - sqrt(1 - share)."""
    steps = np.linspace(-1, 1, count)
    return ((steps + np.sqrt(2 - steps * steps)) / 2) ** 2


def _places(shares: Array, count: int) -> Array:
    """Among so many knots."""
    return (np.sqrt(shares) - np.sqrt(1 - shares) + 1) * ((count - 1) / 2)


def over_whole_store(table: Array, floor: float) -> Array:
    """From a table [row, knot] of the store above the share `floor`, one that asks for nothing below it."""
    if not floor or floor >= 1:
        return 0 * table if floor else table
    edge, whole = float(_places(np.array(floor), FINE_KNOTS)), np.zeros((len(table), FINE_KNOTS), np.float32)
    first = min(int(edge) + 1, FINE_KNOTS - 1)
    places = _places(((_knots(FINE_KNOTS)[first:] - floor) / (1 - floor)).clip(0, 1), table.shape[1])
    knots = places.astype(int).clip(max=table.shape[1] - 2)
    parts = (places - knots).astype(np.float32)
    whole[:, first:] = table[:, knots] * (1 - parts) + table[:, knots + 1] * parts
    # The line between the two knots around the floor passes through 0 there.
    whole[:, first - 1] = whole[:, first] * ((first - 1 - edge) / max(first - edge, 1e-6))
    return whole


class Demand(NamedTuple):
    """The joules that a slot would spend at each price, and the least that keeps the node up, with what that earns."""

    spends: Array
    prices: Array
    least: float = 0.0
    reward: float = 0.0


def _inverse_prices(setup: StoreSetup, demand: Demand, floor: float = 0.0) -> tuple[Seasons, Array]:
    """The fitted weather, and 1 / price as [row, knot]."""
    from fastmc_kernels import plans

    scenario, physical = setup.scenario, setup.physical
    fit, chances, harvests = seasons.fitted(setup.harvests, physical.slot, physical.capacity)
    table = np.zeros((*chances.shape[:3], KNOTS), np.float32)
    if not len(demand.prices):  # No action is worth its energy.
        return fit, table.reshape(-1, KNOTS)
    # When the store is out, each joule buys back a part of a slot that is down.
    reserve = floor * physical.capacity if floor < 1 else 0.0
    idle = physical.draw + scenario.leakage * reserve
    upkeep = idle + demand.least
    rescue = (setup.down_price + demand.reward) / upkeep if upkeep and not physical.backup else 0.0
    top = np.maximum(demand.prices[:1], rescue)
    spends = np.concatenate([[0, demand.least], demand.spends, demand.spends[-1:]])
    prices, span = np.concatenate([top, top, demand.prices, [0]]), fit.calendar.span
    slots = span * DAY / fit.calendar.steps / physical.slot
    usual = max(float(np.interp(scenario.efficiency * fit.usual.mean() - idle, spends, prices)), prices[-2])
    gains, keep = (scenario.efficiency * harvests - idle) * slots, (1 - scenario.leakage) ** slots
    outlook = plans.Outlook(
        keep, _knots() * (physical.capacity - reserve), spends * slots, prices / usual, chances, gains
    )
    values, work = np.zeros((2, seasons.LEVELS, KNOTS)), np.zeros((7, KNOTS + len(spends)))
    daily = fit.usual.sum(axis=1)
    launch(plans.plan, outlook, int((daily - daily.mean()).cumsum().argmin()), MOST_DAYS // span, values, work, table)
    return fit, 1 / np.maximum(table.reshape(-1, KNOTS).astype(float) * usual, prices[-2] / 2)


def _boldest_that_pays(setup: StoreSetup, plan: Plan, power: float) -> tuple[Plan, float]:
    """With its score on the training part."""
    trial = setup.on_training()
    batch, factors = trial.draw(APART, LANES), [float(each) ** power for each in BOLDNESS]
    scores = [trial.priced_totals(batch, drive).mean() for drive in plan.controls(trial, factors)]
    return replace(plan, boldness=factors[int(np.argmax(scores))]), max(scores)


@once_a_point
def rate_plan(setup: RateSetup) -> Plan:
    slot, rate = setup.physical.slot, setup.rate
    spends = elementary.geomspace(slot / rate.slowest, slot / rate.fastest, CORNERS) * rate.cost
    rewards = elementary.power(spends / spends[-1], rate.exponent)
    demand, power = Demand(spends, rate.exponent * rewards / spends, spends[0], rewards[0]), _power(rate.exponent)
    floor = (setup.reserve or 0.0) / setup.physical.capacity
    floor = floor if floor < 1 else NEVER
    fit, freely = _inverse_prices(setup, demand, floor)
    # The inverse of the demand, which goes on a little past its ends.
    asked = slot / rate.fastest * elementary.power(freely * demand.prices[-1], power).clip(max=4)
    return _boldest_that_pays(setup, Plan(fit, asked.astype(np.float32), None, floor=floor), power / 2)[0]


def _power(exponent: float) -> float:
    return 1 / (1 - min(exponent, 0.95))


@once_a_point
def _modes_plan(setup: JouleSetup) -> Plan | None:
    """None where the chain's optimum is to be kept."""
    has_week = _may_plan(setup.scenario) and seasons.has_week(setup.harvests.training, setup.physical.slot)
    if not (uses_plan(setup.scenario) or has_week):  # The chain knows no week, however small the store.
        return None
    ladder = ladder_of(setup.model)
    fit, freely = _inverse_prices(setup, Demand(ladder.spends.repeat(2)[1:-1], ladder.prices.repeat(2)))
    plan, score = _boldest_that_pays(setup, Plan(fit, freely.astype(np.float32), ladder), 0.5)
    if _uses_chain(setup.scenario):
        trial = setup.on_training()
        exact = trial.priced_totals(trial.draw(APART, LANES), online.METHOD.control(trial)).mean()
        if score <= exact + (-TIE if has_week else BETTER) * abs(exact):
            return None
    return plan


def _store_in_costs(scenario: Scenario) -> float:
    return scenario.capacity / min(filter(None, kind_of(scenario).costs()), default=1)


def has_choice(scenario: Scenario) -> bool:
    return bool(scenario.age) or len(scenario.modes or ()) > 1


def fits_chain(scenario: Scenario) -> bool:
    """Whether a chain would be of use to it."""
    too_large = _may_plan(scenario) and _store_in_costs(scenario) > LARGE_STORE
    return not (physical_of(scenario).vast or too_large)


def _uses_chain(scenario: Scenario) -> bool:
    return fits_chain(scenario) and physical_of(scenario).harvest is not None and scenario.states <= MOST_STATES


def _may_plan(scenario: Scenario) -> bool:
    if scenario.limits:  # Only the chain's optimum heeds them.
        return False
    return has_choice(scenario) and scenario.discount == 1 and physical_of(scenario).slot <= DAY


def uses_plan(scenario: Scenario) -> bool:
    return not _uses_chain(scenario) or (_may_plan(scenario) and _store_in_costs(scenario) >= SMALL_STORE)


def _details(plan: Plan | None) -> dict[str, Any]:
    return {"plan": "chain" if plan is None else plan.seasons.calendar.name}


def _footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return (online.footprint if _uses_chain(scenario) else rules.footprint)(scenario, horizon, marks)


def _needs_a_day(scenario: Scenario) -> str | None:
    if physical_of(scenario).slot > DAY:
        return "plans by the day, and needs a slot of a day at most. Shorten slot, or leave it out of --methods."
    return None


def _objection(scenario: Scenario) -> str | None:
    if not uses_plan(scenario):
        return None
    if scenario.limits:
        return "cannot honour [limits] on a store with this many levels. Use a smaller store, or [prices]."
    return _needs_a_day(scenario)


MODES = Rule(
    _footprint,
    lambda setup: (_modes_plan(setup) or online.METHOD).control(setup),
    objection=_objection,
    details=lambda setup: _details(_modes_plan(setup)),
)
RATE = Rule(
    rules.footprint,
    lambda setup: rate_plan(setup).control(setup),
    objection=_needs_a_day,
    details=lambda setup: _details(rate_plan(setup)) | rules.reserve_details(setup),
)
