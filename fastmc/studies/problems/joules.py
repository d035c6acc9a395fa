"""A real node with modes along a trace. Its store holds joules, and its policies see a fitted chain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from fastmc.methods import registry
from fastmc.methods.managers import planned
from fastmc.methods.method import Method, Rule
from fastmc.methods.setups import Batch, Setup
from fastmc.methods.stores import JouleSetup
from fastmc.model import delivery
from fastmc.model.physical.stated import physical_of
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario, prices_the_level
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import Array

from .. import simulation
from ..replays.fitting import Fitting
from ..replays.recording import Recording
from ..replays.source import Source
from ..replays.trials import ModeTrials
from .chains import Chains
from .problem import Remarks
from .service import StoreReplay
from .units import FittedReplay

TABLE_FREE = ("online", "greedy")


class JouleReplay(StoreReplay, FittedReplay):
    METHODS, TRIALS = registry.JOULE_METHODS, ModeTrials
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **Chains.REFUSALS,
        "design": "judges a steady load or a node with [rate]. With [[mode]], use `fastmc size --risk`.",
        "milp": "counts in whole energy units, and a physical replay does not. Use --milp 0.",
    }

    @classmethod
    def fit(cls, nodes: Sequence[Scenario], supply: Supply, end: int, source: Source) -> Fitting | None:
        return None if any(physical_of(node).vast for node in nodes) else super().fit(nodes, supply, end, source)

    @classmethod
    def harvest_fields(cls, scenario: Scenario, recording: Recording) -> dict[str, Any]:
        return {"recorded": recording.in_units(scenario), "harvests": recording.in_joules(scenario)}

    def objection(self, name: str, method: Method) -> str | None:
        if self.recording.fitting is None and name not in TABLE_FREE:
            return (
                "needs a table of the store's levels, and battery.capacity has more than the limit allows. "
                f"Use --methods {','.join(TABLE_FREE)}, or a smaller store."
            )
        return super().objection(name, method)

    def default_methods(self) -> tuple[str, ...]:
        return "online", *((self.learner, "post-decision") if self.learns_on else ()), "greedy"

    def set_up(self, shared: dict[Any, Any]) -> JouleSetup:
        return JouleSetup(**vars(super().set_up(shared)) | self.harvest_fields(self.scenario, self.recording))

    def _judged(self, setup: Setup, learners: Mapping[str, Policy]) -> dict[str, Policy]:
        return {}  # A store of joules has no long-run figures.

    def bound_draws(self, setup: JouleSetup, batch: Batch, totals: Array) -> Array:
        """[realization, (delivered, offered)], where a score counts packets and nothing else."""
        model = setup.model
        delivers, offers = delivery.packets(model)
        counted = delivers * model.moves.success
        worth = model.reward.max() / max(counted.max(), 1e-300)
        counts_more = model.scenario.discount < 1 or prices_the_level(model.scenario)
        if counts_more or worth <= 0 or not np.allclose(model.reward, worth * counted, rtol=1e-12, atol=0):
            return super().bound_draws(setup, batch, totals)
        return np.column_stack([totals / worth, offers[batch.paths.states].sum(axis=1).ravel()])

    def simulate(self, setup: JouleSetup, method: Rule, realizations: int) -> simulation.Simulation:
        return simulation.in_joules(setup, method.control(setup), realizations, self.recording.times)

    def plans(self) -> bool:
        return super().plans() and planned.uses_plan(self.scenario)

    def first_notes(self) -> Iterator[str]:
        yield from super().first_notes()
        yield from delivery.notes(self.scenario)

    def fit_notes(self) -> Sequence[str]:
        return *super().fit_notes(), *(self.grid.unit_notes(self.index) if self.recording.fitting else ())

    def fit_remarks(self) -> Remarks:
        leans_on_the_chain = "online-finite" in self.methods or ("online" in self.methods and not self.plans())
        return super().fit_remarks() if leans_on_the_chain else Remarks()

    def stated_capacity(self) -> str:
        return physical_of(self.scenario).get("battery.capacity")
