"""Realizations and trajectories as arrays. They are the very ones that a sweep scores."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fastmc.methods import paths
from fastmc.methods.method import Setup
from fastmc.model.learning import Learning
from fastmc.model.policies import as_batch
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES, Array, blocks

from .solution import actions_of, read_only

BYTES_A_SLOT = 80


@dataclass(frozen=True, eq=False)
class Simulation:
    """Arrays [realization, slot], and one score a realization.

    The `*_state` arrays are indices into the chains' values. With `battery[:, 0]` they are the
    realizations, which no policy affects. `battery` is the level at the start of the slot.
    """

    harvest_state: NDArray[np.int32] = field(repr=False)
    packet_state: NDArray[np.int32] = field(repr=False)
    channel_state: NDArray[np.int32] = field(repr=False)
    harvest: NDArray[np.int64] = field(repr=False)
    cost: NDArray[np.int64] = field(repr=False)
    packet: NDArray[np.float64] = field(repr=False)
    battery: NDArray[np.int32] = field(repr=False)
    action: NDArray[np.int32] = field(repr=False)
    sent: NDArray[np.float64] = field(repr=False)
    score: NDArray[np.float64]


def simulate_policy(model: Model, policy: str | Array, realizations: int, horizon: int, seed: int) -> Simulation:
    setup = Setup(model, Learning(), horizon, seed, model.chains, model.chains)
    policies = as_batch(model, actions_of(model, policy))
    batch = paths.draw(setup, 0, realizations)
    record, totals = (
        np.empty((2, *batch.paths.states.shape), np.int32),
        np.empty(blocks(realizations) * LANES),
    )
    paths.roll_out(setup, batch, policies, totals, record)
    x, action, battery = (paths.by_realization(blocked, realizations) for blocked in (batch.paths.states, *record))
    _, packets, channels, _ = model.scenario.shape
    arrays = (
        x // (packets * channels),
        x // channels % packets,
        x % channels,
        model.harvest[x],
        model.spend[-1][x],
        model.bits[-1][x],
        battery,
        action,
        model.bits[action, x],
        totals[:realizations] / model.per_slot(horizon),
    )
    return Simulation(*map(read_only, arrays))
