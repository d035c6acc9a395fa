"""What a user adds to a study's methods: policies, learners, managers, schedulers, and wrong assumptions."""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from fastmc.methods import own_scheduler
from fastmc.methods.assuming import assuming
from fastmc.methods.managers.own import OwnManager
from fastmc.methods.method import Method
from fastmc.methods.own_learner import OwnLearner
from fastmc.methods.registry import RATE_METHODS, RESERVED, SCHEDULERS
from fastmc.methods.setups import Setup
from fastmc.methods.stationary import following
from fastmc.model import checks, keys, policies, seen_policies
from fastmc.model.errors import InputError
from fastmc.model.fingerprint import fingerprint
from fastmc.model.kinds.own import is_reworked
from fastmc.model.learner import Learner, Manager, plain
from fastmc.model.learning import Learning
from fastmc.model.network import classes_of
from fastmc.model.observations import Glimpses
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario, chains_of
from fastmc.model.sees import hides
from fastmc.model.tables import Model

from ..grid import label
from ..settings import Settings

LISTED_ACTIONS = 1_000_000  # Up to here a user's policy is written into the results.


def _named(what: str, one: str, given: Any, taken: Iterable[str]) -> Mapping[str, Any]:
    if not isinstance(given := given or {}, Mapping):
        raise InputError(f"{what} must map a name to each, as in {{'mine': ...}}.")
    for name in given:
        if not isinstance(name, str) or not name.strip() or name in taken or "\0" in name:
            raise InputError(f"A {one} cannot be called {checks.shown(name)}. Give it a name that no method has.")
    return given


def taken_by(function: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    if not parameters or not callable(function):
        return {}
    _, *further = inspect.signature(plain(function)).parameters.values()
    anything = any(each.kind is each.VAR_KEYWORD for each in further)
    return {name: value for name, value in parameters.items() if anything or name in (each.name for each in further)}


def _assumption(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"assume has {checks.shown(given)}. Use a mapping, as in {{'p_h': 0.9}}, or a list of them.")
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in given.items()}


def _given_policy(policy: Policy, setup: Setup) -> Policy:
    return policy


def _policy_description(found: list[Policy]) -> dict[str, Any]:
    """Of a policy, from what it is at each distinct point."""
    tables, coins = [each.actions for each in found], [each.coins and each.coins.to_dict() for each in found]
    digest = hashlib.sha256(b"".join(table.astype("<i2").tobytes() for table in tables))
    digest.update(repr(coins).encode() if any(coins) else b"")
    listed = sum(map(len, tables)) <= LISTED_ACTIONS
    described = {"sha256": digest.hexdigest(), "actions": [table.tolist() for table in tables] if listed else None}
    return described | ({"coins": coins if listed else None} if any(coins) else {})


