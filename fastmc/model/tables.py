"""A scenario as the flat tables that the kernels read."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastmc_kernels.layout import LANES, Array, Chains, Matrices, Tables, aligned

from .alias import alias_row
from .chain import Chain
from .scenario import Scenario, chains_of

NO_TRACE = np.zeros((0, 2), np.int32)


def padded(values: Any, dtype: DTypeLike) -> Array:
    flat = np.asarray(values).ravel()
    table = np.zeros(max(len(flat), LANES), dtype)
    table[: len(flat)] = flat
    return table


@lru_cache(maxsize=8)
def _alias_table(chain: Chain) -> tuple[Array, int]:
    shift = (len(chain) - 1).bit_length()
    rows = {row: alias_row(row, shift) for row in set(chain.matrix)}
    return padded([rows[row] for row in chain.matrix], np.uint32), shift


def sparse_rows(matrices: Sequence[Array]) -> Matrices:
    entries = [matrix.nonzero() for matrix in matrices]
    lengths = [np.zeros(1, np.intp), *(np.bincount(rows) for rows, _ in entries)]
    return Matrices(
        np.array([len(matrix) for matrix in matrices], np.int64),
        np.concatenate(lengths).cumsum(dtype=np.int64),
        np.concatenate([columns for _, columns in entries], dtype=np.int64),
        np.concatenate([matrix[where] for matrix, where in zip(matrices, entries, strict=True)]),
        np.zeros(sum(map(len, matrices))),
    )


@lru_cache(maxsize=4)
def _weights(discount: float, horizon: int) -> Array:
    factors = np.full(horizon + 1, discount)
    factors[0] = 1
    with np.errstate(under="ignore"):
        weights = factors.cumprod()  # Products are the same on every machine, and powers are not.
    weights[weights < 1e-200] = 0  # Subnormal numbers are slow, and add nothing here.
    return weights


class Model:
    """A scenario with its arrays, each built when first asked for."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @cached_property
    def spend(self) -> Array:
        """Energy units for each [action, x], not cut off at the capacity."""
        scenario = self.scenario
        cost = np.array(scenario.cost * len(scenario.harvest), np.int64).ravel()
        return -(-np.arange(scenario.portions + 1)[:, None] * cost // scenario.portions)

    @cached_property
    def bits(self) -> Array:
        """Bits delivered for each [action, x]."""
        scenario = self.scenario
        whole = np.array(tuple(scenario.packet.values) * len(scenario.harvest), float).repeat(len(scenario.channel))
        bits = np.arange(scenario.portions + 1)[:, None] * whole / scenario.portions
        bits[-1] = whole
        return bits

    @cached_property
    def harvest(self) -> Array:
        """Energy units harvested in each x, not cut off at the capacity."""
        scenario = self.scenario
        return np.array(scenario.harvest.values, np.int64).repeat(len(scenario.packet) * len(scenario.channel))

    @cached_property
    def tables(self) -> Tables:
        scenario = self.scenario
        return Tables(
            scenario.chain_states,
            scenario.portions + 1,
            scenario.capacity,
            padded(np.minimum(self.harvest, scenario.capacity), np.int32),
            padded(np.minimum(self.spend, scenario.capacity + 1), np.int32),
            padded(self.bits, np.float64),
        )

    @cached_property
    def _starts(self) -> list[tuple[int, int]]:
        """For each axis of the state, the first start and the number of equally likely ones."""
        scenario = self.scenario
        fixed = [*(chain.start for chain in chains_of(scenario)), scenario.battery_start]
        return [(0, size) if start is None else (start, 1) for start, size in zip(fixed, scenario.shape, strict=True)]

    @cached_property
    def chains(self) -> Chains:
        scenario = self.scenario
        (harvest, packet, channel), shifts = zip(*map(_alias_table, chains_of(scenario)), strict=True)
        first, count = zip(*self._starts, strict=True)
        energy = [min(value, scenario.capacity) for value in scenario.harvest.values]
        return Chains(
            harvest,
            packet,
            channel,
            np.array(shifts, np.uint32),
            np.array(scenario.shape[:3], np.uint32),
            np.array(first, np.uint32),
            np.array(count, np.uint32),
            padded(energy, np.int32),
            NO_TRACE,
        )

    @cached_property
    def dense(self) -> tuple[Array, ...]:
        """The three transition matrices."""
        return tuple(np.array(chain.matrix) for chain in chains_of(self.scenario))

    @cached_property
    def matrices(self) -> Matrices:
        return sparse_rows(self.dense)

    @cached_property
    def start_states(self) -> tuple[slice, ...]:
        """The equally likely start states, as an index into an array of the scenario's shape."""
        return tuple(slice(first, first + count) for first, count in self._starts)

    def at_start(self, values: Array) -> float:
        """The mean over the start of one value a state."""
        return float(values.reshape(self.scenario.shape)[self.start_states].mean())

    def weights(self, horizon: int) -> Array:
        """discount ** slot."""
        return _weights(self.scenario.discount, horizon)

    def per_slot(self, horizon: int) -> int:
        """What a realization's total is divided by to give its score."""
        return horizon + 1 if self.scenario.discount == 1 else 1

    def blank_policies(self, count: int) -> Array:
        """int16 [policy, state], with room for a vector load at the last state."""
        return aligned((count, self.scenario.states + LANES), np.int16)
