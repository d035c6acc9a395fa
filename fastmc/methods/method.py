"""What a method is, and what it is given to work on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.learning import Learning
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array, Chains, Node, Paths, Training


@dataclass(frozen=True, eq=False)
class Setup:
    """One point of a study. `scoring` and `training` differ only when a trace is replayed."""

    model: Model
    learning: Learning
    horizon: int
    seed: int
    scoring: Chains
    training: Chains
    traces: tuple[Array, Array] | None = None  # the harvest of each slot of those two, in a replay
    change: "tuple[int, Setup] | None" = None  # the slot from which the chains are another point's, when live
    kept: dict[str, Any] = field(default_factory=dict)  # what methods work out once a point, by name
    follower: Callable[..., None] | None = None  # takes the place of `paths.roll_out` in a physical replay

    @cached_property
    def node(self) -> Node:
        """The tables for the paths that are scored."""
        return self.model.along(self.traces[0]) if self.traces else self.model.tables

    @cached_property
    def training_node(self) -> Node:
        return self.model.along(self.traces[1]) if self.traces else self.model.tables

    def stretches(self, first: int, marks: Sequence[int]) -> Iterator[Training]:
        """The training that leads from each mark to the next, for the learners from number `first` on."""
        for done, until in zip([0, *marks], marks, strict=False):
            yield Training(np.uint64(self.seed), first, done, until, self.model.scenario.discount)


class Batch(NamedTuple):
    """Realizations `first` .. `first + size - 1`. The paths fill whole blocks, so they may hold more."""

    first: int
    size: int
    paths: Paths


class Footprint(NamedTuple):
    """A rough cost, for sizing chunks, showing progress and refusing what cannot fit. It moves no result."""

    seconds: float  # a realization, on one core
    memory: float = 0  # bytes a realization
    scratch: float = 0  # bytes a thread
    fixed: float = 0  # bytes a point


# Takes live agents through a stretch, among the chains of the setup given, and returns what each has earned so far.
Advance = Callable[[Training, Setup], Array]


@dataclass(frozen=True)
class Method:
    """A method has either `score` or, if it learns, `train`.

    `score(setup, batch, totals)` fills in each realization's weighted sum of rewards. `totals` has whole blocks.
    `train(setup, first, size, marks)` yields the frozen policies of `size` learners at each mark.
    `footprint(scenario, horizon, marks)` tells what that costs.
    `objection(scenario)` says why the method cannot run there, if it cannot. `caution(scenario)` says why it misleads.
    `policy(model)` is given by a method that follows one stationary policy: that policy, as a batch of one.
    `follows(setup)` is the same, worked out once a point, and `exact(setup)` the method's exact score.
    `deploy(setup, size)` starts live agents, and `live_footprint` takes the place of `footprint` for them.
    """

    footprint: Callable[[Scenario, int, Sequence[int]], Footprint]
    score: Callable[[Setup, Batch, Array], None] | None = None
    train: Callable[[Setup, int, int, Sequence[int]], Iterator[Array]] | None = None
    objection: Callable[[Scenario], str | None] = lambda scenario: None
    caution: Callable[[Scenario], str | None] = lambda scenario: None
    policy: Callable[[Model], Array] | None = None
    follows: Callable[[Setup], Array] | None = None
    exact: Callable[[Setup], float] | None = None
    deploy: Callable[[Setup, int], Advance] | None = None
    live_footprint: Callable[[Scenario, int, Sequence[int]], Footprint] | None = None
