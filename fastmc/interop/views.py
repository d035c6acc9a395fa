"""What an agent sees of a node, and what it may do: by numbered states or observations, or with [rate] by floats."""

from typing import Any

import numpy as np
from gymnasium import spaces

from fastmc.model.observations import Glimpses
from fastmc.model.physical.stated import DAY
from fastmc.model.scenario import on_stages
from fastmc.model.sizes import require_memory
from fastmc.model.tables import Model
from fastmc_kernels import episodes
from fastmc_kernels.episodes import SLOT, STAGE, Episodes
from fastmc_kernels.layout import LANES, SLACK, Array, Chains
from fastmc_kernels.rates import Rate
from fastmc_kernels.stores import Store
from fastmc_kernels.veiled import Veiled

from .features import feature_table, features_of, seen_features

Info = dict[str, Any]


class StateView:
    """Of a battery in energy units, or of a store of joules, whose whole units are in the state."""

    def __init__(self, model: Model, node: Any, features: bool) -> None:
        scenario = model.scenario
        self.names = tuple(features_of(scenario)) if features else ()
        self.table = feature_table(scenario.shape, features_of(scenario)) if features else None
        self.count, self._levels = scenario.states, scenario.capacity + 1
        self.observations = spaces.Box(0, 1, (len(self.names),)) if features else spaces.Discrete(scenario.states)
        self.actions, self.wanted = spaces.Discrete(scenario.actions), f"whole numbers from 0 to {scenario.actions - 1}"
        self.empty_stage, self._in_joules = scenario.stages - on_stages(scenario), isinstance(node, Store)
        self._shape = np.array([*scenario.shape[1:3], scenario.stages, scenario.capacity + 1, scenario.actions])
        self._axes, self._choices = len(scenario.shape), scenario.actions
        self.units = costs = np.minimum(model.cost, scenario.capacity + 1).astype(np.int32)
        if self._in_joules:
            costs = node.costs.reshape(costs.shape) * (1 - SLACK)
            costs[:, on_stages(scenario) :, 1:] = np.inf
        self.costs = np.pad(costs.ravel(), (0, LANES))

    def all_masks(self) -> Array:
        require_memory(self.count * self._choices, f"The masks of {self.count:,} states", "Lower battery.capacity.")
        return (self.units.reshape(-1, 1, self._choices) <= np.arange(self._levels)[:, None]).reshape(self.count, -1)

    def look(self, standing: Episodes, count: int) -> tuple[Array, Info]:
        lanes, actions = standing.levels.size, self._choices
        numbers, masks = np.empty(lanes, np.int64), np.empty(lanes * actions + LANES, np.int8)
        states = np.empty((self._axes, lanes), np.int32)
        episodes.look(self._shape, standing, numbers, states, masks)
        info = {"action_mask": masks[: count * actions].reshape(count, actions), "state": states[:, :count].T}
        if self._in_joules:
            info["stored"] = standing.levels.flatten()[:count]
        return numbers[:count] if self.table is None else self.table.take(numbers[:count], axis=0), info


class HiddenView:
    """Everything that it gives is looked up by the observation, so nothing that is hidden can show."""

    costs = np.zeros(0, np.int32)

    def __init__(self, seen: Glimpses, node: Veiled, chains: Chains, features: bool) -> None:
        scenario, self.count, self._node, self._chains = seen.model.scenario, seen.count, node, chains
        self.names = tuple(seen_features(seen)) if features else ()
        self.table = feature_table(seen.shape, seen_features(seen)) if features else None
        self.observations = spaces.Box(0, 1, (len(self.names),)) if features else spaces.Discrete(seen.count)
        self.actions, self.wanted = spaces.Discrete(scenario.actions), f"whole numbers from 0 to {scenario.actions - 1}"
        self.empty_stage, self._masks = scenario.stages - on_stages(scenario), seen.allowed.astype(np.int8)
        self._places = np.indices(seen.shape, np.int32).reshape(-1, seen.count).T.copy()

    def all_masks(self) -> Array:
        return self._masks > 0

    def look(self, standing: Episodes, count: int) -> tuple[Array, Info]:
        episodes.glimpse(self._node, self._chains, standing, numbers := np.empty(standing.levels.size, np.int64))
        numbers = numbers[:count]
        info = {"action_mask": self._masks.take(numbers, axis=0), "state": self._places.take(numbers, axis=0)}
        return numbers if self.table is None else self.table.take(numbers, axis=0), info


class RateView:
    """`info` has what a `Manager` is asked with. `seconds` and `harvested` have an entry for each slot."""

    names = ("battery", "harvest", "day", "year", "off")
    costs, wanted = np.zeros(0), "numbers of reports"

    def __init__(self, node: Rate, seconds: Array, harvested: Array) -> None:
        self._node, self._seconds, self._harvested = node, seconds, harvested
        self.observations = spaces.Box(0, 1, (len(self.names),))
        self.actions, self.empty_stage = spaces.Box(0, node.most, (1,), np.float64), int(node.restart > 0)

    def look(self, standing: Episodes, count: int) -> tuple[Array, Info]:
        node, stored = self._node, standing.seen.flatten()[:count]
        stage, slot = (standing.own[:, row].ravel()[:count] for row in (STAGE, SLOT))
        seconds, harvested = self._seconds.take(slot, mode="wrap"), self._harvested.take(slot, mode="wrap")
        off = (stage > 0) & (standing.levels.ravel()[:count] < node.restart * (1 - SLACK))
        harvest = harvested / (harvested + node.idle + node.most * node.cost)
        features = stored / node.capacity, harvest, seconds / DAY % 1, seconds / (365.25 * DAY) % 1, off
        info = {"stored": stored, "seconds": seconds, "harvested": harvested}
        return np.stack(features, axis=1, dtype=np.float32), info
