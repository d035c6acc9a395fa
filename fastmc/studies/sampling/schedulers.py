"""What a user adds to a network's methods: functions from a node's state to its priority."""

import hashlib
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastmc.methods.greedy import greedy_policy
from fastmc.methods.method import Method
from fastmc.methods.scheduling import METHODS, Bids, Scheduling
from fastmc.model import checks, policies
from fastmc.model.errors import InputError
from fastmc.model.learning import Learning
from fastmc.model.policies import State
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model

from ..settings import Settings
from .entrants import Entrants, taken_by

Scheduler = Callable[..., float | tuple[float, int] | None]


def tabulated(name: str, model: Model, scheduler: Scheduler, parameters: Mapping[str, Any], lenient: bool) -> Bids:
    scenario = model.scenario
    greedy = greedy_policy(model)[0, : scenario.states].reshape(*scenario.shape[:3], scenario.stages, -1)
    who = f"Scheduler {name!r}"

    def bid_of(state: State) -> tuple[float, Any]:
        place = state.harvest_state, state.packet_state, state.channel_state, state.stage, state.battery
        if (given := scheduler(state, **parameters)) is None:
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
    return Bids(np.array(priorities, float), policies.checked(name, model, actions, lenient))


class Schedulers(Entrants):
    def __init__(self, options: Mapping[str, Any], settings: Settings) -> None:
        for key, flag in {"policies": "--policy", "learners": "A learner", "assume": "--assume"}.items():
            if options.get(key):
                raise InputError(
                    f"{flag} is for one node, and the scenario has a [network]. In Python, give sweep "
                    "schedulers={'mine': function}, where the function takes a node's State and returns its priority."
                )
        super().__init__(options, settings)
        self._functions, self._digests = options.get("schedulers") or {}, dict[str, Any]()
        if not isinstance(self._functions, Mapping) or not all(map(callable, self._functions.values())):
            raise InputError("schedulers must map a name to a function of a node's State, as in {'mine': ...}.")
        for name in self._functions:
            if not isinstance(name, str) or not name.strip() or name in (*METHODS, "online") or "\0" in name:
                raise InputError(f"A scheduler cannot be called {checks.shown(name)}. Use a name that no method has.")

    def __bool__(self) -> bool:
        return bool(self._functions)

    def at(self, scenario: Scenario, learning: Learning, parameters: Mapping[str, Any]) -> dict[str, Method]:
        taken = {name: taken_by(function, parameters) for name, function in self._functions.items()}
        for name in set(parameters).difference(*taken.values()):
            raise InputError(
                f"policy.{name} is a parameter of no scheduler. Add it to one, as in def mine(state, {name}=1)."
            )
        found, model = super().at(scenario, learning, {}), Model(scenario)
        for name, function in self._functions.items():
            bids = tabulated(name, model, function, taken[name], self._lenient)
            digest = self._digests.setdefault(name, hashlib.sha256())
            digest.update(bids.priorities.astype("<f8").tobytes() + bids.actions.astype("<i2").tobytes())
            found[name] = Scheduling(bids).method()
            if not bids.actions.any():
                found[name] = replace(found[name], caution=METHODS["greedy"].caution)
        return found

    def description(self) -> dict[str, Any]:
        digests = {name: {"sha256": digest.hexdigest()} for name, digest in self._digests.items()}
        return super().description() | {"schedulers": digests}
