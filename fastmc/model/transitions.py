"""The node's own two steps, as sparse matrices between states. No chain moves in either.

A slot is `decided`, then `charged`, then the chains' step if the harvest is ahead. If it has arrived, the chains'
step comes between the two. Between them the levels run to `figures.most_left`, which is the capacity unless a move
charges a lossy battery. Then the harvest is ahead.
"""

from typing import Any

import numpy as np

from fastmc_kernels.layout import Array

from .figures import most_left
from .scenario import on_stages
from .tables import Model


def _either(one: Array, other: Array, chance_of_other: Array, columns: int) -> Any:
    from scipy import sparse

    chances = np.column_stack([1 - chance_of_other, chance_of_other]).ravel()
    starts = np.arange(0, len(chances) + 1, 2)
    matrix = sparse.csr_array((chances, np.column_stack([one, other]).ravel(), starts), (len(one), columns))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def decided(model: Model, states: Array, actions: Array) -> Any:
    """[pair, state]: the stage that each affordable action leads to, and the level that it leaves."""
    scenario, levels = model.scenario, model.scenario.capacity + 1
    line, battery = np.divmod(states, levels)
    cost, _, won, success, _, lost = (field.reshape(-1, scenario.actions)[line, actions] for field in model.moves)
    lefts = most_left(scenario) + 1
    start = (line - line % scenario.stages) * lefts + np.minimum(battery - cost, lefts - 1)
    return _either(start + lost * lefts, start + won * lefts, success, scenario.states // levels * lefts)


def charged(model: Model) -> Any:
    """[state, state]: the battery's rule, with the harvest of each state's chains."""
    scenario = model.scenario
    levels, stages = scenario.capacity + 1, np.arange(scenario.stages)[:, None]
    x = np.arange(scenario.chain_states)[:, None, None]
    *ends, chance = next_states(model, x, stages, np.arange(most_left(scenario) + 1))
    below, above = (((x * scenario.stages + stage) * levels + level).ravel() for level, stage in ends)
    return _either(below, above, chance.ravel(), scenario.states)


def next_states(model: Model, x: Any, stage: Any, left: Any) -> tuple[Any, Any, Array]:
    """The level and the stage after rounding down, the same after rounding up, and the chance of the latter."""
    from fastmc_kernels.battery import next_level, switched

    scenario, own = model.scenario, on_stages(model.scenario)
    gain = np.where(stage < own, model.gain[x], model.gain_off[x])
    level = next_level(left, 1 - scenario.leakage, gain, scenario.capacity)
    below, above = (rounded(level).astype(np.int64) for rounded in (np.floor, np.ceil))
    if not scenario.restart:
        return (below, stage), (above, stage), level % 1
    switch = own, scenario.restart, scenario.boot
    return switched(below, stage, *switch), switched(above, stage, *switch), level % 1
