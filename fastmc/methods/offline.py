"""Offline: the most that a node could send if it knew the whole realization."""

from collections.abc import Sequence

import numpy as np

from fastmc.model.scenario import Scenario, prices_the_level
from fastmc.model.tables import tables_type
from fastmc.solver.equation import MAXIMISE
from fastmc.solver.space import width_of
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, Array, Moves, Rule, Tables, aligned, blocks, row_width

from .method import Footprint, Scorer
from .setups import Batch, Setup

SMALL_PASSES = 80  # Up to this many rows a slot, a realization in each lane is faster than a level in each.


def is_small(tables: Tables) -> bool:
    """Whether `offline_small` suits: it passes over the levels once for each distinct harvest and spend."""
    if tables.capacity >= LANES:
        return False
    amounts = {*tables.harvest.tolist()} - {0}, {*tables.spend.tolist()} - {0}
    return sum(map(len, amounts)) * (tables.capacity + 1) <= SMALL_PASSES


def small_scratch(capacity: int, size: int) -> Array:
    return aligned((workers(blocks(size)), 2 * (capacity + 1) * LANES), np.float64, zero=False)


def turns(capacity: int) -> int:
    """Realizations worked on in turn: enough to hide a store's latency, few enough for the L1 cache."""
    return LANES if capacity < 64 else 4 if capacity < 256 else 1


def scratch(capacity: int, size: int, rows: int) -> Array:
    """For each thread, `rows` rows of values a turn."""
    each = turns(capacity)
    return aligned((workers(-(-size // each)), rows * each, row_width(capacity)), np.float64, zero=False)


def step_work(scenario: Scenario) -> float:
    """Roughly the vector operations of one step backwards, for one chain state."""
    actions = min(scenario.actions, 2 * LANES) if scenario.power else scenario.actions
    charging = 2 if tables_type(scenario) is Moves else 0
    return blocks(scenario.capacity + 1) * scenario.stages * (actions + charging)


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    rows = 3 * turns(scenario.capacity) if tables_type(scenario) is Tables else 4
    return Footprint(2e-9 * step_work(scenario) * (horizon + 1), scratch=8 * rows * width_of(scenario))


def score_moves(setup: Setup, moves: Moves, batch: Batch, totals: Array) -> None:
    from fastmc_kernels.offline import wide_optimum

    scenario = setup.scenario
    rows = aligned((workers(batch.size), 4, width_of(scenario)), np.float64)
    launch(wide_optimum, moves, batch.paths, Rule(scenario.discount, 1.0, 0.0), MAXIMISE, rows, totals[: batch.size])


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import offline, offline_small

    node = setup.node
    problem = node, batch.paths, setup.weights
    if isinstance(node, Moves):
        score_moves(setup, node, batch, totals)
    elif is_small(node):
        launch(offline_small.optimum, *problem, small_scratch(node.capacity, batch.size), totals)
    else:
        launch(offline.optimum, *problem, scratch(node.capacity, batch.size, 2), totals[: batch.size])


def _needs_no_price_on_the_level(scenario: Scenario) -> str | None:
    if key := prices_the_level(scenario):
        return (
            f"counts in whole energy units, and pays {key} for slots in which the store of joules does not, so it is "
            "no bound on a trace. Leave it out of --methods."
        )
    return None


METHOD = Scorer(footprint, score)
IN_JOULES = Scorer(footprint, score, objection=_needs_no_price_on_the_level)
