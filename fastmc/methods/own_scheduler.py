"""A scheduler of the user's own: a function from a node's state to its priority."""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fastmc.model import checks, policies
from fastmc.model.errors import InputError
from fastmc.model.policies import State
from fastmc.model.tables import Model

from .greedy import greedy_policy
from .method import Method, no_remark
from .scheduling import METHODS, Bids, Members, Scheduling, about_class, joined, members_of

Scheduler = Callable[..., float | tuple[float, int] | None]


def bids_of(name: str, model: Model, scheduler: Scheduler, parameters: Mapping[str, Any], lenient: bool) -> Bids:
    found = []
    for each in members_of(model):
        try:
            found.append(
                _class_bids(name, each, partial(scheduler, **parameters) if parameters else scheduler, lenient)
            )
        except InputError as error:
            raise InputError(about_class(each.name, str(error))) from error.__cause__
    return joined(found)


def _class_bids(name: str, members: Members, scheduler: Scheduler, lenient: bool) -> Bids:
    model, scenario = members.model, members.model.scenario
    greedy = greedy_policy(model)[0, : scenario.states].reshape(*scenario.shape[:3], scenario.stages, -1)
    who = f"Scheduler {name!r}"

    def bid_of(state: State) -> tuple[float, Any]:
        place = state.harvest_state, state.packet_state, state.channel_state, state.stage, state.battery
        state.class_name = members.name
        if (given := scheduler(state)) is None:
            return 0, 0
        priority, action = given if isinstance(given, tuple) and len(given) == 2 else (given, greedy[place])
        if not isinstance(priority, numbers.Real | np.bool_) or math.isnan(priority):
            raise InputError(
                f"{who} returns {checks.shown(given)} at battery {state.battery} and stage {state.stage}. "
                "Return a priority, a pair of a priority and an action, or None to wait."
            )
        return float(priority), 0 if priority == -math.inf else policies.action_number(who, scenario, state, action)

    remedy = "Give the nodes that are to be picked at random the same priority: ties fall at random in every slot."
    priorities, actions = zip(*policies.answers(who, model, bid_of, (0, 0), remedy), strict=True)
    return Bids(np.array(priorities, float), policies.checked(name, model, actions, lenient).actions)


def method_of(bids: Bids) -> Method:
    return Scheduling(bids).method(caution=no_remark if bids.actions.any() else METHODS["greedy"].caution)
