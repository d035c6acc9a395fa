"""The user's own policies: arrays, functions of the state, and files."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import checks, policy_file
from .errors import InputError
from .scenario import Scenario
from .tables import Model
from .text import PathLike


class State(NamedTuple):
    """What a policy sees in a slot. The `*_state` fields are indices from 0."""

    harvest: int  # energy units, usable from the next slot
    packet: float  # bits
    channel: float  # power gain
    battery: int
    cost: int  # of sending the whole packet
    capacity: int
    harvest_state: int
    packet_state: int
    channel_state: int


PolicyLike = NDArray[Any] | Sequence[Any] | Callable[[State], int] | PathLike


def _tabulated(name: str, scenario: Scenario, policy: Callable[[State], Any]) -> list[Any]:
    harvests, packets, gains = scenario.harvest.values, scenario.packet.values, scenario.channel.values
    cost, actions = scenario.cost, []
    for h, p, c, b in product(*map(range, scenario.shape)):
        action = policy(State(int(harvests[h]), packets[p], gains[c], b, cost[p][c], scenario.capacity, h, p, c))
        if not isinstance(action, int | float | np.number | np.bool_):
            raise InputError(
                f"Policy {name!r} returns {checks.shown(action)} in {policy_file.state_name((h, p, c, b))}. "
                "Return the action: 0 to drop, 1 to send."
            )
        actions.append(action)
    return actions


def checked(name: str, model: Model, policy: PolicyLike) -> NDArray[np.int16]:
    """One action a state, each of them affordable."""
    scenario = model.scenario
    given: Any = policy
    source = ""
    if isinstance(policy, str) or hasattr(policy, "__fspath__"):
        source, given = f"{given}: ", policy_file.read(given, scenario.shape)
    elif callable(policy):
        given = _tabulated(name, scenario, policy)
    try:
        actions = np.asarray(given)
    except ValueError:
        actions = np.asarray(None)
    if actions.dtype.kind not in "biuf" or actions.shape not in (scenario.shape, (scenario.states,)):
        has = f"has shape {actions.shape}" if actions.dtype.kind in "biuf" else "is not an array of numbers"
        raise InputError(
            f"Policy {name!r} {has}. Give one action a state, in shape {scenario.shape} (harvest, packet, "
            f"channel, battery) or ({scenario.states},), or a function of the state."
        )
    actions = actions.reshape(scenario.chain_states, -1)

    def first(wrong: NDArray[np.bool_]) -> tuple[int, int, str]:
        x, battery = divmod(int(wrong.argmax()), scenario.capacity + 1)
        return x, battery, policy_file.state_name((*np.unravel_index(x, scenario.shape[:3]), battery))

    if (unknown := ~np.isin(actions, np.arange(scenario.portions + 1))).any():
        x, battery, state = first(unknown)
        raise InputError(
            f"{source}Policy {name!r} has action {actions[x, battery]:g} in {state}. Use a whole number from 0 (drop) "
            f"to {scenario.portions} (send it all)."
        )
    actions = actions.astype(np.int16)
    spent = np.take_along_axis(model.spend.T, actions, axis=1)
    if (unaffordable := spent > np.arange(scenario.capacity + 1)).any():
        x, battery, state = first(unaffordable)
        raise InputError(
            f"{source}Policy {name!r} cannot afford action {actions[x, battery]} in {state}: it costs "
            f"{spent[x, battery]}. Choose an action that the battery can pay for, such as 0."
        )
    return actions.ravel()


def as_batch(model: Model, actions: NDArray[np.int16]) -> NDArray[np.int16]:
    """Checked actions in the form that the kernels take."""
    policies = model.blank_policies(1)
    policies[0, : len(actions)] = actions
    return policies
