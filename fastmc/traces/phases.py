"""A harvest's chain over the time of day. Its state is phase * levels + level.

A phase is one slot where the day has few enough. Otherwise it is several, and the chain moves on by chance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.physical.stated import DAY
from fastmc.model.sizes import MAX_CHAIN_STATES

from .fitting import GAP, FittedChain, chances_of, states_in
from .levels import Levels
from .slots import Floats
from .supply import Supply

COARSER = (144, 96, 48, 24, 12, 6, 4, 1)  # phases a day


class Cycle(NamedTuple):
    seconds: float
    phases: int

    def phases_of(self, supply: Supply) -> NDArray[np.int64]:
        starts = supply.seconds(np.arange(len(supply.rates)))
        return (starts * (self.phases / self.seconds)).astype(np.int64) % self.phases


def cycle_of(slot: float, period: int | None, fitted_slots: int, levels: int, most_states: int) -> Cycle:
    """`period` None is a day, unless too little of the trace is fitted to show one."""
    if period is not None:
        phases = checks.whole("--period", period, 1, min(MAX_CHAIN_STATES // levels, fitted_slots), ", or leave it out")
        return Cycle(phases * slot, phases)
    daily, most = int(DAY / slot + 1e-9), min(MAX_CHAIN_STATES, most_states) // levels
    if fitted_slots <= daily:
        return Cycle(DAY, 1)
    return Cycle(DAY, next((phases for phases in (daily, *COARSER) if 1 <= phases <= min(daily, most)), 1))


def fit_phases(rates: Floats, phases: NDArray[np.int64], period: int, levels: Levels) -> FittedChain:
    count, states = len(levels.values), states_in(rates, phases, levels)
    present, size = states != GAP, period * len(levels.values)
    counted = present[:-1] & present[1:]
    if not counted.any():
        raise InputError("The part to be fitted has no two valid slots in a row. Give a longer trace, or --gaps zero.")
    counts = np.bincount(states[:-1][counted] * size + states[1:][counted], minlength=size * size).astype(float)
    visits, mean = np.bincount(states[present], minlength=size).reshape(period, count), float(rates[present].mean())
    if period == 1:
        return FittedChain(
            levels, 1, chances_of(counts.reshape(1, count, count), visits[0] / visits.sum())[0], mean, mean
        )
    rows, seen = counts.reshape(period, count, period, count), np.flatnonzero(visits.any(axis=1))
    for phase, own in enumerate(rows):
        # A phase that was never left goes on to the next that was seen, as a replay skips a gap.
        following = seen[np.searchsorted(seen, phase, side="right") % len(seen)]
        for level in _trapped(own, phase):
            own[level, following] += visits[following] / visits[following].sum()
        left = np.flatnonzero(own.any(axis=(1, 2)))
        for level in np.flatnonzero(~own.any(axis=(1, 2))):
            if len(left):
                own[level] = own[left[np.abs(left - level).argmin()]]
            else:
                own[level, following] = visits[following]
    square = rows.reshape(size, size)
    return FittedChain(levels, period, square / square.sum(axis=1, keepdims=True), mean, mean)


def _trapped(counts: Floats, phase: int) -> NDArray[np.intp]:
    """The levels from which the counted steps never lead out of their phase. `counts` is [level, phase, level]."""
    within = counts[:, phase] > 0
    leaves = counts.sum(axis=(1, 2)) > counts[:, phase].sum(axis=1)
    while (more := leaves | (within & leaves).any(axis=1)).sum() > leaves.sum():
        leaves = more
    return np.flatnonzero(within.any(axis=1) & ~leaves)
