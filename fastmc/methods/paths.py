"""Drawing realizations, and running controllers along them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc_kernels.launch import launch, launch_apart, workers
from fastmc_kernels.layout import LANES, Array, Moves, Paths, Tables, Training, aligned, blocks

from .method import Drive, Footprint, Method, Rule, Scorer
from .setups import BaseSetup, Batch, Setup


def path_footprint(horizon: int) -> Footprint:
    return Footprint(1e-9 * (horizon + 20), memory=8 * (horizon + 1), fixed=16 * horizon)


def policy_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(1e-9 * horizon, fixed=2 * scenario.states)


def undrawn(first: int, size: int) -> Batch:
    """For a node with no chains, or a kernel that draws on the way. A path's last slot stands for all later ones."""
    none = np.zeros((blocks(size), 1, LANES), np.int32)
    return Batch(first, size, Paths(none, none, none[:, 0]))


def draw(setup: Setup, first: int, size: int) -> Batch:
    from fastmc_kernels import chains

    states, harvest = aligned((2, blocks(size), setup.horizon + 1, LANES), np.int32, zero=False)
    paths = Paths(states, harvest, np.empty((blocks(size), LANES), np.int32))
    launch(chains.draw, setup.scoring, np.uint64(setup.seed), first, paths)
    return Batch(first, size, paths)


def driving(controller: Any) -> Drive:
    from fastmc_kernels import engine

    def drive(node: Any, path: Any, log: Any, stretch: Training) -> None:
        count = len(log.totals) // LANES
        run = node, path, controller, log, stretch, count
        if isinstance(controller, engine.Table) and isinstance(node, Tables | Moves) and isinstance(path, Paths):
            launch(engine.run, *run)
        else:
            for error in filter(None, launch_apart(engine.run_share, workers(count), *run)):
                raise error

    return drive


def table(policies: Array, by_slot: bool = False) -> Drive:
    """Follow one policy, or one for each realization or slot."""
    from fastmc_kernels.engine import Table

    return driving(Table(policies, by_slot))


def follow(setup: BaseSetup, batch: Batch, drive: Drive, log: Any, node: Any) -> None:
    """Along the whole of the batch's paths."""
    stretch = Training(np.uint64(setup.seed), batch.first, 0, setup.horizon + 1, setup.scenario.discount)
    log.totals[:] = 0
    drive(node, batch.paths, log, stretch)


def roll_out(setup: Setup, batch: Batch, drive: Drive, totals: Array) -> None:
    """Each realization's weighted sum of rewards. `totals` has room for whole blocks."""
    from fastmc_kernels.logs import Scores

    follow(setup, batch, drive, Scores(totals[: blocks(batch.size) * LANES], setup.weights), setup.node)


def score(method: Method, setup: Setup, batch: Batch, totals: Array) -> None:
    """The same for a method that does not learn."""
    if isinstance(method, Rule):
        roll_out(setup, batch, method.control(setup), totals)
    elif isinstance(method, Scorer):
        method.score(setup, batch, totals)


def record(
    setup: BaseSetup, batch: Batch, drive: Drive, node: Any, level: Any = np.int32, action: Any = np.int32
) -> Any:
    """The trajectories, as a `Record`. Where the actions are amounts, it also has what they achieved."""
    from fastmc_kernels.logs import Record

    shape = blocks(batch.size), setup.horizon + 1, LANES
    arrays = [aligned(shape, kind, zero=False) for kind in (action, level, np.int32, np.int8, np.int8)]
    arrays.append(np.empty(shape if action is np.float64 else (0, 0, LANES)))
    log = Record(np.zeros(shape[0] * LANES), setup.weights, *arrays)
    follow(setup, batch, drive, log, node)
    return log


def by_realization(blocked: Array, size: int) -> Array:
    """[block, slot, lane] as [realization, slot]."""
    return blocked.transpose(0, 2, 1).reshape(-1, blocked.shape[1])[:size]
