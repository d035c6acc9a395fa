"""Fitting a Markov chain to a trace. With a period, state = phase * levels + level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmc.model import checks
from fastmc.model.chain import Chain
from fastmc.model.errors import InputError
from fastmc.model.sizes import MAX_CHAIN_STATES

from .levels import Levels, Node, gain_levels, harvest_levels, whole_levels
from .slots import Floats

GAP = -1
MEAN_TOLERANCE = 0.03


def states_in(amounts: Floats, phases: NDArray[np.int64], levels: Levels) -> NDArray[np.int64]:
    """Each slot's state, or GAP."""
    states = phases * len(levels.values) + np.searchsorted(levels.edges, amounts, side="right")
    return np.where(np.isnan(amounts), GAP, states)


@dataclass(frozen=True, eq=False)
class FittedChain:
    levels: Levels
    period: int
    transition: Floats
    trace_mean: float
    level_mean: float  # of the trace, with each amount replaced by its level's value

    @property
    def values(self) -> Floats:
        return np.tile(self.levels.values, self.period)

    @property
    def chain(self) -> Chain:
        return Chain(self.values.tolist(), self.transition.tolist())

    @cached_property
    def long_run(self) -> Floats:
        """The share of slots in each state, from a uniform start. Staying put half the time ends any period."""
        power = (self.transition + np.eye(len(self.transition))) / 2
        for _ in range(60):
            earlier, power = power, power @ power
            power /= power.sum(axis=1, keepdims=True)
            if np.allclose(earlier, power, rtol=0, atol=1e-13):
                break
        return power.mean(axis=0)

    @property
    def mean(self) -> float:
        return float(self.long_run @ self.values)

    def caution(self, exact: bool = False) -> str | None:
        """`exact` says that the levels were not rounded."""
        if abs(self.mean - self.trace_mean) <= MEAN_TOLERANCE * self.trace_mean:
            return None
        if abs(self.level_mean - self.trace_mean) > abs(self.mean - self.level_mean):
            remedy = (
                "Whole units are too coarse for it. Choose a finer energy unit: raise --scale, and the costs "
                "and capacity with it, or add --levels."
            )
        else:
            remedy = (
                "The trace is too short, too broken by gaps or too unsteady for so many states. Try fewer "
                f"--levels{' or a longer trace' if exact else ', a longer trace or a finer energy unit'}."
            )
        return (
            f"The chain's long-run mean is {self.mean:.4g} and the trace's is {self.trace_mean:.4g}: "
            f"{abs(self.mean / self.trace_mean - 1):.1%} apart. {remedy}"
        )


def chances_of(counts: Floats, shares: Floats) -> Floats:
    """counts[phase, level, next level] as chances, with a sound row for each state that was never left."""
    if len(counts) == 1:
        moves = counts[0] - np.diag(np.diag(counts[0]))
        # A level that was entered and then held to the end would trap the chain: it gets one exit.
        for level in np.flatnonzero(moves.any(axis=0) & ~moves.any(axis=1) & counts[0].any(axis=1)):
            others = np.where(np.arange(len(shares)) == level, 0, shares)
            counts[0, level] += others / others.sum()
    for rows in counts:
        left = np.flatnonzero(rows.any(axis=1))
        for level in np.flatnonzero(~rows.any(axis=1)):
            rows[level] = rows[left[np.abs(left - level).argmin()]] if len(left) else shares
    return counts / counts.sum(axis=2, keepdims=True)


def fit_chain(amounts: Floats, chain: str, levels: int, period: int, node: Node | None = None) -> FittedChain:
    """A chain of up to `levels` levels: fewer if the trace has fewer distinct amounts.

    A harvest's levels serve the `node`. Without one they are plain k-means.
    """
    count = checks.whole("--levels", levels, 1, MAX_CHAIN_STATES)
    period = checks.whole("--period", period, 1, MAX_CHAIN_STATES)
    if count * period > MAX_CHAIN_STATES:
        raise InputError(
            f"--levels {count} with --period {period} makes {count * period:,} states, and a chain's limit is "
            f"{MAX_CHAIN_STATES:,}. Merge samples with --every to shorten the period, or use fewer levels."
        )
    present = ~np.isnan(amounts)
    counted = present[:-1] & present[1:]
    if counted.sum() < period:
        raise InputError(
            f"The part to be fitted has {counted.sum():,} steps from one valid slot to the next, and needs at "
            f"least {period}. Give a longer trace, or a smaller --every or --period."
        )
    if chain == "harvest" and node is not None:
        found = harvest_levels(amounts[present], count, node)
    else:
        found = (gain_levels if chain == "channel" else whole_levels)(amounts[present], count)
    count = len(found.values)
    # The first slot has phase 0, and a gap keeps its place in the cycle.
    states = states_in(amounts, np.arange(len(amounts)) % period, found)
    steps = states[:-1][counted] * count + states[1:][counted] % count
    counts = np.bincount(steps, minlength=period * count * count).reshape(period, count, count).astype(float)
    shares = np.bincount(states[present] % count, minlength=count) / present.sum()

    transition = np.zeros((period, count, period, count))
    for phase, rows in enumerate(chances_of(counts, shares)):
        transition[phase, :, (phase + 1) % period] = rows
    square = transition.reshape(period * count, -1)
    return FittedChain(found, period, square, float(amounts[present].mean()), float(shares @ found.values))
