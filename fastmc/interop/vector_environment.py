"""Many copies of a scenario as one Gymnasium vector environment, stepped by the kernels."""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fastmc.model import checks, sizes
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario
from fastmc_kernels import episodes
from fastmc_kernels.episodes import NUMBER, SEED, STRIDE, Episodes
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, Chains, aligned, blocks

from .views import HiddenView, Info, RateView, StateView


class Period(NamedTuple):
    """The slots of an episode in which the engine's node and the chains are these."""

    node: Any
    chains: Chains
    slots: tuple[int, int] | None  # as for `range`, or None if no slot differs from another


class HarvestVectorEnv(VectorEnv):
    """Each environment follows the rules of `make_env`'s. No array that is returned is written to again.

    After `reset(seed=s)`, episode k of environment i is realization `k * num_envs + i` of a sweep with seed s.
    With a list of seeds, it is realization k of the environment's own seed.
    """

    def __init__(
        self,
        scenario: Scenario,
        horizon: int,
        periods: Sequence[Period],
        view: StateView | HiddenView | RateView,
        count: int,
        mode: str,
    ) -> None:
        self.scenario, self.horizon, self.num_envs = scenario, horizon, count
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.feature_names, self._view = view.names, view
        self._periods = periods[::-1]  # so that no environment steps in two
        self.single_observation_space, self.single_action_space = view.observations, view.actions
        self.observation_space = batch_space(view.observations, count)
        self.action_space = batch_space(view.actions, count)

        def lanes(kind: Any, *rows: int) -> Array:
            return aligned((blocks(count), *rows, LANES), kind)

        has_rate, self._lanes = isinstance(view, RateView), blocks(count) * LANES
        self._episodes = Episodes(
            self.horizon,
            view.empty_stage,
            view.costs,
            origins=lanes(np.uint64, episodes.ORIGIN_ROWS),
            walks=lanes(np.uint32, WALK_ROWS),
            noise=lanes(np.uint32, 4),
            own=lanes(np.int32, episodes.OWN_ROWS),
            levels=(levels := lanes(view.costs.dtype)),
            seen=levels if levels.dtype == np.int32 else lanes(np.float64 if has_rate else np.int32),
        )
        self._actions, self._everyone = lanes(view.actions.dtype).ravel(), np.ones(count, bool)
        self._shapes, self._kinds = {(count,), (count, *(view.actions.shape or ()))}, "biuf" if has_rate else "biu"
        self._started = False
        self._waiting: Array | None = None  # the environments whose episodes have ended, if there are any

    @property
    def _states(self) -> StateView | HiddenView:
        if isinstance(self._view, RateView):
            raise InputError("A node with [rate] has no table of states, and no mask. Leave this call out.")
        return self._view

    def all_observations(self) -> NDArray[Any]:
        """Every observation, in the order of a policy's array. Act on these to score an agent exactly."""
        return np.arange(self._states.count) if self._states.table is None else self._states.table.copy()

    def all_action_masks(self) -> NDArray[np.bool_]:
        """[observation, action]: whether the battery can pay for it, as far as the node sees."""
        return self._states.all_masks()

    def action_masks(self) -> NDArray[np.bool_]:
        """[environment, action]: whether the battery can pay for it now."""
        self._require_start()
        return self._states.look(self._episodes, self.num_envs)[1]["action_mask"].view(bool)

    def _require_start(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset(), without a reset_mask.")

    def _look(self) -> tuple[Array, Info]:
        observations, info = self._view.look(self._episodes, self.num_envs)
        for key in tuple(info):
            info["_" + key] = self._everyone.copy()
        return observations, info

    def _restart(self, which: Array) -> None:
        padded = np.zeros(self._lanes, np.int8)
        padded[: self.num_envs] = which
        episodes.restart(*self._periods[-1][:2], self._episodes, padded)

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
        wanted = f"Give {self.num_envs:,} {self._view.wanted}, one an environment."
        if actions.shape not in self._shapes or actions.dtype.kind not in self._kinds:
            return InputError(f"The actions have shape {actions.shape} and type {actions.dtype}. {wanted}")
        is_bad = np.isnan(actions) if actions.dtype.kind == "f" else (actions < 0) | (actions >= self.scenario.actions)
        place = int(np.argmax(is_bad))
        return InputError(f"The action of environment {place} is {actions.flat[place]}. {wanted}")

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        self._require_start()
        count, waiting, given = self.num_envs, self._waiting, np.asarray(actions)
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                f"The episode of environment {waiting.argmax()} has ended. Call reset(options={{'reset_mask': ...}})."
            )
        if given.shape not in self._shapes or given.dtype.kind not in self._kinds:
            raise self._refusal(given)
        self._actions[:count] = given.ravel()
        rewards, ended = np.empty(self._lanes), np.empty(self._lanes, np.int8)
        for node, chains, slots in self._periods:
            outcome = episodes.step(node, chains, slots, self._episodes, self._actions, rewards, ended)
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


class OneOfVector(gymnasium.Env[Any, Any]):
    """The one environment of a `HarvestVectorEnv` that does not reset itself."""

    def __init__(self, envs: HarvestVectorEnv) -> None:
        self.scenario, self.horizon, self.feature_names = envs.scenario, envs.horizon, envs.feature_names
        self.observation_space, self.action_space = envs.single_observation_space, envs.single_action_space
        self._envs = envs

    def action_masks(self) -> NDArray[np.bool_]:
        return self._envs.action_masks()[0]

    def _first(self, observations: Array, infos: Info) -> tuple[Any, Info]:
        info = {key: each[0] for key, each in infos.items() if not key.startswith("_")}
        if "state" not in info:
            return observations[0], info
        return int(observations[0]), info | {"state": tuple(info["state"].tolist())}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        super().reset(seed=seed)
        return self._first(*self._envs.reset(seed=seed))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        try:
            observations, rewards, _, truncated, infos = self._envs.step([action])
        except InputError:
            raise InputError(f"The action is {action!r}. Actions are {self._envs._view.wanted}, one a step.") from None
        except gymnasium.error.ResetNeeded:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().") from None
        observation, info = self._first(observations, infos)
        return observation, float(rewards[0]), False, bool(truncated[0]), info
