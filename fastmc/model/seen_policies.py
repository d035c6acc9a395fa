"""A user's policy for a node with hidden state: one action, or the chances of each, for every observation."""

from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastmc_kernels.layout import LANES, Array

from . import checks, sees, steady
from .coins import Coins
from .errors import InputError
from .kinds.own import counters
from .observations import Glimpses
from .policies import NUMBERS, SUM_ERROR, Policy, PolicyLike, State
from .scenario import chains_of, forecasts_of

CHANCES = (
    "To act at random, return a mapping of actions to their chances, such as {0: 0.3, 1: 0.7}. To remember the past, "
    "use a fastmc.Learner or an environment."
)


def _costs(seen: Glimpses) -> list[tuple[int | None, ...]]:
    """Each view's, with None for one that depends on what is hidden."""
    scenario, views = seen.model.scenario, seen.sight.views
    costs = seen.model.cost.reshape(-1, scenario.actions).repeat(scenario.capacity + 1, axis=0)
    some = costs[np.unique(views, return_index=True)[1]]
    differs = np.zeros(some.shape, bool)
    np.logical_or.at(differs, views, costs != some[views])
    return list(map(tuple, np.where(differs, None, some).tolist()))  # type: ignore[call-overload]


def _states(seen: Glimpses) -> Callable[[int], State | None]:
    """What a function is given for an observation. It is not asked where the node is off, or cannot be."""
    scenario, costs = seen.model.scenario, _costs(seen)
    places = {axis: each.tolist() for axis, each in seen.places(np.arange(seen.count)).items()}
    for name in (name for name in sees.PARTS if f"last_{name}" in places):
        places[name] = [place - 1 if place else None for place in places[f"last_{name}"]]
    if isinstance(edges := sees.how(scenario, "battery"), tuple):
        places["battery"] = [(0, *edges)[band] for band in places["battery"]]
    amounts = [dict(enumerate(chain.amounts)) for chain in chains_of(scenario)]
    names, forecasts = list(counters(scenario)), forecasts_of(scenario)
    stage: Any = namedtuple("Stage", names)  # type: ignore[misc]

    def state(number: int) -> State | None:
        here, own = {axis: each[number] for axis, each in places.items()}, costs[number % len(costs)]
        if here.get("off") or not seen.possible[number]:
            return None
        indices = [here.get(name) for name in ("harvest", "packet", "channel")]
        values = [known.get(index) for known, index in zip(amounts, indices, strict=True)]  # type: ignore[arg-type]
        fields: list[Any] = [*values, here.get("battery"), own[-1 if scenario.radio else 1], scenario.capacity]
        found = State._make(fields + indices)
        now = stage._make(here.get(f"stage.{name}") for name in names) if names else here["stage"]
        vars(found).update(stage=now, costs=own, through=bool(here["through"]), forecast=forecasts[indices[0] or 0])
        return found

    return state


def _tabulated(who: str, seen: Glimpses, function: Callable[[State], Any]) -> Array:
    """[observation, action] of chances."""
    states, actions = _states(seen), range(seen.model.scenario.actions)

    def ask(number: int) -> dict[Any, Any]:
        try:
            given = 0 if (state := states(number)) is None else function(state)
        except TypeError as error:
            if "NoneType" not in str(error):
                raise
            raise InputError(
                f"{who} raises TypeError in {seen.name(number)}: {error}. What [sees] hides is None in its State, and "
                'so is a "last", "on-try" or "on-success" value in a slot that brings none. Test for None first.'
            ) from error
        chances = dict(given) if isinstance(given, Mapping) else {given: 1} if isinstance(given, NUMBERS) else {}
        if not chances or not all(action in actions and isinstance(p, NUMBERS) for action, p in chances.items()):
            raise InputError(
                f"{who} returns {checks.shown(given)} in {seen.name(number)}. Return an action's number, from 0 (wait) "
                f"to {actions[-1]}, or a mapping of those to their chances."
            )
        return chances

    table = np.zeros((seen.count, len(actions)))
    for row, chances in zip(table, steady.answers(function, ask, seen.count, who, CHANCES), strict=True):
        row[list(map(int, chances))] = list(chances.values())
    return table


