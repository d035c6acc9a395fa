"""What every method that follows one policy can do: be sampled, be valued exactly, and be deployed."""

from collections.abc import Callable
from dataclasses import dataclass

from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.solver.evaluation import expected_scores
from fastmc_kernels.layout import Array

from . import live, paths
from .method import Drive, Method, Setup


@dataclass(frozen=True, eq=False)
class Following:
    name: str
    policy: Callable[[Model], Array]
    told: bool = False

    def follows(self, setup: Setup) -> Array:
        if self.name not in setup.kept:
            setup.kept[self.name] = self.policy(setup.model)
        return setup.kept[self.name]

    def control(self, setup: Setup) -> Drive:
        return paths.table(self.follows(setup))

    def exact(self, setup: Setup) -> float:
        if (key := f"{self.name}\0exact") not in setup.kept:
            setup.kept[key] = float(expected_scores(setup.model, self.follows(setup), setup.horizon)[0])
        return setup.kept[key]

    def method(self, objection: Callable[[Scenario], str | None] = lambda scenario: None) -> Method:
        return Method(
            paths.policy_footprint,
            control=self.control,
            objection=objection,
            policy=self.policy,
            follows=self.follows,
            exact=self.exact,
            told=self.told,
            live_footprint=live.policy_footprint,
        )
