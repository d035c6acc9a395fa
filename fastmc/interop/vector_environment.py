"""Many copies of a scenario as one Gymnasium vector environment, stepped by the kernels."""

import secrets
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fastmc.model import checks, moves, sizes
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels import episodes
from fastmc_kernels.episodes import NUMBER, SEED, STRIDE, Episodes
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, aligned, blocks

from .features import feature_table, features_of

BYTES_AN_ENVIRONMENT = 256  # with what a step returns, but for its mask
Info = dict[str, Any]


class HarvestVectorEnv(VectorEnv):
    """Each environment follows the rules of `make_env`'s. No array that is returned is written to again.

    After `reset(seed=s)`, episode k of environment i is realization `k * num_envs + i` of a sweep with seed s.
    With a list of seeds, it is realization k of the environment's own seed.
    """

    def __init__(self, scenario: Scenario, count: int, horizon: int, features: bool, mode: AutoresetMode) -> None:
        needed = moves.BYTES_A_MOVE * scenario.chain_states * scenario.stages * scenario.actions
        needed += count * (BYTES_AN_ENVIRONMENT + 2 * scenario.actions)
        sizes.require_memory(needed, f"Stepping {count:,} environments", "Lower count, or use fewer actions.")
        self.scenario, self.horizon, self.num_envs = scenario, horizon, count
        self.autoreset_mode, self.metadata = mode, {"autoreset_mode": mode, "render_modes": []}
        self.feature_names = tuple(features_of(scenario)) if features else ()
        self._features = feature_table(scenario) if features else None
        self.single_observation_space = (
            gymnasium.spaces.Box(0, 1, (len(self.feature_names),), np.float32)
            if features
            else gymnasium.spaces.Discrete(scenario.states)
        )
        self.single_action_space = gymnasium.spaces.Discrete(scenario.actions)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)

        # The paper's node takes the general tables too, so that one compiled kernel serves every scenario.
        model = Model(scenario)
        self._moves, self._chains = moves.packed(scenario, model.moves, model.harvest), model.chains
        self._shape = np.array([*scenario.shape[1:3], scenario.stages, scenario.capacity + 1, scenario.actions])
        self._lanes = blocks(count) * LANES
        self._episodes = Episodes(
            horizon,
            scenario.stages - self._moves.on_stages,
            np.pad(np.minimum(model.cost, scenario.capacity + 1).astype(np.int32).ravel(), (0, LANES)),
            aligned((blocks(count), episodes.ORIGIN_ROWS, LANES), np.uint64),
            aligned((blocks(count), WALK_ROWS, LANES), np.uint32),
            aligned((blocks(count), 4, LANES), np.uint32),
            aligned((blocks(count), episodes.OWN_ROWS, LANES), np.int32),
        )
        self._actions, self._everyone = aligned((self._lanes,), np.int64), np.ones(count, bool)
        self._started = False
        self._waiting: Array | None = None  # the environments whose episodes have ended, if there are any

    def all_observations(self) -> NDArray[Any]:
        """The observation of every state, in the order of `Solution.policy`. Act on these to score an agent exactly."""
        return np.arange(self.scenario.states) if self._features is None else self._features.copy()

    def all_action_masks(self) -> NDArray[np.bool_]:
        """[state, action]: whether the battery can pay for it."""
        states, actions = self.scenario.states, self.scenario.actions
        sizes.require_memory(states * actions, f"The masks of {states:,} states", "Lower battery.capacity.")
        costs = self._episodes.costs[:-LANES].reshape(-1, 1, actions)
        return (costs <= np.arange(self.scenario.capacity + 1)[:, None]).reshape(states, actions)

    def action_masks(self) -> NDArray[np.bool_]:
        """[environment, action]: whether the battery can pay for it now."""
        self._require_start()
        return self._look()[1]["action_mask"].view(bool)

    def _require_start(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset(), without a reset_mask.")

    def _look(self) -> tuple[Array, Info]:
        count, actions = self.num_envs, int(self._shape[-1])
        numbers, masks = np.empty(self._lanes, np.int64), np.empty(self._lanes * actions + LANES, np.int8)
        states = np.empty((4 + int(self._shape[2] > 1), self._lanes), np.int32)
        episodes.look(self._shape, self._episodes, numbers, states, masks)
        info = {
            "action_mask": masks[: count * actions].reshape(count, actions),
            "_action_mask": self._everyone.copy(),
            "state": states[:, :count].T,
            "_state": self._everyone.copy(),
        }
        return numbers[:count] if self._features is None else self._features.take(numbers[:count], axis=0), info

    def _restart(self, which: Array) -> None:
        padded = np.zeros(self._lanes, np.int8)
        padded[: self.num_envs] = which
        episodes.restart(self._chains, self._episodes, padded)

    def _chosen(self, options: dict[str, Any] | None) -> Array:
        if options is None or "reset_mask" not in options:
            return self._everyone
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs:,} booleans, with at least one that is True.")
        if not mask.all():
            self._require_start()
        return mask

    def _seed(self, seed: Any, chosen: Array) -> None:
        def put(places: Array, seeds: Any, numbers: Any, stride: int) -> None:
            for row, values in ((SEED, seeds), (NUMBER, numbers), (STRIDE, stride)):
                self._episodes.origins[places // LANES, row, places % LANES] = np.asarray(values, np.uint64)

        def checked(value: Any) -> int | None:
            return None if value is None else checks.whole("seed", value, 0, sizes.MAX_SEED)

        listed = isinstance(seed, list | tuple | np.ndarray)
        own = list(map(checked, checks.sequence("seed", seed, "seeds", self.num_envs))) if listed else []
        common = None if listed else checked(seed)
        if common is None and not self._started:
            common = secrets.randbits(63)
        if common is not None:
            super().reset(seed=common)
            put(np.flatnonzero(chosen), common, np.flatnonzero(chosen), self.num_envs)
        places = [place for place, value in enumerate(own) if value is not None and chosen[place]]
        put(np.array(places, np.int64), [own[place] for place in places], 0, 1)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, Info]:
        """`seed` is one number, or a list with one an environment. `options["reset_mask"]` picks environments."""
        chosen = self._chosen(options)
        self._seed(seed, chosen)
        self._restart(chosen)
        self._started = True
        if self._waiting is not None:
            left = self._waiting & ~chosen
            self._waiting = left if left.any() else None
        return self._look()

    def _refusal(self, actions: Array) -> InputError:
        wanted = f"Give {self.num_envs:,} whole numbers from 0 to {self.scenario.actions - 1}, one an environment."
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "biu":
            return InputError(f"The actions have shape {actions.shape} and type {actions.dtype}. {wanted}")
        place = int(np.argmax((actions < 0) | (actions >= self.scenario.actions)))
        return InputError(f"The action of environment {place} is {actions[place]}. {wanted}")

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        self._require_start()
        count, waiting, given = self.num_envs, self._waiting, np.asarray(actions)
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                f"The episode of environment {waiting.argmax()} has ended. Call reset(options={{'reset_mask': ...}})."
            )
        if given.shape != (count,) or given.dtype.kind not in "biu":
            raise self._refusal(given)
        self._actions[:count] = given
        rewards, ended = np.empty(self._lanes), np.empty(self._lanes, np.int8)
        outcome = episodes.step(self._moves, self._chains, self._episodes, self._actions, rewards, ended)
        if outcome == episodes.BAD_ACTION:
            raise self._refusal(given)
        rewards, truncated, final = rewards[:count], ended[:count].view(bool), {}
        if waiting is not None:
            self._restart(waiting)
            rewards[waiting], truncated[waiting], self._waiting = 0, False, None
        if outcome and truncated.any():
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = self._final(truncated)
                self._restart(truncated)
            else:
                self._waiting = truncated.copy()
        observations, info = self._look()
        return observations, rewards, np.zeros(count, bool), truncated, info | final

    def _final(self, ended: Array) -> Info:
        """The last sight of the episodes that end, laid out as Gymnasium's own vector environments do."""
        observations, info = self._look()
        last = np.fromiter(observations, object, self.num_envs)
        last[~ended] = None
        info |= {key: ended.copy() for key in info if key.startswith("_")}
        return {"final_obs": last, "_final_obs": ended.copy(), "final_info": info, "_final_info": ended.copy()}
