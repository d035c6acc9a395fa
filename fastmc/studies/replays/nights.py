"""A slot's harvest is spread evenly over it, so a long slot hides the dark hours that a small store must bridge."""

import numpy as np

from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario
from fastmc.traces.supply import COARSE, Supply
from fastmc_kernels.layout import Array

from .fitting import yield_of
from .light import at_store

HIDDEN = 0.05  # of the store, from which a slot is too long


def _deepest_fall(gains: Array) -> float:
    """The store that a node needs to live through these gains."""
    levels = np.append(0, np.nan_to_num(gains).cumsum())
    return float((np.maximum.accumulate(levels) - levels).max())


def long_slot_cautions(scenario: Scenario, supply: Supply) -> list[str]:
    """By the store that the node's steady draw needs on the trace's own samples, and on their means over slots."""
    physical, rate, supply = physical_of(scenario), scenario.rate, at_store(supply, scenario)
    draw = physical.draw + (rate.cost * supply.slot / (rate.interval or rate.slowest) if rate else 0)
    if supply.finer is not None:
        joules, parts = yield_of(scenario, supply) * scenario.efficiency, len(supply.finer) // len(supply.rates)
        finer = supply.finer[: parts * len(supply.rates)]
        hidden = _deepest_fall((joules * finer - draw) / parts) - _deepest_fall(joules * supply.rates - draw)
        remedy = "Use a shorter slot, such as that of the trace's rows."
    else:
        is_blurred = supply.slot > COARSE and supply.unit != "W"
        hidden = draw * min(0.5, DAY / 2 / supply.slot) if is_blurred else 0.0
        remedy = "Use a slot of an hour, with a finer trace or, for daily totals, with --latitude."
    if hidden <= HIDDEN * physical.capacity:
        return []
    return [
        f"A slot of {physical.get('slot')} averages the dark hours away. They take about {written(hidden, 'J', 2)} "
        f"more than is counted, and the store holds {written(physical.capacity, 'J', 3)}. {remedy}"
    ]
