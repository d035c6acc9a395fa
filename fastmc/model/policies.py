"""A policy with its chances, and the user's own as arrays, functions of the state, and files."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmc_kernels.layout import LANES

from . import checks, policy_file, steady
from .coins import Coins, sides
from .errors import InputError
from .kinds.kind import NOT_ALLOWED
from .kinds.own import counters
from .kinds.stages import every_stage
from .scenario import Scenario, chains_of, forecasts_of, on_stages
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
    Beside these nine, `stage` is the backlog, the age less 1 or an own node's stage, which is a named tuple if it has
    named counters. `costs` has the cost of each action. A node that is off is not asked, and one that boots is asked
    after it has paid for that.

    What [sees] hides is None, and so is a cost that depends on it. A gauge's `battery` is the lowest level of its band.
    With "last", "on-try" or "on-success" a field has what the slot before showed, or None. `through` says whether that
    slot's try got through. It is None for a node that hides nothing.
    """

    stage: Any = 0
    costs: Sequence[int] = ()
    through: bool | None = None
    forecast: tuple[float, ...] = ()  # the harvests of the next slots, with sees.forecast
    class_name: str = ""  # of the node's [[network.class]], for a scheduler


@dataclass(frozen=True, eq=False)
class Policy:
    """An action for each state, and the `coins` that it tosses in some of them."""

    table: NDArray[np.int16]  # with room for a vector load at the last state
    coins: Coins | None = None
    solved: tuple[NDArray[np.float64], float] | None = None  # its values and their error, if finding it gave those

    @property
    def actions(self) -> NDArray[np.int16]:
        """One a state."""
        return self.table[:-LANES]

    def on(self, model: Model) -> tuple[Model, NDArray[np.int16]]:
        """As the solver and its kernels take it."""
        return model.tossing(self.coins) if self.coins else model, self.table


PolicyLike = NDArray[Any] | Sequence[Any] | Callable[[State], int | Mapping[int, float]] | PathLike
SUM_ERROR = 1e-6  # by which a state's chances may miss 1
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
    stages, forecasts = every_stage(counters(scenario), on), forecasts_of(scenario)

    def ask(number: int) -> Any:
        line, battery = divmod(number, levels)
        h, p, c, stage = lines[line]
        if stage >= on:
            return off
        cost = costs[line][-1 if scenario.radio else 1]
        state = State(harvests[h], packets[p], gains[c], battery, cost, scenario.capacity, h, p, c)
        state.stage, state.costs, state.forecast = stages[stage], costs[line], forecasts[h]
        return function(state)

    return steady.answers(function, ask, scenario.states, who, remedy)


def action_number(who: str, scenario: Scenario, state: State, action: Any) -> Any:
    if not isinstance(action, NUMBERS):
        stage = state.stage if counters(scenario) else [state.stage] if on_stages(scenario) > 1 else []
        where = policy_file.state_name((*state[-3:], *stage, state.battery), list(on_axes(scenario)))
        raise InputError(f"{who} returns {checks.shown(action)} in {where}. Return an action's number.")
    return action


def on_shape(scenario: Scenario) -> tuple[int, ...]:
    """The shape of the states in which the node is on: its shape if it never turned off."""
    own = on_stages(scenario)
    return *scenario.shape[:3], *([own] if own > 1 else []), scenario.capacity + 1


def on_axes(scenario: Scenario) -> dict[str, int]:
    """`on_shape` by the names of a CSV file's columns. Named counters stand in place of the stage."""
    *chains, battery = zip(policy_file.state_columns(4), (*scenario.shape[:3], scenario.capacity + 1), strict=True)
    stage = counters(scenario) or ({"stage": on_stages(scenario)} if on_stages(scenario) > 1 else {})
    return dict([*chains, *stage.items(), battery])


def while_on(scenario: Scenario, actions: NDArray[Any]) -> NDArray[Any]:
    """[harvest, packet, channel, stage, battery]: all that there is to a policy, as a node that is off only waits."""
    return actions.reshape(*scenario.shape[:3], scenario.stages, -1)[:, :, :, : on_stages(scenario)]


def waits(unaffordable: str | None) -> bool:
    return checks.choice("--unaffordable", unaffordable or "refuse", ("refuse", "wait")) == "wait"


