"""One fit for `fit`, `replay` and `size`: a trace's chain, with levels that suit the nodes that will use it.

A physical scenario's harvest is fitted in the trace's own unit, so that one chain serves any panel.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmc.model import chain, checks
from fastmc.model.chain import Chain
from fastmc.model.errors import InputError
from fastmc.model.physical import building
from fastmc.model.physical.intake import shaping_keys
from fastmc.model.physical.panel import harvest_yield, is_on_panel
from fastmc.model.physical.stated import DAY, PANEL_KEYS, physical_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.sizes import MAX_CHAIN_STATES, MAX_STATES
from fastmc.traces.fitting import GAP, FittedChain, fit_chain
from fastmc.traces.levels import Node, exact_levels
from fastmc.traces.phases import Cycle, cycle_of, fit_phases, states_in
from fastmc.traces.slots import whole_units
from fastmc.traces.supply import Supply
from fastmc.traces.times import SECOND
from fastmc.traces.times.timeline import duration
from fastmc_kernels.layout import Array


@dataclass(frozen=True, eq=False)
class Fitting:
    """`name` is the chain that was fitted. A supply with no unit is in the scenario's own units, and has no `cycle`."""

    name: str
    supply: Supply
    fitted: FittedChain
    chain: Chain  # the same, checked once for a whole grid
    phases: Array  # of each slot of the whole trace
    cycle: Cycle | None
    notes: tuple[str, ...]

    def given_to(self, scenario: Scenario) -> Scenario:
        if self.cycle is None:
            return _with_chain(scenario, self.name, self.chain)
        seconds = self.cycle.seconds
        stated = {
            "harvest.unit": self.supply.unit,
            "harvest.period": None if self.cycle.phases == 1 else "1 day" if seconds == DAY else f"{seconds:.15g} s",
            "harvest.edges": self.fitted.levels.edges.tolist(),
            "harvest.fitted_with": shaping_keys(scenario) or None,
        }
        return building.restated(scenario, stated, harvest=self.chain)

    def recorded(self, amounts: Array, first: int = 0) -> Array:
        """[slot, (fitted state, rate or whole energy units)] for the slots from `first` on, without their gaps."""
        states = states_in(amounts, self.phases[first : first + len(amounts)], self.fitted.levels)
        present = amounts[states != GAP]
        return np.column_stack([states[states != GAP], present if self.cycle else whole_units(present)])


def depends_on_harvest(scenario: Scenario) -> bool:
    return scenario.node is not None and len(kind_of(scenario).moves().cost) > 1


def _with_chain(base: Scenario, name: str, fitted: Chain) -> Scenario:
    size, held = len(fitted), len(getattr(base, name))
    if name != "harvest" and base.radio and base.radio.cost is not None and size != held:
        raise InputError(
            f"The base scenario's radio.cost is a table for {held} {name} states, and the fit has {size}. "
            "Use a --base whose [radio] has energy_unit and noise_density, so that the costs follow the fit."
        )
    for mode in base.modes or () if name != "harvest" and size != held else ():
        # A list runs over the channel's states, and a table over the packet's too.
        if max(np.ndim(mode.cost), np.ndim(mode.success)) > (name == "packet"):
            raise InputError(
                f"The base scenario's mode {mode.name!r} has a cost or success for each of {held} {name} states, and "
                f"the fit has {size}. Use --levels {held}, or a --base whose lists have {size} entries."
            )
    if base.node and (
        name != "harvest" or depends_on_harvest(base) or depends_on_harvest(replace(base, harvest=fitted))
    ):
        raise InputError(
            f"The node's own moves were worked out for its {name} chain, so a fitted one cannot replace it. "
            "Fit with another base, and build the node from its function on the fitted chain."
        )
    return replace(base, **{name: fitted})  # type: ignore[arg-type]


def yield_of(scenario: Scenario, supply: Supply) -> float:
    """The joules in a slot whose rate is 1, before the battery's efficiency."""
    return harvest_yield(dict(physical_of(scenario).stated), supply.unit, supply.slot) or 0.0


