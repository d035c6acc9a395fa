"""A node that does not see all of its state: a partially observed Markov decision process."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from fastmc.methods import hidden, registry
from fastmc.methods.method import Footprint, Method, Rule
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario
from fastmc.model.sees import hides

from .. import simulation
from ..results import Row
from ..sampling import remarks
from ..sampling.summary import Summary
from .chains import Chains
from .problem import ON_A_TRACE, Remarks

if TYPE_CHECKING:
    from ..sampling.study import Study

NEEDS_SIGHT = "needs a node that sees its state. Remove what [sees] hides."


class Hidden(Chains):
    """A grid may also have points that hide nothing. Its methods there are those of `Chains`."""

    METHODS = hidden.METHODS
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **Chains.REFUSALS,
        **dict.fromkeys(("solve", "evaluate", "policies", "learn"), NEEDS_SIGHT),
        **dict.fromkeys(ON_A_TRACE, NEEDS_SIGHT),
        "export": "is of a Markov decision process, whose node sees its state. Remove what [sees] hides.",
        "assume": NEEDS_SIGHT,
        "milp": "checks offline, which sees everything. Check it without [sees], or use --milp 0.",
    }
    SECTION = "state that [sees] hides"

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        if scenario.rate:
            return "has no hidden state for a node with [rate] or a steady load. Remove what [sees] hides."
        return super().refusal(use, scenario)

    def check(self) -> None:
        if self.then:
            raise InputError(f"--then {NEEDS_SIGHT} An environment's `then` works with it.")
        hidden.require_small(self.scenario)
        super().check()

    def default_methods(self) -> tuple[str, ...]:
        names = ("informed", "online", "memoryless", self.learner, "greedy")
        return tuple(name for name in names if name in self.METHODS and not self.METHODS[name].objection(self.scenario))

    @cached_property
    def methods(self) -> dict[str, Method]:
        found = super().methods
        if hides(self.scenario):
            return found
        usual = registry.METHODS | dict.fromkeys(("informed", "memoryless"), registry.METHODS["online"])
        return {name: method if name in self.own else usual[name] for name, method in found.items()}

    def shared_footprint(self) -> Footprint:
        shared = super().shared_footprint()
        return shared._replace(fixed=shared.fixed + hidden.tables_memory(self.scenario))

    # The shortcuts that rest on the exact values of a table of whole states.
    sample, weighs_horizon, valuing_seconds, draws_key = 0, False, math.inf, None

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        return hidden.setup_of(super().set_up(shared))

    def simulate(self, setup: Any, method: Rule, realizations: int) -> simulation.Simulation:
        if method is hidden.INFORMED:
            return simulation.in_units(setup.unveiled, method.control(setup), realizations)
        return simulation.with_hidden_state(setup, method.control(setup), realizations)

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        return Remarks(remarks.regret_notes(study) + study.grid.chain_notes())
