"""Exact solutions, and the tools for a policy or an agent of your own."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from fastmc.interop import discrete_dp
from fastmc.interop.discrete_dp import DiscreteDPArrays
from fastmc.methods.method import Setup
from fastmc.methods.registry import METHODS, NAMES
from fastmc.model import caps, checks, limits
from fastmc.model.errors import InputError
from fastmc.model.files import ScenarioLike
from fastmc.model.keys import LEARNING_KEYS
from fastmc.model.learner import Manager
from fastmc.model.learning import Learning
from fastmc.model.physical.stated import require_harvest
from fastmc.model.policies import PolicyLike, checked, waits
from fastmc.model.scenario import Scenario, cautions
from fastmc.model.tables import Model
from fastmc.model.text import PathLike
from fastmc.solver.iteration import SOLVERS, TOLERANCE
from fastmc.studies import simulation, solution
from fastmc.studies.exact_curves import exact_curves
from fastmc.studies.network_bound import bounds
from fastmc.studies.results import Result
from fastmc.studies.sampling.planning import TABLE_FREE, prepare
from fastmc.studies.settings import Settings
from fastmc.studies.simulation import Simulation
from fastmc.studies.solution import Evaluation, Solution
from fastmc_kernels.layout import LANES, Array

from .execution import compute, run_job, scenario_with, warn
from .monte_carlo import Scenarios, grid_for, named_keys, names_a_network, scenarios_of
from .options import RunOptions, refuse_unknown
from .trace_options import TraceOptions

if TYPE_CHECKING:
    from fastmc.interop.environment import HarvestEnv

Assumed = Mapping[str, Any] | Iterable[Mapping[str, Any]]
Methods = str | Iterable[str]
Several = list[Any] | tuple[ScenarioLike, ...] | Mapping[str, Scenario]


class _Solving(TypedDict, total=False):
    """The arguments of `solve` on which its type does not depend."""

    set: Mapping[str, Any] | None
    tolerance: float
    solver: Literal["auto", "pi", "rvi"]
    long_run: bool | None
    out: PathLike | None
    tables: bool
    force: bool
    threads: int | None
    progress: bool


def _horizon(horizon: int) -> int:
    return checks.whole("horizon", horizon, 0, limits.MAX_HORIZON)


def _chosen(model: Model, policy: PolicyLike, unaffordable: str | None = None) -> str | Array:
    if not (isinstance(policy, str) and policy in METHODS and METHODS[policy].policy):
        return checked("policy", model, policy, waits(unaffordable))
    if objection := METHODS[policy].objection(model.scenario):
        if Path(policy).is_file():
            return checked("policy", model, policy)
        raise InputError(f"{policy} {objection}")
    warn(filter(None, [METHODS[policy].caution(model.scenario)]))
    return policy


def _curves(scenario: Scenarios, given: Mapping[str, Any], solving: Mapping[str, Any], options: RunOptions) -> Result:
    loaded, others = scenarios_of(scenario)
    for key in named_keys(loaded, given).intersection(LEARNING_KEYS):
        raise InputError(f"{key} is a learner's setting, and nothing learns here. Leave it out.")
    usual, curves = (("bound",), bounds) if names_a_network(loaded, given) else (("online", "greedy"), exact_curves)
    asked = usual if given["methods"] is None else given["methods"]
    settings = Settings.of({"methods": asked, "realizations": 1, "horizon": 0})
    exact = usual if curves is bounds else tuple(name for name, method in METHODS.items() if method.policy)
    for name in (name for name in settings.methods or () if name not in exact):
        raise InputError(f"`solve` has no exact value for {name} here. Use `fastmc sweep`, or: {', '.join(exact)}.")
    study = prepare("solve", settings, grid_for(loaded, None, given, others), given)
    description = {**study.description, "settings": {**study.description["settings"], **solving}}
    warn(study.cautions)
    return run_job(lambda place: curves(study, description, place), description, given["out"], options)


@overload
def solve(
    scenario: Scenarios = None,
    *,
    vary: Mapping[str, Any],
    assume: Assumed | None = None,
    methods: Methods | None = None,
    **options: Unpack[_Solving],
) -> Result: ...
@overload
def solve(
    scenario: Scenarios = None,
    *,
    vary: None = None,
    assume: Assumed,
    methods: Methods | None = None,
    **options: Unpack[_Solving],
) -> Result: ...
@overload
def solve(
    scenario: Scenarios = None, *, vary: None = None, assume: None = None, methods: Methods, **options: Unpack[_Solving]
) -> Result: ...
@overload
def solve(
    scenario: Several, *, vary: None = None, assume: None = None, methods: None = None, **options: Unpack[_Solving]
) -> Result: ...
@overload
def solve(
    scenario: ScenarioLike = None,
    *,
    vary: None = None,
    assume: None = None,
    methods: None = None,
    **options: Unpack[_Solving],
) -> Solution: ...
@overload
def solve(
    scenario: Scenarios = None,
    *,
    vary: Mapping[str, Any] | None,
    assume: Assumed | None = None,
    methods: Methods | None = None,
    **options: Unpack[_Solving],
) -> Solution | Result: ...
def solve(
    scenario: Scenarios = None,
    *,
    set: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    assume: Assumed | None = None,
    methods: Methods | None = None,
    tolerance: float = TOLERANCE,
    solver: Literal["auto", "pi", "rvi"] = "auto",
    long_run: bool | None = None,
    out: PathLike | None = None,
    tables: bool = False,
    force: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution | Result:
    """The optimal policy, and its value and greedy's over the infinite horizon, without sampling.

    `tolerance` bounds the error relative to the largest value. `long_run` asks for the long-run shares;
    None gives them up to 250,000 states. `out` gets the results, a map of the policy, and the policy as
    CSV and as a C header. Past 500,000 states, the CSV files are written only with `tables`.
    Raises `RunError` if the solver does not converge.

    `solver` "pi" is policy iteration, "rvi" is plain relative value iteration, and "auto" takes what suits.

    It returns a `Solution`. With `vary`, `assume`, `methods` or several scenarios, which are as in `sweep`, it returns
    a `Result` whose rows have exact values, no intervals, and the `long_run` figures. The methods are online and greedy
    by default, and may also be fixed-fraction and constant. A network's rows are its bound. With nothing varied, that
    is also the result's `value`, beside the `price` of acting.
    """
    tolerance = checks.number("--tolerance", tolerance, 1e-14, 0.1)
    checks.choice("--solver", solver, SOLVERS)
    options, (first, others) = RunOptions(threads=threads, force=force, progress=progress), scenarios_of(scenario)
    if vary or assume or others or methods is not None or names_a_network(first, {"set": set}):
        given = {"set": set, "vary": vary, "assume": assume, "methods": methods, "out": out}
        solving = {"tolerance": tolerance, "solver": solver, "long_run": long_run}
        return _curves(others or first, given, solving, options)
    loaded = scenario_with(first, set)
    solution.require_solvable(loaded)
    warn(filter(None, [*cautions(loaded), METHODS["greedy"].caution(loaded)]))
    description = solution.description(loaded, tolerance, solver)
    return run_job(
        lambda place: solution.solve_scenario(loaded, tolerance, long_run, solver),
        description,
        out,
        options,
        tables=tables,
    )


def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike,
    *,
    set: Mapping[str, Any] | None = None,
    unaffordable: Literal["refuse", "wait"] = "refuse",
    horizon: int = 100,
    long_run: bool | None = None,
    threads: int | None = None,
) -> Evaluation:
    """A policy's exact value, over the infinite horizon and over slots 0..horizon.

    `policy` is an array of one action a state, a function from a `State` to an action, a CSV file,
    "online", "greedy", "fixed-fraction" or "constant". With `unaffordable` "wait", such an action counts as waiting.
    """
    model, horizon = Model(scenario_with(scenario, set)), _horizon(horizon)
    solution.require_solvable(model.scenario)
    chosen = _chosen(model, policy, unaffordable)
    return compute(lambda: solution.evaluate_policy(model, chosen, horizon, long_run), {"threads": threads})


def simulate(
    scenario: ScenarioLike = None,
    policy: PolicyLike | Manager = "online",
    *,
    realizations: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    trace: PathLike | None = None,
    **reading: Unpack[TraceOptions],
) -> Simulation:
    """The realizations that `sweep` scores with this seed, and a policy's trajectories on them.

    `policy` is as in `evaluate`. The defaults are 2,000 realizations and a horizon of 100. With a `trace` and the
    arguments by which `replay` reads it, they are the realizations that `replay` scores, and one by default.
    A node with [rate] takes any of its methods but offline, or a `Manager`.
    """
    refuse_unknown(simulate, reading, TraceOptions)
    loaded, usual = scenario_with(scenario, None), 2000 if trace is None else 1
    count = checks.whole("realizations", usual if realizations is None else realizations, 1, limits.MAX_REALIZATIONS)
    seed = checks.whole("seed", seed, 0, limits.MAX_SEED)
    if isinstance(policy, Manager) and not loaded.rate:
        raise InputError("A Manager needs a scenario with [rate]. Here, use a policy.")
    if trace is not None:
        from .replaying import to_simulate

        if horizon is not None:
            raise InputError("horizon has no meaning with a trace, which is replayed to its end. Leave it out.")
        known = NAMES if loaded.rate else TABLE_FREE
        named = policy if isinstance(policy, Manager) or (isinstance(policy, str) and policy in known) else None
        setup, run = to_simulate(loaded, trace, reading, count, seed, named)
    elif loaded.rate:
        raise InputError("A node with [rate] runs on a measured trace. Give simulate a trace.")
    elif reading:
        raise InputError(f"{min(reading)} says how to read a trace, and there is none. Give trace, or leave it out.")
    else:
        model = Model(loaded)
        setup = Setup(
            model, Learning(), _horizon(100 if horizon is None else horizon), seed, model.chains, model.chains
        )
        run = partial(simulation.simulate_policy, setup, realizations=count)
    model, horizon = setup.model, setup.horizon
    needed = simulation.BYTES_A_SLOT * (count + LANES) * (horizon + 1)
    limits.require_memory(needed, f"Keeping {count:,} trajectories", "Lower realizations or horizon.")
    if not (isinstance(policy, str) and policy == "online"):
        warn(caps.ignored_by(loaded, policy if isinstance(policy, str) and policy in NAMES else "The policy"))
    if trace is not None and named:
        return compute(lambda: run(named), {"threads": threads})
    assert not isinstance(policy, Manager)
    solution.require_solvable(model.scenario)
    chosen = _chosen(model, policy)
    return compute(lambda: run(chosen), {"threads": threads})


def to_discrete_dp(scenario: ScenarioLike = None) -> DiscreteDPArrays:
    """The sparse arrays for `quantecon.markov.DiscreteDP(*arrays)`. States are in `Solution`'s order."""
    require_harvest(loaded := scenario_with(scenario, None))
    return discrete_dp.discrete_dp_arrays(Model(loaded))


def make_env(scenario: ScenarioLike = None, *, horizon: int = 100) -> "HarvestEnv":
    """The scenario as a Gymnasium environment, whose episodes are slots 0..horizon."""
    loaded, horizon = scenario_with(scenario, None), _horizon(horizon)
    require_harvest(loaded)
    try:
        from gymnasium.envs.registration import EnvSpec
    except ImportError:
        raise InputError(
            "make_env needs Gymnasium. Install it with: pip install gymnasium (fastmc's `gym` extra)."
        ) from None
    from fastmc.interop.environment import HarvestEnv

    environment = HarvestEnv(loaded, horizon)
    environment.spec = EnvSpec("fastmc/Harvest-v0", "fastmc:make_env", kwargs={"scenario": loaded, "horizon": horizon})
    return environment
