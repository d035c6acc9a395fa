"""What counts as a packet offered, and as one delivered, on each kind of node."""

import numpy as np

from fastmc_kernels.layout import Array

from .kinds.modes import ModesKind
from .moves import stretched
from .scenario import Scenario, kind_of, on_stages
from .tables import Model


def notes(scenario: Scenario) -> list[str]:
    if scenario.queue or scenario.age or all(mode.amount <= 1 for mode in scenario.modes or ()):
        return []
    return ["`delivered` counts a packet once at most. A mode's amount above 1 counts only in the mean."]


def packets(model: Model) -> tuple[Array, Array]:
    """The packets that each [x, stage, action] delivers if it succeeds, and those that each x offers.

    A part of a packet counts as that part, and more than a packet as one. With [power] the part is that of
    the most that a slot could carry, and on a node of the user's own any action but waiting sends one.
    """
    scenario = model.scenario
    values = kind_of(scenario).values("packet")
    offers = stretched(scenario, values if scenario.queue else values > 0)[:, 0, 0].copy()
    if scenario.queue:
        parts = np.minimum(ModesKind(scenario).column("amount"), np.arange(on_stages(scenario))[:, None] + values)
        return stretched(scenario, parts), offers
    if scenario.power:
        bits = stretched(scenario, kind_of(scenario).moves().reward)
        return bits / bits[..., -1:].clip(1e-300), (bits[:, 0, -1] > 0) * 1.0
    if scenario.radio:
        parts = np.linspace(0, 1, scenario.actions)
    elif scenario.modes and not scenario.age:
        parts = ModesKind(scenario).column("amount").clip(max=1)
    else:
        parts = np.arange(scenario.actions) > 0
    return stretched(scenario, parts) * offers[:, None, None], offers
