"""A node that does not see all of its state: a partially observed Markov decision process."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmc.jobs.run import Place
from fastmc.methods import hidden, registry
from fastmc.methods.hidden_setup import HiddenSetup, require_small, setup_of, tables_memory
from fastmc.methods.method import Footprint, Method, Rule, Stationary
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario
from fastmc.model.sees import hides

from .. import simulation
from ..grid import fitted_notes
from ..hidden_solution import SEARCHED, WIDE_GAP, age_notes, solve_hidden
from ..results import Result, Row
from ..sampling import remarks
from ..sampling.summary import Summary
from ..solution import Evaluation, read_only
from .chains import Chains
from .problem import ON_A_TRACE, Remarks

if TYPE_CHECKING:
    from ..sampling.study import Study

NEEDS_SIGHT = "needs a node that sees its state. Remove what [sees] hides."
TOO_LARGE = "The model is too large for online and memoryless. `fastmc solve` says what to lower."
GAP = (
    "online is the best controller found, and is {:.1%} from the bound, so another policy may beat it. `fastmc solve` "
    "gives the bound, and says what would close the gap."
)
NO_SHARES = "A node with hidden state has no long-run figures here. Count any share in the slots of fastmc.simulate."
WEIGHED_SLOTS = 1_000  # Up to here the horizon's effect on online is worked out.


class Hidden(Chains):
    """A grid may also have points that hide nothing. Its methods there are those of `Chains`."""

    METHODS = hidden.METHODS
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **Chains.REFUSALS,
        **dict.fromkeys(("assume", *ON_A_TRACE), NEEDS_SIGHT),
        "export": "is of a Markov decision process, whose node sees its state. Remove what [sees] hides.",
        "milp": "checks offline, which sees everything. Check it without [sees], or use --milp 0.",
    }
    SECTION = "state that [sees] hides"
    SOLVED_WITH: ClassVar[Mapping[str, str]] = {"bound": "online"}
    EXACT = "informed", "online", "memoryless", "greedy"  # type: ignore[assignment]
    HAS_ONE_POLICY = False

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        if scenario.rate:
            return "has no hidden state for a node with [rate] or a steady load. Remove what [sees] hides."
        return super().refusal(use, scenario)

    def check(self) -> None:
        if self.then:
            raise InputError(f"--then {NEEDS_SIGHT} An environment's `then` works with it.")
        require_small(self.scenario)
        super().check()

    def default_methods(self) -> tuple[str, ...]:
        names = ("informed", "online", "memoryless", self.learner, "greedy")
        return tuple(name for name in names if not self.METHODS[name].objection(self.scenario))

    def hidden_methods(self) -> tuple[str, ...]:
        """Learners can do without a base for their ratios."""
        return () if hidden.too_large(self.scenario) and not self.settings.live else super().hidden_methods()

    @cached_property
    def methods(self) -> dict[str, Method]:
        found = super().methods
        if hides(self.scenario):
            own = {name: each for name, each in self.own.items() if isinstance(each, Stationary)}
            return found | {name: hidden.on_what_is_seen(each) for name, each in own.items()}
        usual = registry.METHODS | dict.fromkeys(("informed", "memoryless"), registry.METHODS["online"])
        return {name: method if name in self.own else usual[name] for name, method in found.items()}

    def shared_footprint(self) -> Footprint:
        shared = super().shared_footprint()
        return shared._replace(fixed=shared.fixed + tables_memory(self.scenario))

    # The shortcuts that rest on the exact values of a table of whole states.
    sample, valuing_seconds, draws_key = 0, math.inf, None

    @property
    def weighs_horizon(self) -> bool:
        return super().weighs_horizon and self.settings.horizon <= WEIGHED_SLOTS

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        return setup_of(super().set_up(shared))

    def simulate(self, setup: Any, method: Rule, realizations: int) -> simulation.Simulation:
        if method is hidden.INFORMED:
            return simulation.in_units(setup.unveiled, method.control(setup), realizations)
        return simulation.with_hidden_state(setup, method.control(setup), realizations)

    @classmethod
    def solve(cls, study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
        return solve_hidden(study, solving, place)

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        grid, notes = study.grid, remarks.horizon_notes(study, summaries, rows) + remarks.regret_notes(study)
        found = [{key: each for said in part.details.values() for key, each in said.items()} for part in summaries]
        if searched := [index for index, each in enumerate(found) if each.get("exact") is False]:
            notes += (f"memoryless {SEARCHED}.{grid.where(searched)}",)
        if large := [each.index for each in study.problems if hidden.too_large(each.scenario)]:
            notes += (TOO_LARGE + grid.where(large),)
        wide = [index for index, each in enumerate(found) if each.get("gap", 0) > WIDE_GAP]
        warnings = [GAP.format(found[wide[0]]["gap"]) + grid.where(wide)] if wide else []
        return Remarks([*notes, *age_notes(grid, found), *grid.chain_notes()], warnings)


def evaluation(setup: HiddenSetup, policy: Policy, horizon: int, long_run: bool | None) -> Evaluation:
    (value, error), score = hidden.value(setup, policy), hidden.expected_score(setup, policy, horizon)
    notes = fitted_notes([setup.scenario]) + ((NO_SHARES,) if long_run else ())
    values, actions = read_only(np.zeros(0)), read_only(policy.actions)
    return Evaluation(value, score, horizon, values, actions, error, None, notes, policy.coins)
