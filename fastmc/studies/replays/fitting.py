"""A physical scenario's harvest, fitted in the trace's own unit so that one chain serves any panel."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmc.model import chain, checks
from fastmc.model.chain import Chain
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_CHAIN_STATES, MAX_STATES
from fastmc.model.physical import building
from fastmc.model.physical.panel import harvest_yield, is_on_panel
from fastmc.model.physical.stated import DAY, PANEL_KEYS, physical_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc.traces.fitting import FittedChain
from fastmc.traces.levels import Node, exact_levels
from fastmc.traces.phases import Cycle, cycle_of, fit_phases
from fastmc.traces.supply import Supply
from fastmc.traces.times import SECOND
from fastmc.traces.times.timeline import duration


class Harvest(NamedTuple):
    fitted: FittedChain
    chain: Chain  # the same, checked
    cycle: Cycle
    phases: NDArray[np.int64]  # of each slot of the whole trace
    unit: str

    def given_to(self, scenario: Scenario) -> Scenario:
        seconds = self.cycle.seconds
        stated = {
            "harvest.unit": self.unit,
            "harvest.period": None if self.cycle.phases == 1 else "1 day" if seconds == DAY else f"{seconds:.15g} s",
            "harvest.edges": self.fitted.levels.edges.tolist(),
        }
        return building.restated(scenario, stated, harvest=self.chain)

    def note(self, supply: Supply) -> str:
        levels, (seconds, phases) = len(self.fitted.levels.values), self.cycle
        start = "midnight on the trace's clock" if supply.first else "the first sample"
        cycle = f" in each of {phases:,} phases of {duration(seconds / phases * SECOND)}, counted from {start}"
        return f"The harvest's chain has {levels} level{'s' * (levels > 1)}{cycle * (phases > 1)}."


def yield_of(scenario: Scenario, supply: Supply) -> float:
    """The joules in a slot whose rate is 1, before the battery's efficiency."""
    return harvest_yield(dict(physical_of(scenario).stated), supply.unit, supply.slot) or 0.0


def _node(scenarios: Sequence[Scenario], supply: Supply) -> Node:
    """What the levels must tell apart, as rates: the largest store, and every cost."""
    capacity, costs = 0.0, set[float]()
    for scenario in scenarios:
        if gained := yield_of(scenario, supply) * scenario.efficiency / physical_of(scenario).unit:
            capacity = max(capacity, (scenario.capacity + scenario.idle) / gained)
            costs.update((cost + scenario.idle) / gained for cost in kind_of(scenario).costs())
    return Node(capacity, tuple(sorted(costs)))


def fit_harvest(scenarios: Sequence[Scenario], supply: Supply, end: int, levels: int, period: int | None) -> Harvest:
    """To the slots before `end`, for all these scenarios, which have no harvest yet."""
    rates, count = supply.rates[:end], checks.whole("--levels", levels, 1, MAX_CHAIN_STATES)
    if np.isnan(rates).all():
        raise InputError("The part to be fitted has no valid slot. Raise --train, or give --gaps zero.")
    room = MAX_STATES // max(scenario.states for scenario in scenarios)
    found = exact_levels(rates[~np.isnan(rates)], min(count, room), _node(scenarios, supply))
    cycle = cycle_of(supply.slot, period, end, len(found.values), room)
    phases = cycle.phases_of(supply)
    fitted = fit_phases(rates, phases[:end], cycle.phases, found)
    return Harvest(fitted, chain.checked("harvest", fitted.chain), cycle, phases, supply.unit)


def check_panel(scenario: Scenario, supply: Supply, varied: Iterable[str]) -> tuple[str, ...]:
    """Refuse an irradiance with no panel, and warn of a panel with no irradiance."""
    yield_of(scenario, supply)
    if is_on_panel(supply.unit):
        return ()
    if panel := {key.strip() for key in varied} & set(PANEL_KEYS):
        raise InputError(f"{min(panel)} has no effect: the trace is a power, and no irradiance. Vary harvest.scale.")
    stated = dict(physical_of(scenario).stated).keys() & set(PANEL_KEYS)
    unused = "harvest.rated is" if "harvest.rated" in stated else "harvest.area and harvest.efficiency are"
    return (f"The trace is a power, and no irradiance, so {unused} not used.",) if stated else ()