def _answer(who: str, scenario: Scenario, state: State, given: Any) -> Any:
    """An action, or a tuple of each action's chance."""
    if not isinstance(given, Mapping):
        return action_number(who, scenario, state, given)
    if set(given) - set(range(scenario.actions)) or not all(isinstance(p, NUMBERS) and p == p for p in given.values()):
        raise InputError(
            f"{who} returns {checks.shown(given)} at battery {state.battery}. Map actions from 0 to "
            f"{scenario.actions - 1} to their chances."
        )
    return tuple(given.get(action, 0.0) for action in range(scenario.actions))


def name_of_state(scenario: Scenario, number: int) -> str:
    *chains, stage, battery = np.unravel_index(number, (*scenario.shape[:3], scenario.stages, scenario.capacity + 1))
    if (named := counters(scenario)) and stage < on_stages(scenario):
        state = *chains, *np.unravel_index(stage, list(named.values())), battery
        return policy_file.state_name(state, list(on_axes(scenario)))
    return policy_file.state_name(np.unravel_index(number, scenario.shape))


def _state_name(scenario: Scenario, wrong: NDArray[np.bool_]) -> str:
    return name_of_state(scenario, int(wrong.argmax()))


def _require_known(who: str, scenario: Scenario, actions: NDArray[Any]) -> None:
    if (unknown := ~np.isin(actions, np.arange(scenario.actions))).any():
        raise InputError(
            f"{who} has action {actions[unknown.argmax()]:g} in {_state_name(scenario, unknown)}. Use a whole number "
            f"from 0 (wait) to {scenario.actions - 1}."
        )


def _array(who: str, scenario: Scenario, given: Any) -> NDArray[Any]:
    """[state] of actions, or [state, action] of chances. States in which the node is off may be left out."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    on_states = math.prod(on_shape(scenario))
    shapes = scenario.shape, (scenario.states,), on_shape(scenario), (on_states,), tuple(on_axes(scenario).values())
    has_chances = array.shape not in shapes and array.shape[:-1] in shapes and array.shape[-1] == scenario.actions
    if array.dtype.kind not in "biuf" or not (has_chances or array.shape in shapes):
        has = f"has shape {array.shape}" if array.dtype.kind in "biuf" else "is not an array of numbers"
        raise InputError(
            f"{who} {has}. Give one action a state, in shape {scenario.shape} (harvest, packet, channel, "
            f"{'stage, ' if scenario.stages > 1 else ''}battery) or ({scenario.states},); the same with a last axis of "
            f"{scenario.actions} chances; or a function of the state."
        )
    last = array.shape[-1:] if has_chances else ()
    array = array.reshape(scenario.chain_states, -1, *last)
    if array.shape[1] * scenario.chain_states < scenario.states:
        waiting = np.eye(scenario.actions)[0] if has_chances else 0
        array = np.hstack([array, np.broadcast_to(waiting, array.shape)])
    return array.reshape(-1, *last)


def _sides(who: str, scenario: Scenario, array: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The actions and their chances as [state, side], with the likeliest first."""
    if array.ndim == 1:
        return array[:, None], np.broadcast_to(1.0, (len(array), 1))
    if (wrong := ~((array >= 0).all(axis=1) & (abs(array.sum(axis=1) - 1) <= SUM_ERROR))).any():
        raise InputError(
            f"{who} has the chances {checks.shown(array[wrong.argmax()].tolist())} in {_state_name(scenario, wrong)}. "
            "Give numbers of 0 or more that add up to 1."
        )
    chances = array / array.sum(axis=1, keepdims=True)
    actions = np.argsort(-chances, axis=1, kind="stable")[:, : np.count_nonzero(chances, axis=1).max()]
    return actions, np.take_along_axis(chances, actions, axis=1)


def _tabulated(who: str, model: Model, function: Callable[[State], Any]) -> Any:
    scenario = model.scenario
    given = answers(who, model, lambda state: _answer(who, scenario, state, function(state)), 0, CHANCES)
    if not any(isinstance(each, tuple) for each in given):
        return given
    _require_known(who, scenario, np.array([0 if isinstance(each, tuple) else each for each in given]))
    sure = np.eye(scenario.actions)
    return [each if isinstance(each, tuple) else sure[int(each)] for each in given]


