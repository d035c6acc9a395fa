"""What a user adds to a study's methods: policies, learners, managers, and policies for wrong assumptions."""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from fastmc.methods.assuming import assuming
from fastmc.methods.managers.own import OwnManager
from fastmc.methods.method import Method
from fastmc.methods.own_learner import OwnLearner
from fastmc.methods.registry import RATE_METHODS, RESERVED
from fastmc.methods.stationary import Following
from fastmc.model import checks, keys, policies
from fastmc.model.errors import InputError
from fastmc.model.fingerprint import fingerprint
from fastmc.model.kinds.own import is_reworked
from fastmc.model.learner import Learner, Manager, plain
from fastmc.model.learning import Learning
from fastmc.model.scenario import Scenario, chains_of
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from ..grid import label
from ..settings import Settings

LISTED_ACTIONS = 1_000_000  # Up to here a user's policy is written into the results.


def _named(what: str, given: Any, taken: Iterable[str]) -> Mapping[str, Any]:
    if not isinstance(given := given or {}, Mapping):
        raise InputError(f"{what} must map a name to each, as in {{'mine': ...}}.")
    for name in given:
        if not isinstance(name, str) or not name.strip() or name in taken or "\0" in name:
            one = "policy" if what == "policies" else "learner"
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


class Entrants:
    """A policy is checked once for each distinct set of states, costs and parameters in the grid."""

    def __init__(self, options: Mapping[str, Any], settings: Settings) -> None:
        taken, assume = (*RESERVED, *(settings.methods or ())), options.get("assume") or []
        given = _named("policies", options.get("policies"), taken)
        self._managers = {name: each for name, each in given.items() if isinstance(each, Manager)}
        self._policies = {name: each for name, each in given.items() if name not in self._managers}
        _named("policies", self._managers, RATE_METHODS)
        self._learners = _named("learners", options.get("learners"), (*taken, *given))
        listed = [assume] if isinstance(assume, Mapping) else checks.sequence("assume", assume, "mappings")
        self._assumed = {f"assuming {label(changes)}": changes for changes in map(_assumption, listed)}
        self._lenient = settings.unaffordable == "wait"
        self._checked: dict[Any, dict[str, Array]] = {}
        self._told: set[str] = set()
        self._reworked: dict[int, Any] = {}  # tables of a node's moves that the stored scenario does not show
        for name, learner in self._learners.items():
            if not isinstance(learner, Learner):
                remedy = "Give it in policies." if isinstance(learner, Manager) else "Use a fastmc.Learner."
                raise InputError(f"Learner {name!r} is {checks.shown(learner)}. {remedy}")

    def __bool__(self) -> bool:
        return bool(self._policies or self._managers or self._learners or self._assumed)

    @property
    def learn(self) -> bool:
        return bool(self._learners)

    def _tables(self, scenario: Scenario, parameters: Mapping[str, Any]) -> dict[str, Array]:
        key: Any = None
        if self._policies:
            costs = scenario.stages, scenario.cost if scenario.radio else Model(scenario).cost.tobytes()
            key = (
                *(c.amounts for c in chains_of(scenario)),
                costs,
                scenario.capacity,
                scenario.portions,
                repr(parameters),
            )
        if key not in self._checked:
            model, self._checked[key] = Model(scenario), {}
            for name, policy in self._policies.items():
                given = partial(policy, **own) if (own := taken_by(policy, parameters)) else policy
                self._checked[key][name] = policies.checked(name, model, given, self._lenient)
        return self._checked[key]

    def at(self, scenario: Scenario, learning: Learning, parameters: Mapping[str, Any]) -> dict[str, Method]:
        for name in (*self._policies, *self._learners, *self._assumed) if scenario.rate else ():
            raise InputError(
                f"{name!r} is not for a node with [rate], which has no table of states. Leave it out, or write it as a "
                "fastmc.Manager in policies."
            )
        for name in () if scenario.rate else self._managers:
            raise InputError(f"Manager {name!r} needs a scenario with [rate]. Here, use a policy or a fastmc.Learner.")
        starts = (each.start for each in (*self._learners.values(), *self._managers.values()))
        functions = [*self._policies.values(), *starts]
        for name in parameters.keys() - {name for function in functions for name in taken_by(function, parameters)}:
            raise InputError(
                f"policy.{name} is a parameter of no policy's function and no learner's start. Add it to one, as in "
                f"def mine(state, {name}=1)."
            )
        found, met = {}, [scenario]
        for name, changes in self._assumed.items():
            for key in changes:
                if keys.canonical(key, scenario) in keys.LEARNING_KEYS:
                    raise InputError(f"--assume {key} is a learner's setting. Assume something of the scenario.")
            believed = keys.apply(scenario, learning, changes)[0]
            if scenario.physical and believed.physical and scenario.physical.unit != believed.physical.unit:
                raise InputError(
                    f"The policy {name} would count in another energy unit. In a physical scenario, assume something "
                    "of the harvest or the losses, and not of the capacity or the costs."
                )
            found[name] = assuming(name, scenario, believed)
            met.append(believed)
        self._reworked |= {id(each.node.moves): each.node.moves for each in met if each.node and is_reworked(each)}
        for name, actions in self._tables(scenario, parameters).items():
            found[name] = Following(partial(policies.as_batch, actions=actions)).method()
        for name, learner in self._learners.items():
            taken = taken_by(learner.start, parameters)
            found[name] = OwnLearner(name, learner, learning, taken, self._lenient, self._told).method()
        for name, manager in self._managers.items():
            found[name] = OwnManager(name, manager, taken_by(manager.start, parameters)).method()
        return found

    def description(self) -> dict[str, Any]:
        """Entries of a result's settings."""
        described = {}
        for name in self._policies:
            tables = [checked[name] for checked in self._checked.values()]
            digest = hashlib.sha256(b"".join(table.astype("<i2").tobytes() for table in tables)).hexdigest()
            listed = sum(map(len, tables)) <= LISTED_ACTIONS
            described[name] = {"sha256": digest, "actions": [table.tolist() for table in tables] if listed else None}
        described |= {name: {"sha256": fingerprint(each), "actions": None} for name, each in self._managers.items()}
        learners = {name: {"sha256": fingerprint(learner)} for name, learner in self._learners.items()}
        moves = [hashlib.sha256(repr(table).encode()).hexdigest()[:16] for table in self._reworked.values()]
        return {"policies": described, "learners": learners, "assume": list(self._assumed.values()), "moves": moves}
