"""The arrays that Bellman backups work in."""

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model, tables_memory, tables_type
from fastmc_kernels.layout import LANES, MARGIN, Array, Space, Tables, aligned, blocks, row_width, tile_shape


def width_of(scenario: Scenario) -> int:
    return row_width(scenario.capacity, scenario.stages)


def solver_memory(scenario: Scenario) -> int:
    rows = 120 * scenario.chain_states * (width_of(scenario) + 2 * LANES)  # with the history of `mixing`
    return rows + 56 * scenario.states + tables_memory(scenario)


def spare_rows(model: Model) -> Array:
    return aligned((2, width_of(model.scenario)), np.float64)


def new_space(scenario: Scenario, rows: int, sharers: int = 1, apart: tuple[int, ...] = ()) -> Space:
    """For `rows` rows of values, which `sharers` threads back up. `apart` is a first axis, of separate spaces."""
    width = width_of(scenario)
    spare = 2 if tables_type(scenario) is Tables else scenario.chain_states + sharers + 2
    return Space(
        aligned((*apart, 2, rows, width), np.float64),
        aligned((*apart, spare, width), np.float64),
        aligned(
            (*apart, sharers, *tile_shape(scenario.shape, scenario.stages * blocks(scenario.capacity + 1))), np.float64
        ),
    )


def row_count(model: Model) -> int:
    return int(model.matrices.sizes[1].prod())


def cells(scenario: Scenario, rows: Array) -> Array:
    """A view of rows of values without their padding, as [..., stage, battery]."""
    pitch = blocks(scenario.capacity + 1) * LANES
    stages = rows[..., MARGIN : MARGIN + scenario.stages * pitch].reshape(*rows.shape[:-1], scenario.stages, pitch)
    return stages[..., : scenario.capacity + 1]


def as_rows(model: Model, values: Array) -> Array:
    """Post-decision values, one a state, as the rows that kernels read."""
    scenario = model.scenario
    rows = aligned((row_count(model), width_of(scenario)), np.float64)
    cells(scenario, rows)[model.matrices.homes] = values.reshape(scenario.chain_states, scenario.stages, -1)
    return rows
