"""The policy that would be optimal if the scenario were another."""

from functools import partial

from fastmc.model import policies
from fastmc.model.errors import Infeasible, InputError
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model

from . import online
from .method import Method
from .setups import Setup
from .stationary import following


def _misled_policy(name: str, believed: Scenario, setup: Setup) -> Policy:
    try:
        return policies.transferred(online.METHOD.policy(Setup(Model(believed))), believed, setup.model)
    except Infeasible as error:
        raise InputError(f"There is no policy {name}. {error}") from None


def assuming(name: str, scenario: Scenario, believed: Scenario) -> Method:
    if believed.shape[:3] != scenario.shape[:3] or believed.portions != scenario.portions:
        raise InputError(
            f"The policy {name} is for chains of {believed.shape[:3]} states and {believed.actions} actions, and "
            f"the scenario has {scenario.shape[:3]} and {scenario.actions}. Assume something that keeps those; "
            "for a Poisson chain, give it a max."
        )
    if scenario.physical and believed.physical and scenario.physical.unit != believed.physical.unit:
        raise InputError(
            f"The policy {name} would count in another energy unit. In a physical scenario, assume something "
            "of the harvest or the losses, and not of the capacity or the costs."
        )
    return following(partial(_misled_policy, name, believed))
