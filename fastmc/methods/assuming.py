"""The policy that would be optimal if the scenario were another."""

from functools import partial

import numpy as np

from fastmc.model import caps, policies
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario, on_stages
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import online
from .method import Method
from .stationary import Following


def _misled(believed: Scenario, model: Model) -> Array:
    """A level or a stage past the last that it knows counts as that last one. What it cannot afford, it leaves."""
    scenario = model.scenario
    table = online.best_policy(Model(believed))[0, : believed.states].reshape(
        believed.chain_states, believed.stages, -1
    )
    stages = (np.arange(scenario.stages) % on_stages(scenario)).clip(max=on_stages(believed) - 1)[:, None]
    actions = table[:, stages, np.arange(scenario.capacity + 1).clip(max=believed.capacity)]
    actions[actions >= scenario.actions] = 0
    return policies.as_batch(model, policies.checked("assumed", model, actions.ravel(), lenient=True))


def assuming(name: str, scenario: Scenario, believed: Scenario) -> Method:
    caps.refuse(believed, "--assume", "Leave it out, or use [prices] in their place.")
    if believed.shape[:3] != scenario.shape[:3] or believed.portions != scenario.portions:
        raise InputError(
            f"The policy {name} is for chains of {believed.shape[:3]} states and {believed.actions} actions, and "
            f"the scenario has {scenario.shape[:3]} and {scenario.actions}. Assume something that keeps those; "
            "for a Poisson chain, give it a max."
        )
    return Following(partial(_misled, believed)).method()
