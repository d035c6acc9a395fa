"""What a method is. Its type says what it can do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import Array, Training

from .setups import Batch, Setup


class Footprint(NamedTuple):
    """A rough cost, for sizing chunks, showing progress and refusing what cannot fit. It moves no result."""

    seconds: float  # a realization, on one core
    memory: float = 0  # bytes a realization
    scratch: float = 0  # bytes a thread
    fixed: float = 0  # bytes a point


Cost = Callable[[Scenario, int, Sequence[int]], Footprint]  # for a horizon, and the slots at which learners are scored
# A controller, ready to run: it drives a node along a path, into a log, for a stretch. See `fastmc_kernels.engine`.
Drive = Callable[[Any, Any, Any, Training], None]


def no_remark(scenario: Scenario) -> str | None:
    return None


@dataclass(frozen=True, eq=False)
class Method:
    """A method is given the kind of setup that its problem makes."""

    footprint: Cost
    _: KW_ONLY
    objection: Callable[[Scenario], str | None] = no_remark  # why it cannot run there
    caution: Callable[[Scenario], str | None] = no_remark  # why it misleads there
    details: Callable[[Any], dict[str, Any]] = lambda setup: {}  # the fields of its row that say what it chose


@dataclass(frozen=True, eq=False)
class Scorer(Method):
    """It has its own kernel, which fills in each realization's weighted sum of rewards, in whole blocks."""

    score: Callable[[Any, Batch, Array], Any]


@dataclass(frozen=True, eq=False)
class Constant(Scorer):
    """Its score is the same in every realization."""

    exact: Callable[[Setup], float]


@dataclass(frozen=True, eq=False)
class Scheduler(Scorer):
    """Of a network. Its `score` may be given the kernel's log as well, and returns each class's own totals."""

    score: Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Rule(Method):
    """The engine runs its controller."""

    control: Callable[[Any], Drive]


@dataclass(frozen=True, eq=False)
class ExactRule(Rule):
    """Its expected score can be worked out without sampling."""

    exact: Callable[[Setup], float]


@dataclass(frozen=True, eq=False)
class Stationary(ExactRule):
    """It follows one policy. If it is `told`, that is worked out again when the chains change."""

    policy: Callable[[Setup], Policy]
    told: bool = False


@dataclass(frozen=True, eq=False)
class Trainee(Method):
    """`train(setup, first, size, marks)` yields the frozen policies of `size` learners at each mark.
    `deploy(setup, size)` is the controller of that many who learn as they go, at the cost `live_footprint`."""

    train: Callable[[Setup, int, int, Sequence[int]], Iterator[Array]]
    deploy: Callable[[Setup, int], Drive]
    live_footprint: Cost