class Entrants:
    """A policy is checked once for each distinct set of states, costs and parameters in the grid.

    `uses` has each kind that was given, which a problem may refuse, with its first name.
    """

    def __init__(self, options: Mapping[str, Any], settings: Settings) -> None:
        taken, assume = (*RESERVED, *(settings.methods or ())), options.get("assume") or []
        given = _named("policies", "policy", options.get("policies"), taken)
        managers = {name: each for name, each in given.items() if isinstance(each, Manager)}
        self._managers = _named("policies", "policy", managers, RATE_METHODS)
        self._policies = {name: each for name, each in given.items() if name not in managers}
        self._learners = _named("learners", "learner", options.get("learners"), (*taken, *given))
        built_in = (*SCHEDULERS.keys() - {"whittle"}, "online", *(settings.methods or ()))  # 0.3 left that name free.
        self._schedulers = _named("schedulers", "scheduler", options.get("schedulers"), built_in)
        listed = [assume] if isinstance(assume, Mapping) else checks.sequence("assume", assume, "mappings")
        self._assume = {f"assuming {label(changes)}": changes for changes in map(_assumption, listed)}
        kinds = {use: getattr(self, f"_{use}") for use in ("policies", "learners", "managers", "schedulers", "assume")}
        self.uses = {use: next(iter(named)) for use, named in kinds.items() if named}
        self._lenient = settings.unaffordable == "wait"
        self._checked: dict[Any, dict[str, Policy]] = {}
        self._digests = {name: hashlib.sha256() for name in self._schedulers}
        self._told: set[str] = set()
        self._reworked: dict[int, Any] = {}  # tables of a node's moves that the stored scenario does not show
        for name, learner in self._learners.items():
            if not isinstance(learner, Learner):
                remedy = "Give it in policies." if isinstance(learner, Manager) else "Use a fastmc.Learner."
                raise InputError(f"Learner {name!r} is {checks.shown(learner)}. {remedy}")
        if not all(map(callable, self._schedulers.values())):
            raise InputError("schedulers must map a name to a function of a node's State, as in {'mine': ...}.")

    def _checked_policies(self, scenario: Scenario, parameters: Mapping[str, Any]) -> dict[str, Policy]:
        if not self._policies:
            return {}
        model = Model(scenario)
        costs = scenario.stages, scenario.cost if scenario.radio else model.cost.tobytes()
        stated = repr(parameters), repr(scenario.sees)
        key = *(c.amounts for c in chains_of(scenario)), costs, scenario.capacity, scenario.portions, stated
        if key not in self._checked:
            self._checked[key] = {}
            for name, policy in self._policies.items():
                given = partial(policy, **own) if (own := taken_by(policy, parameters)) else policy
                self._checked[key][name] = (
                    seen_policies.checked(name, Glimpses(model), given, self._lenient)
                    if hides(scenario)
                    else policies.checked(name, model, given, self._lenient)
                )
        return self._checked[key]

    def _require_takers(self, parameters: Mapping[str, Any]) -> None:
        starts = (each.start for each in (*self._learners.values(), *self._managers.values()))
        functions = [*self._policies.values(), *self._schedulers.values(), *starts]
        for name in parameters.keys() - {name for function in functions for name in taken_by(function, parameters)}:
            raise InputError(
                f"policy.{name} is a parameter of no scheduler, no policy's function and no learner's start. Add it to "
                f"one, as in def mine(state, {name}=1)."
            )

    def at(self, scenario: Scenario, learning: Learning, parameters: Mapping[str, Any]) -> dict[str, Method]:
        self._require_takers(parameters)
        found, met = dict[str, Method](), [scenario]
        for name, changes in self._assume.items():
            for key in (key for key in changes if keys.canonical(key, scenario) in keys.LEARNING_KEYS):
                raise InputError(f"--assume {key} is a learner's setting. Assume something of the scenario.")
            met.append(keys.apply(scenario, learning, changes)[0])
            found[name] = assuming(name, scenario, met[-1])
        met += [each.scenario for each in classes_of(scenario)] if scenario.network else []
        self._reworked |= {id(each.node.moves): each.node.moves for each in met if each.node and is_reworked(each)}
        for name, policy in self._checked_policies(scenario, parameters).items():
            found[name] = following(partial(_given_policy, policy))
        for name, learner in self._learners.items():
            taken = taken_by(learner.start, parameters)
            found[name] = OwnLearner(name, learner, learning, taken, self._lenient, self._told).method()
        for name, manager in self._managers.items():
            found[name] = OwnManager(name, manager, taken_by(manager.start, parameters)).method()
        for name, function in self._schedulers.items():
            bids = own_scheduler.bids_of(name, Model(scenario), function, taken_by(function, parameters), self._lenient)
            self._digests[name].update(bids.priorities.astype("<f8").tobytes() + bids.actions.astype("<i2").tobytes())
            found[name] = own_scheduler.method_of(bids)
        return found

    def description(self) -> dict[str, Any]:
        """Entries of a result's settings."""
        own = {name: _policy_description([each[name] for each in self._checked.values()]) for name in self._policies}
        return {
            "policies": own
            | {name: {"sha256": fingerprint(each), "actions": None} for name, each in self._managers.items()},
            "learners": {name: {"sha256": fingerprint(learner)} for name, learner in self._learners.items()},
            "assume": list(self._assume.values()),
            "moves": [hashlib.sha256(repr(table).encode()).hexdigest()[:16] for table in self._reworked.values()],
            "schedulers": {name: {"sha256": digest.hexdigest()} for name, digest in self._digests.items()},
        }
