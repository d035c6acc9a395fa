"""What a method is given to work on: one point of a study."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastmc.model.learning import Learning
from fastmc.model.observations import Observations, observations_of
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model, score_divisor, slot_weights
from fastmc_kernels.layout import Array, Chains, Node, Paths, Training

T = TypeVar("T")


class Batch(NamedTuple):
    """Realizations `first` .. `first + size - 1`. The paths fill whole blocks, so they may hold more."""

    first: int
    size: int
    paths: Paths


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseSetup:
    horizon: int = 0
    seed: int = 0
    kept: dict[Any, Any] = field(default_factory=dict)  # what is worked out `once_a_point`

    @property
    def scenario(self) -> Scenario:
        raise NotImplementedError

    @property
    def weights(self) -> Array:
        return slot_weights(self.scenario.discount, self.horizon)

    def scores(self, totals: Array) -> Array:
        """From weighted sums of rewards. The sum turns -0.0 into 0."""
        return totals / score_divisor(self.scenario, self.horizon) + 0.0


@dataclass(frozen=True, eq=False)
class Setup(BaseSetup):
    """A Markov decision process. In a replay, `recorded` has the harvest of the paths that are scored and of those
    that train, each as [slot, (fitted state, energy units)]."""

    model: Model
    _: KW_ONLY
    learning: Learning = field(default_factory=Learning)
    recorded: tuple[Array, Array] | None = None
    change: "tuple[int, Setup] | None" = None  # the slot from which the chains are another point's, when live
    # Later points whose Q-learners share these draws; and the policies that an earlier one left here, by batch.
    alike: Sequence["Setup"] = ()
    trained: dict[tuple[int, int], list[Array]] = field(default_factory=dict)

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario

    @cached_property
    def observations(self) -> Observations:
        return observations_of(self.model)

    def _chains(self, part: int) -> Chains:
        if self.recorded is None:
            return self.model.chains
        most = np.array([len(self.scenario.harvest), self.scenario.capacity])
        return self.model.chains._replace(trace=np.minimum(self.recorded[part], most).astype(np.int32))

    def _node(self, part: int) -> Node:
        return self.model.tables if self.recorded is None else self.model.along(self.recorded[part][:, 1])

    # The chains and the tables of the paths that are scored, and of those that train.
    scoring, node = cached_property(lambda self: self._chains(0)), cached_property(lambda self: self._node(0))
    training, training_node = cached_property(lambda self: self._chains(1)), cached_property(lambda self: self._node(1))

    @property
    def observed_node(self) -> Node:
        """The tables whose states a learner's are."""
        return self.training_node

    def stretches(self, first: int, marks: Sequence[int]) -> Iterator[Training]:
        """The training that leads from each mark to the next, for the learners from number `first` on."""
        for done, until in zip([0, *marks], marks, strict=False):
            yield Training(np.uint64(self.seed), first, done, until, self.scenario.discount)


def once_a_point(work: Callable[..., T]) -> Callable[..., T]:
    """Keep what `work` gives for a point. Its last argument is the setup."""

    @wraps(work)
    def kept(*arguments: Any) -> T:
        if (key := (work, *arguments[:-1])) not in (known := arguments[-1].kept):
            known[key] = work(*arguments)
        return known[key]

    return kept
