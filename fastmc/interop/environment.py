"""A scenario as a Gymnasium environment."""

from bisect import bisect_right
from itertools import accumulate
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from fastmc.model.errors import InputError
from fastmc.model.kinds.kind import MoveTable
from fastmc.model.scenario import Scenario, chains_of, on_stages, prices_the_level, windows_of
from fastmc.model.tables import Model, tables_type
from fastmc.model.transitions import next_states
from fastmc_kernels.layout import Moves


class HarvestEnv(gymnasium.Env[Any, Any]):
    """An episode is slots 0..horizon, and is then truncated. The reward is not discounted, and an age is negative.

    An observation is the state's number, as in `Solution.policy`; `info["state"]` has its indices.
    An unaffordable action counts as waiting. `info["action_mask"]` and `action_masks()` mark the rest.
    """

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        self.scenario, self.horizon = scenario, horizon
        self.observation_space = gymnasium.spaces.Discrete(scenario.states)
        self.action_space = gymnasium.spaces.Discrete(scenario.actions)
        self._model = Model(scenario)
        self._ladders = [[list(accumulate(row)) for row in chain.matrix] for chain in chains_of(scenario)]
        self._state = [0] * len(scenario.shape)
        self._slot: int | None = None

    @property
    def _x(self) -> int:
        packets, channels = self.scenario.shape[1:3]
        return (self._state[0] * packets + self._state[1]) * channels + self._state[2]

    @property
    def _stage(self) -> int:
        return self._state[3] if self.scenario.stages > 1 else 0

    @property
    def _number(self) -> int:
        return (self._x * self.scenario.stages + self._stage) * (self.scenario.capacity + 1) + self._state[-1]

    def action_masks(self) -> NDArray[np.bool_]:
        return self._model.cost[self._x, self._stage] <= self._state[-1]

    def _observe(self) -> tuple[int, dict[str, Any]]:
        info = {"action_mask": self.action_masks().astype(np.int8), "state": tuple(self._state)}
        return self._number, info

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[int, dict[str, Any]]:
        super().reset(seed=seed)
        *chains, battery = (int(self.np_random.integers(first, first + count)) for first, count in self._model.starts)
        if windows := windows_of(self.scenario):
            chains[0] = int(self.np_random.choice(len(windows), p=windows.start_shares))
        stage = 0 if battery else self.scenario.stages - on_stages(self.scenario)
        self._state = [*chains, *([stage] if self.scenario.stages > 1 else []), battery]
        self._slot = 0
        return self._observe()

    def step(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        if self._slot is None or self._slot > self.horizon:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        scenario, model, x = self.scenario, self._model, self._x
        if action not in range(scenario.actions):
            raise InputError(f"The action is {action!r}. Use a whole number from 0 to {scenario.actions - 1}.")
        taken = int(action) if self.action_masks()[int(action)] else 0
        move = MoveTable(*(field[x, self._stage, taken].item() for field in model.moves))
        fee = float(model.fees(np.array(self._number), np.array(taken))) if prices_the_level(scenario) else 0.0
        rows = [ladder[state] for ladder, state in zip(self._ladders, self._state, strict=False)]
        # Scaled by the row's own sum, a draw can never land past the last state of positive chance.
        draws = self.np_random.random(3).tolist()
        self._state[:3] = (bisect_right(row, draw * row[-1]) for row, draw in zip(rows, draws, strict=True))
        noise, rounding = self.np_random.random(2).tolist() if tables_type(scenario) is Moves else (0.0, 0.0)
        reward, stage = (move.reward, move.stage) if noise < move.success else (move.failure_reward, move.failure_stage)
        left = self._state[-1] - move.cost
        below, above, chance = next_states(model, self._x if scenario.timing == "arrived" else x, stage, left)
        level, stage = map(int, above if rounding < chance else below)
        self._state[3:] = [*([stage] if scenario.stages > 1 else []), level]
        self._slot += 1
        observation, info = self._observe()
        return observation, reward - fee, False, self._slot > self.horizon, info
