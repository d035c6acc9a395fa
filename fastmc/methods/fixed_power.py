"""Two rules of thumb for power control, from m, the long-run mean of min(harvest, capacity).

`fixed-fraction` spends battery * m / capacity (Shaviv and Özgür, 2016), and `constant` spends m.
"""

import math

import numpy as np

from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario, price
from fastmc.model.tables import Model
from fastmc.solver.long_run import chain_mean
from fastmc_kernels.layout import Array

from .setups import Setup
from .stationary import following

HALF = 0.5 + 1e-9  # A half goes up, whatever the mean's last digit is.


def _mean(model: Model) -> float:
    return chain_mean(model, np.minimum(model.harvest, model.scenario.capacity))


def _spending(model: Model, shares_of_mean: Array | float) -> Policy:
    scenario, levels = model.scenario, np.arange(model.scenario.capacity + 1)
    policies = model.blank_policies(1)
    nearest = np.floor(shares_of_mean * _mean(model) + HALF)
    actions = policies[0, : scenario.states].reshape(-1, scenario.stages, len(levels))
    actions[:, 0] = np.minimum(nearest, levels.clip(max=scenario.actions - 1))  # In any other stage the node is off.
    return Policy(policies[0])


def _fixed_fraction(setup: Setup) -> Policy:
    return _spending(setup.model, np.linspace(0, 1, setup.scenario.capacity + 1))


def _constant(setup: Setup) -> Policy:
    return _spending(setup.model, 1.0)


def _needs_power(scenario: Scenario) -> str | None:
    return None if scenario.power else "needs a scenario with [power]. Leave it out of --methods."


def _never_spends(scenario: Scenario) -> str | None:
    mean = _mean(Model(scenario))
    if mean == 0 or mean + HALF >= 1:
        return None
    finer = 10 ** math.ceil(math.log10(1 / mean) - 1e-9)
    most = scenario.power and scenario.power.max
    counts = {"battery.capacity": scenario.capacity, "battery.start": scenario.battery_start, "power.max": most}
    drains = {"battery.idle": scenario.idle, "battery.restart": scenario.restart, "battery.boot": scenario.boot}
    changes = {key: count * finer for key, count in (counts | drains).items() if count}
    changes |= {"prices.power": price(scenario, "power") / finer} if price(scenario, "power") else {}
    changes["harvest.scale"] = (scenario.harvest.scale or 1) * finer
    changes["channel.scale"] = (1 if scenario.channel.scale is None else scenario.channel.scale) / finer
    return (
        f"fixed-fraction and constant never spend: the mean harvest, {mean:.3g} units, rounds to 0. Count in a unit "
        f"{finer:,} times finer: {' '.join(f'--set {key}={value:.12g}' for key, value in changes.items())}"
    )


FIXED_FRACTION, CONSTANT = (
    following(policy, objection=_needs_power, caution=_never_spends) for policy in (_fixed_fraction, _constant)
)
