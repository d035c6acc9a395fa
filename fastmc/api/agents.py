"""Gymnasium environments, for reinforcement learning."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from fastmc.methods.hidden_setup import setup_of
from fastmc.methods.setups import Setup
from fastmc.model import caps, checks, files, sizes
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.sees import hides
from fastmc.model.tables import Model
from fastmc.model.text import PathLike
from fastmc.studies.problems.chains import with_chains_of
from fastmc.studies.problems.registry import resolve

from .execution import scenario_with
from .options import refuse_unknown
from .points import check_reading, one_point
from .trace_options import TraceOptions

if TYPE_CHECKING:
    from gymnasium.vector import AutoresetMode

    from fastmc.interop.environment import HarvestEnv
    from fastmc.interop.vector_environment import HarvestVectorEnv, OneOfVector

MAX_ENVIRONMENTS = 2**24


def _setup(
    scenario: ScenarioLike,
    horizon: int | None,
    then: ScenarioLike,
    at: int | None,
    trace: PathLike | None,
    reading: TraceOptions,
) -> Any:
    use = "environment" if trace is None else "environment-trace"
    resolve(use, loaded := scenario_with(scenario, None))
    check_reading(trace, reading, horizon)
    if (then is None) != (at is None) or (at is not None and trace is not None):
        raise InputError("then and at go together, and without a trace. Give both, or neither.")
    warn(caps.ignored_by(loaded, "An environment's reward"))
    if trace is not None:
        return one_point(use, loaded, {"methods": ("greedy",), "realizations": 1}, trace, reading)[0].set_up({})
    horizon = checks.whole("horizon", 100 if horizon is None else horizon, 0, sizes.MAX_HORIZON)
    setup = Setup(Model(loaded), horizon=horizon)
    if at is None:
        return setup_of(setup)
    later = Setup(Model(with_chains_of(loaded, files.load(then))))
    return setup_of(replace(setup, change=(checks.whole("at", at, 1, horizon, " (horizon)"), later)))


def make_env(
    scenario: ScenarioLike = None,
    *,
    horizon: int | None = None,
    then: ScenarioLike = None,
    at: int | None = None,
    trace: PathLike | None = None,
    **reading: Unpack[TraceOptions],
) -> "HarvestEnv | OneOfVector":
    """The scenario as a Gymnasium environment, whose episodes are slots 0..horizon, which is 100 by default.

    From the slot `at` on, the chains have the chances of the scenario `then`. With a `trace` and the arguments by which
    `replay` reads it, an episode is what `replay` scores. With [rate], an action is the reports asked for.
    Where [sees] hides state, the observation, the mask and `info` hold only what is seen.
    """
    refuse_unknown(make_env, reading, TraceOptions)
    setup = _setup(scenario, horizon, then, at, trace, reading)
    try:
        from gymnasium.envs.registration import EnvSpec
    except ImportError:
        raise InputError(
            "make_env needs Gymnasium. Install it with: pip install gymnasium (fastmc's `gym` extra)."
        ) from None
    environment: HarvestEnv | OneOfVector
    if trace is None and at is None and not hides(setup.scenario):
        from fastmc.interop import environment as plain

        environment = plain.HarvestEnv(setup.scenario, setup.horizon)
        given: dict[str, Any] = {"scenario": setup.scenario, "horizon": setup.horizon}
    else:
        from fastmc.interop import building, vector_environment

        environment = vector_environment.OneOfVector(building.vector_env(setup, 1, False, "Disabled"))
        given = {"scenario": scenario, "horizon": horizon, "then": then, "at": at, "trace": trace, **reading}
    environment.spec = EnvSpec("fastmc/Harvest-v0", "fastmc:make_env", kwargs=given)
    return environment


def make_vector_env(
    scenario: ScenarioLike,
    count: int,
    *,
    horizon: int | None = None,
    observation: str = "index",
    autoreset_mode: "AutoresetMode | str" = "NextStep",
    then: ScenarioLike = None,
    at: int | None = None,
    trace: PathLike | None = None,
    **reading: Unpack[TraceOptions],
) -> "HarvestVectorEnv":
    """`count` copies of `make_env`'s environment as one Gymnasium `VectorEnv`.

    `observation` is "index", for the state's number, or "features", for a few floats from 0 to 1 that
    `feature_names` names. A node with [rate] has only features. `autoreset_mode` is a Gymnasium `AutoresetMode`, or
    its value: "NextStep", "SameStep" or "Disabled". `info["action_mask"]` marks the affordable actions, and any other
    counts as waiting.
    """
    refuse_unknown(make_vector_env, reading, TraceOptions)
    count = checks.whole("count", count, 1, MAX_ENVIRONMENTS)
    features = checks.choice("observation", observation, ("index", "features")) == "features"
    try:
        from gymnasium.vector import AutoresetMode
    except ImportError:
        raise InputError(
            "make_vector_env needs Gymnasium 1.1 or later. Install it with: pip install -U gymnasium "
            "(fastmc's `gym` extra)."
        ) from None
    from fastmc.interop.building import vector_env

    named = getattr(autoreset_mode, "value", autoreset_mode)
    mode = checks.choice("autoreset_mode", named, [each.value for each in AutoresetMode])
    return vector_env(_setup(scenario, horizon, then, at, trace, reading), count, features, mode)
