"""A Markov decision process on the scenario's own chains."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmc.jobs.run import Place
from fastmc.methods import forgetting, live, online, paths, q_learning, registry
from fastmc.methods.method import Footprint, Method, Rule, Stationary, Trainee
from fastmc.methods.setups import Batch, Setup
from fastmc.model import sizes
from fastmc.model.caps import Breaches
from fastmc.model.errors import Infeasible, InputError
from fastmc.model.figures import largest_reward
from fastmc.model.physical.intake import unfitted_key
from fastmc.model.policies import Policy
from fastmc.model.scenario import CHAINS, Scenario, has_chance, windows_of
from fastmc.model.tables import Model, tables_memory
from fastmc.solver import limited
from fastmc_kernels.layout import LANES, blocks

from .. import age_limit, exact_curves, simulation
from ..results import Result, Row
from ..sampling import checking, remarks, scoring
from ..sampling.summary import Summary
from .problem import ON_A_TRACE, ON_CHAINS, Problem, Remarks

if TYPE_CHECKING:
    from ..sampling.study import Study

SAMPLE = 512  # learners valued exactly, if SAMPLE_WORK allows
SAMPLE_WORK = 2e8  # states times slots, over the sample, at one mark
HORIZON_WORK = 1e9  # states times slots, up to which the horizon's effect on online is worked out
SEEN_TAIL = 1e-4  # The slots past the horizon must have this share of the weight to be worth a note.
VALUING_SECONDS = 4e-8  # for one vector of levels and one slot
MOST_VALUING_SECONDS = 30
SHARED_MODELS, SHARED_CELLS = 256, 200_000  # states times slots
KNOW_THE_RULES = ("post-decision", "model-based")  # the learners that a live study and a replay add
NO_HARVEST = (
    "needs a harvest chain, and the scenario has no harvest. Give a trace to `fastmc replay` or `fastmc size`, or fit "
    "a chain with `fastmc fit TRACE --base SCENARIO --out FILE`."
)
NO_TABLE = (
    "needs a table of states, and battery.capacity has more levels than the limit on one allows. Use `fastmc replay`, "
    "`fastmc size`, or fastmc.simulate with a trace, whose online and greedy need no table."
)
NO_LIMITS = "has only a reward, which cannot honour [limits]. Remove them, or use [prices] in their place."


def missing_table(use: str, scenario: Scenario) -> str | None:
    """Why a physical scenario has no states for this use to work on."""
    if scenario.physical is None or use not in (*ON_CHAINS, "fit", "environment-trace"):
        return None
    if use != "fit" and scenario.physical.harvest is not None and (key := unfitted_key(scenario)):
        return (
            f"works on the harvest's chain, which was not fitted with {key} as it is now. That acts on each sample of "
            "a trace: use `fastmc replay`, or fit a chain with it by `fastmc fit TRACE --base SCENARIO --out FILE`."
        )
    return (
        NO_TABLE
        if scenario.physical.vast
        else NO_HARVEST
        if scenario.physical.harvest is None and use in ON_CHAINS
        else None
    )


def with_chains_of(scenario: Scenario, then: Scenario) -> Scenario:
    chains: dict[str, Any] = {name: getattr(then, name) for name in CHAINS}
    for name, chain in chains.items():
        if chain.amounts != getattr(scenario, name).amounts:
            raise InputError(
                f"--then has other {name} values than the scenario, and only chances may change. Give both "
                "scenarios the same values, with every value that either needs."
            )
    changed = replace(scenario, **chains)
    if (windows := windows_of(scenario)) and not np.array_equal(
        windows.states, getattr(windows_of(changed), "states", 0)
    ):
        raise InputError("With sees.forecast, --then must allow the same steps of the harvest. Make no chance 0.")
    return changed


class Chains(Problem):
    METHODS = registry.METHODS
    REFUSALS: ClassVar[Mapping[str, str]] = {
        "managers": "needs a scenario with [rate]. Here, use a policy or a fastmc.Learner.",
        "schedulers": "needs a scenario with [network]. For one node, give policies.",
    }
    EXACT = "online", "greedy"

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        if reason := super().refusal(use, scenario) or missing_table(use, scenario):
            return reason
        if windows_of(scenario) and use in (*ON_A_TRACE, "fit"):
            return "has no use for sees.forecast, which is of the scenario's own chain. Remove it."
        if use == "milp" and (objection := checking.objection(scenario)):
            return f"{objection}. Use --milp 0."
        return NO_LIMITS if use == "export" and scenario.limits else None

    def objection(self, name: str, method: Method) -> str | None:
        if self.settings.live and not isinstance(method, Trainee | Stationary):
            return "needs a horizon, and cannot be deployed. With --live, leave it out of --methods."
        return super().objection(name, method)

    def check(self) -> None:
        if self.grid.at(self.index)[1].memory is not None and not (self.settings.live or self.learns_on):
            raise InputError(
                "memory is for learners that are live. Add --live to `learn` or `replay`, or leave it out."
            )
        super().check()
        if count := min(self.settings.solved_by_cbc, LANES):
            needed = 2e3 * (self.settings.horizon + 1) * (self.scenario.actions + 1) * count
            sizes.require_memory(needed, "CBC's program", "Use --milp 0.")
        if self.then:
            with_chains_of(self.scenario, self.then)

    @property
    def learner(self) -> str:
        """The paper's, for this objective."""
        return "r-learning" if self.scenario.discount == 1 else "q-learning"

    def default_methods(self) -> tuple[str, ...]:
        names = ("online", self.learner) if self.settings.live else ("lp", "offline", "online", self.learner)
        more = KNOW_THE_RULES if self.settings.live or self.recording else ()
        return tuple(name for name in (*names, *more, "greedy") if not self.METHODS[name].objection(self.scenario))

    def footprint(self, method: Method) -> Footprint:
        scenario, horizon = self.scenario, self.settings.horizon
        if isinstance(method, Trainee) and (self.learns_on or self.settings.live):
            marks = [self.marks[-1] + horizon] if self.learns_on else self.marks
            cost = method.live_footprint(scenario, horizon, marks)
            forgets = any(method is self.METHODS.get(name) for name in KNOW_THE_RULES)
            weighs = forgets and self.grid.at(self.index)[1].memory == "auto"
            return forgetting.with_memories(cost, scenario, marks[-1]) if weighs else cost
        if self.settings.live:
            return live.policy_footprint(scenario, horizon, self.marks)
        return super().footprint(method)

    def shared_footprint(self) -> Footprint:
        drawn = paths.path_footprint(self.settings.horizon)
        return drawn._replace(fixed=drawn.fixed + tables_memory(self.scenario))

    @property
    def has_chance(self) -> bool:
        return has_chance(self.scenario, replayed=self.recording is not None)

    @property
    def tail_bound(self) -> float | None:
        if (discount := self.scenario.discount) == 1 or self.settings.live:
            return None
        return largest_reward(self.scenario) * discount**self.settings.horizon / (1 - discount)

    @property
    def _work(self) -> int:
        return self.scenario.states * (self.settings.horizon + 1)

    @property
    def sample(self) -> int:
        if self.settings.live or not (self.settings.steps or self.settings.precision):
            return 0
        return max(LANES, min(SAMPLE, int(SAMPLE_WORK / self._work)))

    @property
    def weighs_horizon(self) -> bool:
        is_cut_short = self.scenario.discount ** (self.settings.horizon + 1) > SEEN_TAIL
        return is_cut_short and not (self.settings.live or self.recording) and self._work <= HORIZON_WORK

    @property
    def valuing_seconds(self) -> float:
        if self.settings.live or not self.settings.precision:
            return math.inf
        vectors = self.scenario.chain_states * self.scenario.stages * blocks(self.scenario.capacity + 1)
        seconds = VALUING_SECONDS * vectors * (self.settings.horizon + 1)
        return seconds if seconds <= MOST_VALUING_SECONDS else math.inf

    @property
    def draws_key(self) -> Hashable:
        if self.settings.live or self.recording or self.learner not in self.methods:
            return None
        return q_learning.draws_key(*self.grid.at(self.index), self.marks)

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        """Points that differ only in learning have their tables in common, and what methods have worked out."""
        (scenario, learning), settings = self.grid.at(self.index), self.settings
        model, kept = shared.get(id(scenario)) or (Model(scenario), {})  # A model holds its scenario, and so that id.
        if not self.own and self._work <= SHARED_CELLS:
            if len(shared) >= SHARED_MODELS:
                shared.clear()
            shared[id(scenario)] = model, kept
        setup = Setup(model, horizon=settings.horizon, seed=settings.seed, learning=learning, kept=kept)
        if self.then and settings.at:
            later = replace(setup, model=Model(with_chains_of(scenario, self.then)), kept={})
            return replace(setup, change=(settings.at, later))
        return setup

    def run(self, setup: Setup, first: int, size: int) -> Summary:
        if self.settings.live:
            return self._with_breaches(setup, first, scoring.live_summary(setup, self, first, size), {})
        return super().run(setup, first, size)

    def summarise(self, setup: Setup, batch: Batch, scores: scoring.Scores) -> Summary:
        return self._with_breaches(setup, batch.first, super().summarise(setup, batch, scores), scores.first_learners)

    def _with_breaches(self, setup: Setup, first: int, summary: Summary, learners: Mapping[str, Policy]) -> Summary:
        """A point's first chunk has the policies at hand."""
        if first or not self.scenario.limits:
            return summary
        found = {name: limited.breaches(setup.model, policy) for name, policy in self._judged(setup, learners).items()}
        coins = online.METHOD.policy(setup).coins if "online" in self.methods else None
        return replace(summary, breaches=found, once=bool(coins and coins.once))

    def _judged(self, setup: Setup, learners: Mapping[str, Policy]) -> dict[str, Policy]:
        """The policies that ignore the limits, and have long-run figures to hold against them."""
        found = {}
        for name, method in self.methods.items():
            if name in learners:
                found[f"{name}'s first learner"] = learners[name]
            elif isinstance(method, Stationary) and name != "online" and name not in self.settings.hidden:
                found[name] = method.policy(setup)
        return found

    def breaches(self, summary: Summary) -> tuple[Mapping[str, Breaches], bool]:
        if summary.once is None and self.scenario.limits:  # Nothing was sampled, or an earlier release did it.
            summary = self._with_breaches(self.set_up({}), 0, summary, {})
        return summary.breaches, bool(summary.once)

    def infeasibility(self) -> str | None:
        if not (self.scenario.limits and "online" in self.methods):
            return None
        try:
            for scenario in filter(None, (self.scenario, self.then and with_chains_of(self.scenario, self.then))):
                limited.require_feasible(Model(scenario))
        except Infeasible as error:
            return str(error)
        return None

    def simulate(self, setup: Any, method: Rule, realizations: int) -> simulation.Simulation:
        return simulation.in_units(setup, method.control(setup), realizations)

    @classmethod
    def solve(cls, study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
        return exact_curves.exact_curves(study, solving, place)

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        notes = remarks.horizon_notes(study, summaries, rows) + remarks.regret_notes(study) + study.grid.chain_notes()
        return Remarks(notes, age_limit.study_cautions(study, rows))
