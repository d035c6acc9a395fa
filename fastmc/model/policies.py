"""The user's own policies: arrays, functions of the state, and files."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import checks, policy_file, steady
from .errors import InputError
from .kinds.kind import NOT_ALLOWED
from .scenario import Scenario, chains_of, on_stages
from .tables import Model
from .text import PathLike


class _Seen(NamedTuple):
    harvest: float  # energy units
    packet: float
    channel: float  # power gain
    battery: int
    cost: int  # of sending the whole packet or, without a radio, of action 1
    capacity: int
    harvest_state: int
    packet_state: int
    channel_state: int


class State(_Seen):
    """What a policy sees in a slot: harvest, packet, channel, battery, cost, capacity, and each chain's state.

    The `*_state` fields are indices from 0. `cost` is that of the whole packet or, without a radio, of action 1.
    Beside these nine, `stage` is the backlog, the age less 1 or an own node's stage, and `costs` has the cost
    of each action. A node that is off is not asked, and one that boots is asked after it has paid for that.
    """

    stage: int = 0
    costs: Sequence[int] = ()


PolicyLike = NDArray[Any] | Sequence[Any] | Callable[[State], int] | PathLike
NUMBERS = (int, float, np.number, np.bool_)
CHANCES = (
    "To act at random, return a mapping of actions to their chances, such as {0: 0.3, 1: 0.7}. To remember the past, "
    "use a fastmc.Node's stages or a fastmc.Learner."
)


def answers(who: str, model: Model, function: Callable[[State], Any], off: Any, remedy: str) -> list[Any]:
    """What the function gives in each state, or `off` where the node is."""
    scenario, levels, on = model.scenario, model.scenario.capacity + 1, on_stages(model.scenario)
    harvests, packets, gains = (chain.amounts for chain in chains_of(scenario))
    lines = list(product(*map(range, (*scenario.shape[:3], scenario.stages))))
    costs = list(map(tuple, model.cost.reshape(-1, scenario.actions).tolist()))

    def ask(number: int) -> Any:
        line, battery = divmod(number, levels)
        h, p, c, stage = lines[line]
        if stage >= on:
            return off
        cost = costs[line][-1 if scenario.radio else 1]
        state = State(harvests[h], packets[p], gains[c], battery, cost, scenario.capacity, h, p, c)
        state.stage, state.costs = stage, costs[line]
        return function(state)

    return steady.answers(function, ask, scenario.states, who, remedy)


def action_number(who: str, scenario: Scenario, state: State, action: Any) -> Any:
    if not isinstance(action, NUMBERS):
        stage = [state.stage] if scenario.stages > 1 else []
        where = policy_file.state_name((*state[-3:], *stage, state.battery))
        raise InputError(f"{who} returns {checks.shown(action)} in {where}. Return an action's number.")
    return action


def on_shape(scenario: Scenario) -> tuple[int, ...]:
    """The shape of the states in which the node is on: its shape if it never turned off."""
    own = on_stages(scenario)
    return *scenario.shape[:3], *([own] if own > 1 else []), scenario.capacity + 1


def while_on(scenario: Scenario, actions: NDArray[Any]) -> NDArray[Any]:
    """[harvest, packet, channel, stage, battery]: all that there is to a policy, as a node that is off only waits."""
    return actions.reshape(*scenario.shape[:3], scenario.stages, -1)[:, :, :, : on_stages(scenario)]


def waits(unaffordable: str | None) -> bool:
    return checks.choice("--unaffordable", unaffordable or "refuse", ("refuse", "wait")) == "wait"


def checked(name: str, model: Model, policy: PolicyLike, lenient: bool = False) -> NDArray[np.int16]:
    """One action a state, each of them affordable. With `lenient`, one that is not becomes waiting."""
    scenario = model.scenario
    given: Any = policy
    source = ""
    if isinstance(policy, str) or hasattr(policy, "__fspath__"):
        source, given = f"{given}: ", policy_file.read(given, on_shape(scenario))
    elif callable(policy):
        who = f"Policy {name!r}"
        given = answers(who, model, lambda state: action_number(who, scenario, state, policy(state)), 0, CHANCES)
    try:
        actions = np.asarray(given)
    except ValueError:
        actions = np.asarray(None)
    if (
        scenario.restart
        and actions.dtype.kind in "biuf"
        and actions.shape in (on_shape(scenario), (scenario.states // 2,))
    ):
        actions = actions.reshape(scenario.chain_states, -1)
        actions = np.hstack([actions, np.zeros_like(actions)]).ravel()
    if actions.dtype.kind not in "biuf" or actions.shape not in (scenario.shape, (scenario.states,)):
        has = f"has shape {actions.shape}" if actions.dtype.kind in "biuf" else "is not an array of numbers"
        raise InputError(
            f"Policy {name!r} {has}. Give one action a state, in shape {scenario.shape} (harvest, packet, "
            f"channel, {'stage, ' if scenario.stages > 1 else ''}battery) or ({scenario.states},), "
            "or a function of the state."
        )
    actions = actions.reshape(-1, scenario.capacity + 1)

    def first(wrong: NDArray[np.bool_]) -> tuple[int, int, str]:
        x, battery = divmod(int(wrong.argmax()), scenario.capacity + 1)
        return x, battery, policy_file.state_name(np.unravel_index(wrong.argmax(), scenario.shape))

    if (unknown := ~np.isin(actions, np.arange(scenario.actions))).any():
        x, battery, state = first(unknown)
        raise InputError(
            f"{source}Policy {name!r} has action {actions[x, battery]:g} in {state}. Use a whole number from 0 (wait) "
            f"to {scenario.actions - 1}."
        )
    actions = actions.astype(np.int16)
    spent = np.take_along_axis(model.cost.reshape(-1, scenario.actions), actions, axis=1)
    if (unaffordable := spent > np.arange(scenario.capacity + 1)).any() and not lenient:
        x, battery, state = first(unaffordable)
        why = "it is not allowed there" if spent[x, battery] == NOT_ALLOWED else f"it costs {spent[x, battery]}"
        raise InputError(
            f"{source}Policy {name!r} cannot afford action {actions[x, battery]} in {state}: {why}. "
            "Choose an action that the battery can pay for, such as 0, or let it wait with --unaffordable wait."
        )
    actions[unaffordable] = 0
    return actions.ravel()


def as_batch(model: Model, actions: NDArray[np.int16]) -> NDArray[np.int16]:
    """Checked actions in the form that the kernels take."""
    policies = model.blank_policies(1)
    policies[0, : len(actions)] = actions
    return policies
