"""What a method is, and what it is given to work on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastmc.model.learning import Learning
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array, Chains, Node, Paths, Training

T = TypeVar("T")


class Harvests(NamedTuple):
    """Joules in each slot, before the battery's efficiency."""

    training: Array  # from the trace's first slot, and NaN in a gap
    scored: Array  # without the gaps
    slots: Array  # where in the trace each of those is
    start: float  # the seconds from New Year to the trace's first slot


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
    kept: dict[Any, Any] = field(default_factory=dict)  # what is worked out `once_a_point`
    harvests: Harvests | None = None  # in a physical replay, whose store holds joules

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


def once_a_point(work: Callable[..., T]) -> Callable[..., T]:
    """Keep what `work` gives for a point. Its last argument is the `Setup`."""

    @wraps(work)
    def kept(*arguments: Any) -> T:
        if (key := (work, *arguments[:-1])) not in (known := arguments[-1].kept):
            known[key] = work(*arguments)
        return known[key]

    return kept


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


# A controller, ready to run: it drives a node along a path, into a log, for a stretch. See `fastmc_kernels.engine`.
Drive = Callable[[Any, Any, Any, Training], None]


@dataclass(frozen=True)
class Method:
    """A method has one of `bound`, `control` and, if it learns, `train`.

    `bound(setup, batch, totals)` fills in each realization's weighted sum of rewards. `totals` has whole blocks.
    `control(setup)` is the method's controller.
    `train(setup, first, size, marks)` yields the frozen policies of `size` learners at each mark.
    `footprint(scenario, horizon, marks)` tells what that costs.
    `objection(scenario)` says why the method cannot run there, if it cannot. `caution(scenario)` says why it misleads.
    `policy(model)` is given by a method that follows one stationary policy: that policy, as a batch of one.
    `follows(setup)` is the same, worked out once a point, and `exact(setup)` the method's exact score.
    `deploy(setup, size)` is the controller of `size` live learners. `live_footprint` is the cost of any live method.
    `told` marks a policy that is worked out again when the chains change.
    `details(setup)` are fields of its row that say what it chose.
    """

    footprint: Callable[[Scenario, int, Sequence[int]], Footprint]
    bound: Callable[[Setup, Batch, Array], None] | None = None
    control: Callable[[Setup], Drive] | None = None
    train: Callable[[Setup, int, int, Sequence[int]], Iterator[Array]] | None = None
    objection: Callable[[Scenario], str | None] = lambda scenario: None
    caution: Callable[[Scenario], str | None] = lambda scenario: None
    policy: Callable[[Model], Array] | None = None
    follows: Callable[[Setup], Array] | None = None
    exact: Callable[[Setup], float] | None = None
    deploy: Callable[[Setup, int], Drive] | None = None
    live_footprint: Callable[[Scenario, int, Sequence[int]], Footprint] | None = None
    told: bool = False
    details: Callable[[Setup], dict[str, Any]] | None = None