def _needs(scenarios: Iterable[Scenario], supply: Supply) -> Node:
    """What the levels must tell apart, as amounts of the trace: the largest battery, and every cost."""
    capacity, costs = 0.0, set[float]()
    for scenario in scenarios:
        nets = [net + scenario.idle for net in (scenario.capacity, *kind_of(scenario).costs())]
        if not supply.unit:
            nets += [scenario.idle] if scenario.idle else []
            gross = [float(math.ceil(net / (scenario.efficiency or 1))) for net in nets]
        elif gained := yield_of(scenario, supply) * scenario.efficiency / physical_of(scenario).unit:
            gross = [net / gained for net in nets]
        else:
            continue
        capacity = max(capacity, gross[0])
        costs.update(gross[1:])
    return Node(capacity, tuple(sorted(costs)))


def fit_trace(
    supply: Supply, nodes: Sequence[Scenario], end: int, levels: int, period: int | None, name: str = "harvest"
) -> Fitting:
    """To the slots before `end`. Without `nodes`, the levels are plain k-means."""
    amounts, count = supply.rates[:end], checks.whole("--levels", levels, 1, MAX_CHAIN_STATES)
    present, needs, notes = amounts[~np.isnan(amounts)], _needs(nodes, supply) if nodes else None, []

    if supply.unit and needs:
        room = MAX_STATES // max(scenario.states for scenario in nodes)
        found = exact_levels(present, min(count, room), needs)
        cycle = cycle_of(supply.slot, period, end, len(found.values), room)
        phases = cycle.phases_of(supply)
        fitted = fit_phases(amounts, phases[:end], cycle.phases, found)
        notes.append(_cycle_note(len(found.values), cycle, supply))
    else:
        cycle, fitted = None, fit_chain(amounts, name, count, 1 if period is None else period, needs)
        phases = np.arange(len(supply.rates)) % fitted.period
        if needs and present.max() > needs.capacity and len(np.unique(present)) > count:
            notes.append(
                f"The levels suit a battery of up to {needs.capacity:,.0f} units, to which all larger harvests are "
                "alike. For a larger battery, fit with a scenario that has it."
            )
    if len(fitted.levels.values) < count:
        notes.append(f"The trace fills only {len(fitted.levels.values)} of the {count} levels.")
    return Fitting(name, supply, fitted, chain.checked(name, fitted.chain), phases, cycle, tuple(notes))


def _cycle_note(levels: int, cycle: Cycle, supply: Supply) -> str:
    start = "midnight on the trace's clock" if supply.first else "the first sample"
    length = duration(cycle.seconds / cycle.phases * SECOND)
    each = f" in each of {cycle.phases:,} phases of {length}, counted from {start}"
    return f"The harvest's chain has {levels} level{'s' if levels > 1 else ''}{each if cycle.phases > 1 else ''}."


def check_panel(scenario: Scenario, supply: Supply, varied: Iterable[str]) -> tuple[str, ...]:
    """Refuse light with no panel, and warn of a panel with no light."""
    if not supply.unit:
        return ()
    yield_of(scenario, supply)
    if is_on_panel(supply.unit):
        return ()
    if panel := {key.strip() for key in varied} & set(PANEL_KEYS):
        raise InputError(f"{min(panel)} has no effect: the trace is a power, and no irradiance. Use harvest.scale.")
    stated = dict(physical_of(scenario).stated).keys() & set(PANEL_KEYS)
    unused = "harvest.rated is" if "harvest.rated" in stated else "harvest.area and harvest.efficiency are"
    return (f"The trace is a power, and no irradiance, so {unused} not used.",) if stated else ()


def refuse_chain_keys(named: set[str], base: Scenario) -> None:
    kept = {"harvest.timing", *((*PANEL_KEYS, "harvest.scale", "harvest.converter") if base.physical else ())}
    if refused := {key for key in named - kept if key.startswith("harvest.")}:
        raise InputError(
            f"{min(refused)} has no meaning in a replay, where the trace is the harvest. Leave out p_h and its like."
        )
    if depends_on_harvest(base):
        raise InputError("The node's own moves depend on its harvest chain, so a trace cannot replace that chain.")
