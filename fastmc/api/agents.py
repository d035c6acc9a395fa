"""Many environments at once, for deep reinforcement learning."""

from typing import TYPE_CHECKING

from fastmc.model import caps, checks, sizes
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.studies.problems.registry import resolve

from .execution import scenario_with

if TYPE_CHECKING:
    from gymnasium.vector import AutoresetMode

    from fastmc.interop.vector_environment import HarvestVectorEnv

MAX_ENVIRONMENTS = 2**24


def make_vector_env(
    scenario: ScenarioLike,
    count: int,
    *,
    horizon: int = 100,
    observation: str = "index",
    autoreset_mode: "AutoresetMode | str" = "NextStep",
) -> "HarvestVectorEnv":
    """`count` copies of the scenario as one Gymnasium `VectorEnv`, whose episodes are slots 0..horizon.

    `observation` is "index", for the state's number, or "features", for a few floats from 0 to 1 that
    `feature_names` names. `autoreset_mode` is a Gymnasium `AutoresetMode`, or its value: "NextStep", "SameStep"
    or "Disabled". `info["action_mask"]` marks the affordable actions, and any other counts as waiting.
    """
    loaded, count = scenario_with(scenario, None), checks.whole("count", count, 1, MAX_ENVIRONMENTS)
    resolve("environment", loaded)
    warn(caps.ignored_by(loaded, "An environment's reward"))
    horizon = checks.whole("horizon", horizon, 0, sizes.MAX_HORIZON)
    features = checks.choice("observation", observation, ("index", "features")) == "features"
    try:
        from gymnasium.vector import AutoresetMode
    except ImportError:
        raise InputError(
            "make_vector_env needs Gymnasium 1.1 or later. Install it with: pip install -U gymnasium "
            "(fastmc's `gym` extra)."
        ) from None
    from fastmc.interop.vector_environment import HarvestVectorEnv

    named = getattr(autoreset_mode, "value", autoreset_mode)
    mode = AutoresetMode(checks.choice("autoreset_mode", named, [each.value for each in AutoresetMode]))
    return HarvestVectorEnv(loaded, count, horizon, features, mode)
