"""A manager of the user's own, as a method."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.fingerprint import stamp
from fastmc.model.learner import Constants, Manager
from fastmc.model.physical.stated import physical_of
from fastmc.model.scenario import Scenario
from fastmc_kernels.launch import launch_apart
from fastmc_kernels.layout import LANES, Training

from .. import joules, paths
from ..compiling import compiled, memory_of, place
from ..method import Drive, Method, Setup
from . import rules


def _constants(scenario: Scenario) -> Constants:
    physical, rate = physical_of(scenario), scenario.rate
    assert rate is not None
    store = physical.slot, physical.capacity, physical.idle, scenario.leakage, scenario.efficiency
    ends = physical.slot / rate.slowest, physical.slot / rate.fastest
    return Constants(*map(float, (*store, rate.cost, *ends, rate.exponent)))


@dataclass(frozen=True, eq=False)
class OwnManager:
    name: str
    manager: Manager
    parameters: Mapping[str, Any]

    def _drive(self, setup: Setup, memory: Any, before: float) -> Drive:
        """It changes the memory. `before` is the harvest of the slot before the first."""
        from numba import float64, typeof

        from fastmc_kernels import own_manager as kernels

        assert setup.harvests is not None
        harvests, constants, function = setup.harvests, _constants(setup.model.scenario), self.manager.ask
        try:
            ask = compiled("ask", function, (typeof(memory), typeof(constants), *[float64] * 3), stamp(function))
        except InputError as error:
            raise InputError(f"Manager {self.name!r}: {error}") from error.__cause__
        # The start carries a millionth of a slot against rounding, which a clock should not show.
        seconds = np.round(harvests.start + (harvests.slots - 1e-6) * constants.slot, 6) + 0.0
        notes, last = np.array([-1, 0]), np.append(before, harvests.scored[:-1])
        asking = kernels.Asking(ask, memory, constants, seconds, last, notes)

        def drive(node: Any, path: Any, log: Any, stretch: Training) -> None:
            assert len(log.totals) == LANES
            (error,) = launch_apart(kernels.manage, 1, node, path, asking, log, stretch)
            if error and notes[kernels.LATEST] < 0:  # None of the user's code has run.
                raise error
            if error or notes[kernels.FAULTY]:
                slot = f"in slot {harvests.slots[notes[kernels.LATEST]]:,} of the trace"
                fault = (
                    f"returns NaN {slot}. Look for 0 / 0, inf - inf, 0 * inf, or a step so large that values overflow"
                )
                fault = f"raised {type(error).__name__} {slot}: {error}" if error else fault
                raise InputError(f"Manager {self.name!r}: {place(function)} {fault}.") from error

        return drive

    def control(self, setup: Setup) -> Drive:
        """Every pass begins with the memory that training left, so that a settled pass differs only in its store."""
        assert setup.harvests is not None
        constants, before = _constants(setup.model.scenario), 0.0
        made = memory_of(f"Manager {self.name!r}", self.manager.start, constants, self.parameters)
        memory = deepcopy(made)  # `start` may hand out a global.
        if setup.harvests.slots[0] >= len(setup.harvests.training):  # Otherwise it would have seen what is scored.
            trial = joules.on_training(setup)
            assert trial.harvests is not None
            batch, before = paths.draw(trial, 0, LANES), float(trial.harvests.scored[-1])
            joules.served(trial, batch, self._drive(trial, memory, 0.0), joules.node_of(trial, batch))
        return lambda *run: self._drive(setup, deepcopy(memory), before)(*run)

    def method(self) -> Method:
        return Method(rules.footprint, control=self.control)
