"""What `rate.reserve` comes to in joules: the level below which `tuned` and `online` ask for the slowest rate."""

from collections.abc import Iterable

import numpy as np

from fastmc.methods.managers.readings import ERROR, marks_of
from fastmc.model.kinds.rate import rate_of
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.store import store_of
from fastmc.model.scenario import Scenario
from fastmc.traces.supply import Supply

from .risk import RISK, slowest_store

KEEPERS = ("tuned", "online")


def reserve_of(scenario: Scenario, training: Supply, methods: Iterable[str], risk: float = RISK) -> float | None:
    """None if the scenario has none, or no method keeps it. One that the store cannot hold is at least its capacity."""
    stated = rate_of(scenario).reserve if any(name in KEEPERS for name in methods) else None
    if not isinstance(stated, str):
        return stated
    store, need = store_of(dict(physical_of(scenario).stated)), slowest_store(scenario, training, risk)
    if need is None or need >= store.capacity:
        return need or store.capacity
    marks = marks_of(store)
    return float(marks[min(int(np.searchsorted(marks, need)) + ERROR, len(marks) - 1)]) if store.curve else need


def reserve_cautions(scenario: Scenario, reserve: float | None) -> list[str]:
    capacity = physical_of(scenario).capacity
    if reserve is None or reserve < capacity:
        return []
    need = f"It comes to {written(reserve, 'J', 3)}, of {written(capacity, 'J', 3)}. " if reserve > capacity else ""
    return [
        f"rate.reserve takes the whole store, so tuned and online always ask for the slowest rate. {need}"
        "Use a larger store or panel, a longer rate.slowest, or state a lower reserve."
    ]
