"""A manager of the user's own, as a method."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.learner import Constants, Manager
from fastmc_kernels.launch import launch_apart
from fastmc_kernels.layout import LANES, Training

from ..compiling import code_of, memory_of, place, unnamed
from ..method import Drive, Rule
from ..stores import RateSetup
from . import rules


def _constants(setup: RateSetup) -> Constants:
    scenario, physical, rate = setup.scenario, setup.physical, setup.rate
    store = physical.slot, physical.capacity, physical.draw, scenario.leakage, scenario.efficiency
    ends = physical.slot / rate.slowest, physical.slot / rate.fastest
    return Constants(*map(float, (*store, rate.cost, *ends, rate.exponent)))


@dataclass(frozen=True, eq=False)
class OwnManager:
    name: str
    manager: Manager
    parameters: Mapping[str, Any]

    def _drive(self, setup: RateSetup, memory: Any) -> Drive:
        """It changes the memory."""
        from numba import float64, typeof

        from fastmc_kernels import own_manager as kernels

        harvests, constants, function = setup.harvests, _constants(setup), self.manager.ask
        kinds, notes = (typeof(memory), typeof(constants), *[float64] * 3), np.array([-1, 0])
        ask = code_of(f"Manager {self.name!r}", "ask", function, memory, kinds)
        asking = kernels.Asking(ask, unnamed(memory), constants, *setup.seen(), notes)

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

    def control(self, setup: RateSetup) -> Drive:
        """Every pass begins with the memory that training left, so that a settled pass differs only in its store."""
        made = memory_of(f"Manager {self.name!r}", self.manager.start, _constants(setup), self.parameters)
        memory = deepcopy(made)  # `start` may hand out a global.
        if setup.harvests.slots[0] >= len(setup.harvests.training):  # Otherwise it would have seen what is scored.
            trial = setup.on_training()
            trial.serve(trial.draw(), self._drive(trial, memory))
        return lambda *run: self._drive(setup, deepcopy(memory))(*run)

    def method(self) -> Rule:
        return Rule(rules.footprint, self.control)
