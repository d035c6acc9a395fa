"""What learners, users' policies and environments are given: the state or, if some is hidden, what is seen."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fastmc_kernels.layout import LANES, Array, aligned

from . import sees
from .policies import name_of_state
from .scenario import Scenario
from .sight import Sight, report_axes, view_axes
from .tables import Model


def observation_count(scenario: Scenario) -> int:
    """Without building any table."""
    if not sees.hides(scenario):
        return scenario.states
    return math.prod((*report_axes(scenario).values(), *view_axes(scenario).values()))


class Observations:
    """Of a node that sees its state. They are numbered row by row over `shape`."""

    def __init__(self, model: Model) -> None:
        self.model, self.shape = model, model.scenario.shape

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def allowed(self) -> Array:
        """[observation, action]."""
        levels = np.arange(self.model.scenario.capacity + 1)
        return (self.model.cost[:, :, None] <= levels[:, None]).reshape(self.count, -1)

    def name(self, number: int) -> str:
        return name_of_state(self.model.scenario, number)

    def blank_policies(self, count: int) -> Array:
        """int16 [policy, observation], with room for a vector load at the last."""
        return aligned((count, self.count + LANES), np.int16)


class Glimpses(Observations):
    """Of a node with hidden state: a report of the slot before and a view of this one. `axes` has those that vary."""

    def __init__(self, model: Model) -> None:
        self.model, self.sight = model, Sight(model)
        self._all_axes = self.sight.report_axes | self.sight.view_axes
        self.axes = {name: size for name, size in self._all_axes.items() if size > 1}
        self.shape = tuple(self.axes.values())

    @property
    def allowed(self) -> Array:
        """Whether some state that looks so can pay. It tells nothing of what is hidden."""
        return np.tile(self.sight.offered, (self.sight.report_count, 1))

    @cached_property
    def possible(self) -> Array:
        """Whether each one's report can be made. One that shows a try's channel, say, needs a try."""
        return np.isin(np.arange(self.sight.report_count), [0, *np.unique(self.sight.reports)]).repeat(
            self.sight.view_count
        )

    def places(self, numbers: Any) -> dict[str, Any]:
        """On every axis, also those of size 1."""
        return dict(zip(self._all_axes, np.unravel_index(numbers, [*self._all_axes.values()]), strict=True))

    def name(self, number: int) -> str:
        places = self.places(number)
        return "the observation with " + ", ".join(f"{axis} {places[axis]}" for axis in self.axes)


def observations_of(model: Model) -> Observations:
    return Glimpses(model) if sees.hides(model.scenario) else Observations(model)
