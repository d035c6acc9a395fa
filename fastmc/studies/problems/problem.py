"""What every problem does."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from fastmc.jobs.run import Place
from fastmc.methods import paths, registry
from fastmc.methods.method import Drive, Footprint, Method, Trainee
from fastmc.methods.setups import Batch
from fastmc.model import sizes
from fastmc.model.caps import Breaches
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario, cautions
from fastmc_kernels.layout import LANES, Array

from ..grid import Grid
from ..results import Result, Row
from ..sampling import scoring
from ..sampling.summary import Layout, Summary, layout
from ..settings import Settings
from ..simulation import Simulation

if TYPE_CHECKING:
    from ..replays.recording import Recording
    from ..sampling.study import Study

# What can be done with a scenario, and what can be added to a study, as messages name them.
USES = {
    **{command: f"`{command}`" for command in ("solve", "sweep", "learn", "fit", "replay", "size", "design")},
    "evaluate": "fastmc.evaluate",
    "train": "fastmc.train",
    "simulate": "fastmc.simulate without a trace",
    "simulate-trace": "fastmc.simulate with a trace",
    "environment": "An environment without a trace",
    "environment-trace": "An environment with a trace",
    "export": "An export",
    "policies": "Policy",
    "learners": "Learner",
    "managers": "Manager",
    "schedulers": "Scheduler",
    "assume": "The policy",
    "milp": "--milp",
}
ON_A_TRACE = ("replay", "size", "design", "simulate-trace", "environment-trace")
ON_CHAINS = ("solve", "sweep", "learn", "evaluate", "train", "simulate", "environment", "export")
SLOW_SECONDS = 0.1  # A method's time for one realization, from which progress comes in large steps.


class Remarks(NamedTuple):
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


@dataclass(eq=False)
class Problem:
    """Point number `index` of a grid. What is not a field is worked out again after pickling."""

    METHODS: ClassVar[Mapping[str, Method]]
    REFUSALS: ClassVar[Mapping[str, str]]  # why not, by use
    SECTION: ClassVar[str] = ""  # that makes a scenario this problem
    HORIZON: ClassVar[int] = Settings.horizon  # a sweep's default, and that of the realizations with it
    REALIZATIONS: ClassVar[int | None] = None
    POLICY: ClassVar[str] = "online"  # that `simulate` takes by default
    OWN: ClassVar[str] = "policies"  # the option that holds one of the user's own
    EXACT: ClassVar[tuple[str, ...]] = ()  # the methods that `solve` takes by default
    SOLVED_WITH: ClassVar[Mapping[str, str]] = {}  # the rows of `solve` that come with a method, and are none
    HAS_ONE_POLICY: ClassVar[bool] = True  # whether solving one point gives a `Solution`
    HAS_CONTROL_VARIATES: ClassVar[bool] = True  # whether the methods with an exact score vary beside the others
    HEADERS: ClassVar[tuple[str, ...]] = ()  # the methods that a replay writes in C
    SMALLER: ClassVar[str] = "Lower battery.capacity or --horizon, or leave the learners out of --methods."

    grid: Grid
    index: int
    settings: Settings
    own: Mapping[str, Method]  # the user's
    recording: "Recording | None" = None
    then: Scenario | None = None  # whose chains take over in a live study
    values_learners: bool = False  # whether each frozen learner's exact score takes the place of its sampled one

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def scenario(self) -> Scenario:
        return self.grid.at(self.index)[0]

    @property
    def nodes(self) -> int:
        return 1

    # Refusals

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        """Why not, in words that follow the use's name."""
        return cls.REFUSALS.get(use)

    @classmethod
    def require(cls, use: str, scenario: Scenario, name: str | None = None) -> None:
        """`name` is that of what the user added."""
        if reason := cls.refusal(use, scenario):
            raise InputError(f"{USES[use]}{f' {name!r}' if name else ''} {reason}")

    def objection(self, name: str, method: Method) -> str | None:
        return method.objection(self.scenario)

    def check(self) -> None:
        """Refuse what cannot run, before Numba loads."""
        if self.settings.solved_by_cbc:
            self.require("milp", self.scenario)
        for name, method in self.methods.items():
            if objection := self.objection(name, method):
                raise InputError(f"{name} {objection}")
        _, memory, scratch, fixed = self._cost
        what = f"Scoring {', '.join(self.methods)} at horizon {self.settings.horizon:,}"
        sizes.require_memory(LANES * memory + scratch + fixed, what, self.SMALLER)

    @cached_property
    def method_cautions(self) -> dict[str, str]:
        return {name: said for name, method in self.methods.items() if (said := method.caution(self.scenario))}

    def cautions(self) -> list[str]:
        """What may mislead, as far as is known before the run."""
        return [*cautions(self.scenario), *dict.fromkeys(self.method_cautions.values())]

    # Methods

    def default_methods(self) -> tuple[str, ...]:
        return tuple(name for name, method in self.METHODS.items() if not method.objection(self.scenario))

    def hidden_methods(self) -> tuple[str, ...]:
        return self.settings.hidden

    @cached_property
    def methods(self) -> dict[str, Method]:
        asked = self.settings.methods
        names = self.default_methods() if asked is None else asked + self.hidden_methods()
        for name in (name for name in names if name not in self.METHODS):
            section = "[rate]" if name in registry.RATE_METHODS else "state that [sees] hides"
            section = "[network]" if name in registry.SCHEDULERS else section
            need = f"is not for a node with {self.SECTION}" if self.SECTION else f"needs a scenario with {section}"
            raise InputError(f"{name} {need}. Use some of: {', '.join(self.METHODS)}.")
        return {name: self.METHODS[name] for name in names} | dict(self.own)

    @cached_property
    def marks(self) -> tuple[int, ...]:
        """The slots of learning at which learners are scored."""
        return self.settings.steps or (self.grid.at(self.index)[1].learn_steps,)

    @cached_property
    def layout(self) -> Layout:
        names = tuple(self.methods)
        if self.settings.live:
            names += tuple(name + scoring.REGRET for name in names)
            return layout(names, names, len(self.marks))
        return layout(names, tuple(name for name in names if isinstance(self.methods[name], Trainee)), len(self.marks))

    # Cost

    def footprint(self, method: Method) -> Footprint:
        return method.footprint(self.scenario, self.settings.horizon, self.marks)

    def shared_footprint(self) -> Footprint:
        """Of what all methods use."""
        return Footprint(2e-8)

    @cached_property
    def _footprints(self) -> dict[str, Footprint]:
        return {name: self.footprint(method) for name, method in self.methods.items()}

    @cached_property
    def _cost(self) -> Footprint:
        scores = Footprint(0, memory=16 * len(self.methods) * len(self.marks))
        return Footprint(*map(sum, zip(self.shared_footprint(), scores, *self._footprints.values(), strict=True)))

    @property
    def seconds(self) -> float:
        """Of a realization."""
        return self._cost.seconds

    @property
    def memory(self) -> float:
        """Of a realization."""
        return self._cost.memory + self._cost.scratch / LANES

    def slow_method(self) -> str | None:
        """One that nobody asked for by name, and that makes the wait long."""
        unasked = [name for name in self.methods if name not in self.own] if self.settings.methods is None else []
        slow = (name for name in unasked if self._footprints[name].seconds > max(SLOW_SECONDS, self.seconds / 2))
        return next(slow, None)

    # Sampling

    @property
    def has_chance(self) -> bool:
        """Whether two realizations can differ."""
        return False

    @property
    def learns_on(self) -> bool:
        """Whether learners go on learning while they are scored."""
        return False

    @property
    def tail_bound(self) -> float | None:
        """The most that the slots past the horizon could add."""
        return None

    @property
    def sample(self) -> int:
        """The learners whose policies are valued exactly."""
        return 0

    @property
    def weighs_horizon(self) -> bool:
        """Whether online's exact score is set beside its value over the infinite horizon."""
        return False

    @property
    def valuing_seconds(self) -> float:
        """Of one policy's exact score, where a precision calls for those."""
        return math.inf

    @property
    def most_in_a_batch(self) -> float:
        return math.inf

    @property
    def realizations(self) -> int:
        return self.settings.realizations

    @property
    def degrees(self) -> float:
        """What a sum of squared deviations is divided by, to give the variance behind the intervals."""
        return self.settings.realizations - 1

    @property
    def draws_key(self) -> Hashable:
        """Points that have the same, unless it is None, can share what they draw. Their setups are `Setup`s."""
        return None

    def set_up(self, shared: dict[Any, Any]) -> Any:
        """What its methods work on. `shared` may keep what other points of the grid can use."""
        raise NotImplementedError

    def draw(self, setup: Any, first: int, size: int) -> Batch:
        return paths.draw(setup, first, size)

    def follow(self, setup: Any, batch: Batch, drive: Drive, totals: Array) -> Any:
        """Run a controller along the batch, and fill in its totals. What it returns is kept for `summarise`."""
        return paths.roll_out(setup, batch, drive, totals)

    def summarise(self, setup: Any, batch: Batch, scores: scoring.Scores) -> Summary:
        return scoring.summary_of(setup, self, batch, scores)

    def run(self, setup: Any, first: int, size: int) -> Summary:
        """Score every method on these realizations."""
        batch = self.draw(setup, first, size)
        return self.summarise(setup, batch, scoring.score(setup, self, batch))

    def infeasibility(self) -> str | None:
        """Why this point can have no figures, if that takes a solver to tell."""
        return None

    def simulate(self, setup: Any, method: Any, realizations: int) -> Simulation:
        raise NotImplementedError

    @classmethod
    def solve(cls, study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
        """Exact values for each point. `solving` are the result's settings."""
        raise NotImplementedError

    # Rows and remarks

    def row_fields(self, summary: Summary, column: int) -> dict[str, Any]:
        """Those of a `Row`'s fields that only this problem fills in."""
        return {}

    def breaches(self, summary: Summary) -> tuple[Mapping[str, Breaches], bool]:
        """The limits that each method that was checked breaks, and whether online tosses one coin at the start."""
        return {}, False

    @classmethod
    def opening_remarks(cls, study: "Study") -> Remarks:
        return Remarks()

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        return Remarks()
