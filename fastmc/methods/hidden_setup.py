"""A point whose node has hidden state, as the engine runs it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from fastmc.model import sees
from fastmc.model.errors import InputError
from fastmc.model.moves import padded
from fastmc.model.observations import Glimpses, observation_count
from fastmc.model.scenario import Scenario
from fastmc.model.sight import FAILED, THROUGH, UNPAID, WAITED
from fastmc.model.sizes import require_memory
from fastmc_kernels.layout import Tables

from . import live
from .setups import Setup, once_a_point

MOST_CELLS = 2**30  # of a table that the kernels index with 32 bits
BYTES_A_CELL = 60  # of a state or an observation, and an action


@dataclass(frozen=True, eq=False)
class HiddenSetup(Setup):
    """Its node gives a controller the observation in place of the state."""

    @cached_property
    def observations(self) -> Glimpses:
        return Glimpses(self.model)

    @cached_property
    def unveiled(self) -> Setup:
        """The same point, seeing everything."""
        return Setup(self.model, horizon=self.horizon, seed=self.seed, kept=self.kept)

    @property
    def veiled(self) -> Any:
        return _veiled(self)

    @property
    def observed_node(self) -> Tables:
        return self.veiled.observed

    def _node(self, part: int) -> Any:
        return self.veiled


def setup_of(setup: Setup) -> Setup:
    """The same point, with whatever its scenario hides."""
    if not sees.hides(setup.scenario):
        return setup
    require_small(setup.scenario)
    given: Any = {field.name: getattr(setup, field.name) for field in fields(setup)}
    return HiddenSetup(**given | {"change": setup.change and (setup.change[0], setup_of(setup.change[1]))})


def tables_memory(scenario: Scenario) -> int:
    return BYTES_A_CELL * max(scenario.states, observation_count(scenario)) * scenario.actions


def require_small(scenario: Scenario) -> None:
    what = f"{scenario.states:,} states and {observation_count(scenario):,} observations"
    remedy = "Lower battery.capacity, or use smaller chains or fewer actions."
    if tables_memory(scenario) > BYTES_A_CELL * MOST_CELLS:
        raise InputError(f"The node's {what} are too many for its {scenario.actions:,} actions. {remedy}")
    require_memory(tables_memory(scenario), f"Tabulating {what}", remedy)


@once_a_point
def _veiled(setup: HiddenSetup) -> Any:
    from fastmc_kernels.veiled import Veiled

    seen, scenario = setup.observations, setup.scenario
    sight, shift = seen.sight, (scenario.stages - 1).bit_length()
    shifted = (sight.reports << shift).astype(np.int32)[:, None]
    reports = np.where(sight.paid[..., None], shifted[..., [THROUGH, FAILED]], ~shifted[..., [UNPAID]])
    reports[:, 0] = shifted[:, 0, [WAITED]]
    barred = padded(~seen.allowed.T, np.int32)
    observed = Tables(seen.count, scenario.actions, 0, padded([], np.int32), barred, padded([], np.float64))
    views = sight.views.astype(np.int32)
    return Veiled(live.as_moves(setup.model), observed, views, reports.ravel(), sight.view_count, shift)