def _of_whole_state(who: str, seen: Glimpses, array: Array) -> Array:
    """From one row a state to one an observation."""
    views = seen.sight.views
    by_view = array[np.unique(views, return_index=True)[1]]
    if (differs := (array != by_view[views]).reshape(len(views), -1).any(axis=1)).any():
        raise InputError(
            f"{who} acts on what [sees] hides: it tells apart states that all give {seen.name(views[differs.argmax()])}"
            f". Give a function of what is seen, or an array of shape {seen.shape} ({', '.join(seen.axes)})."
        )
    return np.concatenate([by_view] * seen.sight.report_count)


def _array(who: str, seen: Glimpses, given: Any) -> Array:
    """[observation, action] of chances, from an array over the observations or over the whole states."""
    scenario, axes = seen.model.scenario, f"{seen.shape} ({', '.join(seen.axes)})"
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    observed = seen.shape, (seen.count,), (seen.sight.report_count, seen.sight.view_count)
    shapes = *observed, scenario.shape, (scenario.states,)
    shape = array.shape[:-1] if array.shape not in shapes and array.shape[-1:] == (scenario.actions,) else array.shape
    if array.dtype.kind not in "biuf" or shape not in shapes:
        has = f"has shape {array.shape}" if array.dtype.kind in "biuf" else "is not an array of numbers"
        raise InputError(
            f"{who} {has}. With hidden state, give one action an observation, in shape {axes} or ({seen.count},); the "
            f"same with a last axis of {scenario.actions} chances; or a function of what is seen."
        )
    if shape in observed and shape in shapes[-2:]:
        raise InputError(
            f"{who} has shape {array.shape}, which could number the observations or the whole states. For "
            f"observations, reshape it to {axes}, or give a function of what is seen."
        )
    array = array.reshape(-1, *array.shape[len(shape) :])
    array = array if shape in observed else _of_whole_state(who, seen, array)
    if array.ndim > 1:
        return array.astype(float)
    if (unknown := ~np.isin(array, np.arange(scenario.actions))).any():
        raise InputError(
            f"{who} has action {array[unknown.argmax()]:g} in {seen.name(int(unknown.argmax()))}. Use a whole number "
            f"from 0 (wait) to {scenario.actions - 1}."
        )
    return 1.0 * (array[:, None] == np.arange(scenario.actions))


def checked(name: str, seen: Glimpses, policy: PolicyLike, lenient: bool = False) -> Policy:
    """It takes no action that the node can see to be unaffordable. With `lenient`, such a one becomes waiting."""
    who = f"Policy {name!r}"
    if isinstance(policy, str) or hasattr(policy, "__fspath__"):
        raise InputError(
            f"{policy}: a policy's file has a row for each whole state, and [sees] hides part of that. In Python, give "
            "a function of what is seen."
        )
    chances = _tabulated(who, seen, policy) if callable(policy) else _array(who, seen, policy)
    if (wrong := ~((chances >= 0).all(axis=1) & (abs(chances.sum(axis=1) - 1) <= SUM_ERROR))).any():
        raise InputError(
            f"{who} has the chances {checks.shown(chances[wrong.argmax()].tolist())} in "
            f"{seen.name(int(wrong.argmax()))}. Give numbers of 0 or more that add up to 1."
        )
    barred = chances * ~seen.allowed
    if not lenient and barred[seen.possible].any():
        number, action = np.argwhere(barred * seen.possible[:, None])[0]
        raise InputError(
            f"{who} cannot afford action {action} in {seen.name(number)}, whatever is hidden. Choose an action that "
            "the battery may pay for, such as 0, or let it wait with --unaffordable wait."
        )
    chances = chances - barred
    chances[:, 0] += barred.sum(axis=1)
    chances /= chances.sum(axis=1, keepdims=True)
    sides = np.count_nonzero(chances, axis=1)
    actions = np.argsort(-chances, axis=1, kind="stable")[:, : sides.max()].astype(np.int16)
    tossed, odds = np.flatnonzero(sides > 1), np.take_along_axis(chances, actions, axis=1)
    coins = Coins(tossed, actions[tossed, 1:], odds[tossed, 1:]) if len(tossed) else None
    return Policy(np.pad(actions[:, 0], (0, LANES)), coins)
