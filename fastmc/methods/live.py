"""Controllers on their training paths, where learners learn and live agents are judged by what they earn."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastmc.model import moves
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, Moves, Training, aligned, blocks

from .method import Drive, Footprint, Stationary, Trainee
from .setups import Batch, Setup


def as_moves(model: Model) -> Moves:
    """The paper's node too, so that one kernel serves all."""
    return model.tables if isinstance(model.tables, Moves) else moves.packed(model.scenario, model.moves, model.harvest)


def agents(agent: Any, size: int) -> Any:
    """The controller in which `size` of them act, each by itself."""
    from fastmc_kernels.acting import SEEN_ROWS, Agents

    return Agents(agent, aligned((blocks(size), SEEN_ROWS, LANES), np.int32))


def policy_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(4e-9 * marks[-1], fixed=2 * scenario.states)


def walk(
    setup: Setup, drives: tuple[Drive, Drive], first: int, size: int, marks: Sequence[int]
) -> Iterator[tuple[Training, Array]]:
    """The stretch that ends at each mark, and each sum of rewards so far. `drives` are before and after a change."""
    from fastmc_kernels.engine import Standing, Walks
    from fastmc_kernels.logs import Earned

    shapes = ((WALK_ROWS,), np.uint32), ((), np.int32), ((), np.int32), ((4,), np.uint32)
    standing = Standing(*(aligned((blocks(size), *rows, LANES), dtype) for rows, dtype in shapes))
    log, (at, later) = Earned(aligned((blocks(size) * LANES,), np.float64)), setup.change or (marks[-1], setup)
    for training in setup.stretches(first, sorted({*marks, min(at, marks[-1])})):
        changed = training.done >= at
        now = later if changed else setup
        drives[changed](now.training_node, Walks(now.training, standing), log, training)
        if training.until in marks:
            yield training, log.totals


def earnings(setup: Setup, method: Trainee | Stationary, first: int, size: int, marks: Sequence[int]) -> list[Array]:
    """Each live agent's sum of rewards up to each mark."""
    if isinstance(method, Trainee):
        before = after = method.deploy(setup, size)
    else:
        later = setup.change[1] if setup.change and method.told else setup
        before, after = method.control(setup), method.control(later)
    return [earned.copy() for _, earned in walk(setup, (before, after), first, size, marks)]


def going_on(setup: Setup, method: Trainee, batch: Batch, slots: int) -> Drive:
    """Learners that have lived through `slots` of training, and go on learning wherever they are driven."""
    drive, lived = method.deploy(setup, batch.size), slots
    if slots:
        next(walk(setup, (drive, drive), batch.first, batch.size, [slots]))

    def further(node: Any, path: Any, log: Any, stretch: Training) -> None:
        nonlocal lived
        drive(node, path, log, stretch._replace(done=lived, until=lived + stretch.until))
        lived += stretch.until

    return further