def _affordable(who: str, model: Model, actions: NDArray[Any], lenient: bool) -> NDArray[np.int16]:
    """One action a state. With `lenient`, one that cannot be paid for becomes waiting."""
    scenario = model.scenario
    _require_known(who, scenario, actions)
    actions = actions.astype(np.int16)
    spent = model.taken(model.cost, actions)
    if (wrong := (spent > np.arange(scenario.capacity + 1)).ravel()).any() and not lenient:
        cost = spent.flat[wrong.argmax()]
        why = "it is not allowed there" if cost == NOT_ALLOWED else f"it costs {cost}"
        raise InputError(
            f"{who} cannot afford action {actions[wrong.argmax()]} in {_state_name(scenario, wrong)}: {why}. "
            "Choose an action that the battery can pay for, such as 0, or let it wait with --unaffordable wait."
        )
    actions[wrong] = 0
    return actions


def _of_sides(who: str, model: Model, actions: Any, chances: Any, lenient: bool, once: bool = False) -> Policy:
    """The first side has whatever chance the others leave."""
    actions = np.where(chances > 0, actions, actions[:, :1])
    usual, *others = (_affordable(who, model, side, lenient) for side in actions.T)
    if not (states := np.flatnonzero(np.any([side != usual for side in others], axis=0))).size:
        return sure_policy(model, usual)
    odds = chances[states, 1:]
    odds = np.tile(odds.max(axis=0), (len(states), 1)) if once else odds  # One toss decides for all states.
    return Policy(sure_policy(model, usual).table, Coins(states, np.column_stack(others)[states], odds, once))


def checked(name: str, model: Model, policy: PolicyLike, lenient: bool = False) -> Policy:
    """Every action that it may take is affordable. With `lenient`, one that is not becomes waiting."""
    scenario, who = model.scenario, f"Policy {name!r}"
    given: Any = policy
    if isinstance(policy, str) or hasattr(policy, "__fspath__"):
        table, who = policy_file.read(given, on_axes(scenario), scenario.actions), f"{given}: {who}"
        if table.sides:
            tables = [(table.actions, np.ones(table.actions.shape)), *table.sides]
            actions, chances = (
                np.column_stack([_array(who, scenario, each) for each in part]) for part in zip(*tables, strict=True)
            )
            return _of_sides(who, model, actions, chances, lenient, table.once)
        given = table.actions if table.chances is None else table.chances
    elif callable(policy):
        given = _tabulated(who, model, policy)
    return _of_sides(who, model, *_sides(who, scenario, _array(who, scenario, given)), lenient)


def _known_stages(scenario: Scenario, origin: Scenario) -> NDArray[Any]:
    """For each stage, the nearest of the `origin`'s. Counters are matched by their names."""
    stages, ours, theirs = np.arange(scenario.stages) % on_stages(scenario), counters(scenario), counters(origin)
    if not ours or not theirs:
        return stages.clip(max=on_stages(origin) - 1)
    if lacking := [name for name in theirs if name not in ours]:
        raise InputError(f"The assumed node has the counter {lacking[0]}, and node.stages does not. Give it the same.")
    values = dict(zip(ours, np.unravel_index(stages, list(ours.values())), strict=True))
    return np.asarray(np.ravel_multi_index([values[name] for name in theirs], list(theirs.values()), mode="clip"))


def transferred(policy: Policy, origin: Scenario, model: Model) -> Policy:
    """For a node with other levels or stages. One past the last that the policy knows counts as that last one. What
    the node cannot afford, it leaves."""
    scenario = model.scenario
    stages = _known_stages(scenario, origin)[:, None]
    levels = np.arange(scenario.capacity + 1).clip(max=origin.capacity)
    places = np.arange(origin.states).reshape(origin.chain_states, origin.stages, -1)[:, stages, levels].ravel()
    chances, actions = (np.column_stack(part)[places] for part in zip(*sides(policy.coins, policy.table), strict=True))
    actions[actions >= scenario.actions] = 0
    return _of_sides("", model, actions, chances, True, bool(policy.coins and policy.coins.once))


def sure_policy(model: Model, actions: NDArray[np.int16]) -> Policy:
    """From one checked action a state."""
    table = model.blank_policies(1)[0]
    table[: len(actions)] = actions
    return Policy(table)
