"""Exact solutions, and the tools for a policy or an agent of your own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypedDict, Unpack, overload

from fastmc.interop import discrete_dp
from fastmc.interop.discrete_dp import DiscreteDPArrays
from fastmc.methods.hidden_setup import HiddenSetup
from fastmc.methods.method import Constant, Stationary
from fastmc.methods.registry import METHODS
from fastmc.model import caps, checks, files, sizes
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.learner import Manager
from fastmc.model.policies import PolicyLike
from fastmc.model.scenario import Scenario, cautions
from fastmc.model.tables import Model
from fastmc.model.text import PathLike
from fastmc.solver.iteration import SOLVERS, TOLERANCE
from fastmc.studies import simulation, solution
from fastmc.studies.problems.registry import grid_type, resolve
from fastmc.studies.results import Result
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.settings import Settings
from fastmc.studies.simulation import Simulation
from fastmc.studies.solution import Evaluation, Solution
from fastmc_kernels.layout import LANES

from .execution import compute, mapping, refuse_learning_keys, run_job, scenario_with
from .monte_carlo import Scenarios, grid_for, named_keys, scenarios_of
from .options import RunOptions, refuse_unknown
from .points import OWN, check_reading, entered, one_point
from .trace_options import TraceOptions

Assumed = Mapping[str, Any] | Iterable[Mapping[str, Any]]
Methods = str | Iterable[str]
Several = list[Any] | tuple[ScenarioLike, ...] | Mapping[str, Scenario]


class _Solving(TypedDict, total=False):
    """The arguments of `solve` on which its type does not depend."""

    set: Mapping[str, Any] | None
    unaffordable: Literal["refuse", "wait"]
    tolerance: float
    solver: Literal["auto", "pi", "rvi"]
    long_run: bool | None
    out: PathLike | None
    tables: bool
    force: bool
    threads: int | None
    progress: bool


def _horizon(horizon: int) -> int:
    return checks.whole("horizon", horizon, 0, sizes.MAX_HORIZON)


class _Grid(_Solving, total=False):
    """Any one of these gives rows."""

    vary: Mapping[str, Any] | None
    assume: Assumed | None
    methods: Methods | None
    policies: Mapping[str, PolicyLike] | None


def _curves(scenario: Scenarios, given: Mapping[str, Any], solving: Mapping[str, Any], options: RunOptions) -> Result:
    loaded, others = scenarios_of(scenario)
    refuse_learning_keys(named_keys(loaded, given), loaded)
    grid = grid_for(loaded, None, given, others)
    kind = grid_type("solve", grid)
    asked = kind.EXACT if given["methods"] is None else given["methods"]
    settings = Settings.of({"methods": asked, "realizations": 1, "horizon": 0, "unaffordable": given["unaffordable"]})
    names = dict.fromkeys(kind.SOLVED_WITH.get(name, name) for name in settings.methods or ())
    settings = replace(settings, methods=tuple(names))
    exact = [name for name, how in kind.METHODS.items() if name in kind.EXACT or isinstance(how, Stationary | Constant)]
    for name in (name for name in settings.methods or () if name not in exact):
        raise InputError(f"`solve` has no exact value for {name} here. Use `fastmc sweep`, or: {', '.join(exact)}.")
    study = prepare("solve", settings, grid, given)
    stored = {**study.description["settings"], **solving}
    warn(study.cautions)
    description = {**study.description, "settings": stored}
    return run_job(lambda place: kind.solve(study, stored, place), description, given.get("out"), options)


@overload
def solve(scenario: Several, **options: Unpack[_Grid]) -> Result: ...
@overload
def solve(scenario: ScenarioLike = None, **options: Unpack[_Solving]) -> Solution: ...
@overload
def solve(scenario: Scenarios = None, **options: Unpack[_Grid]) -> Result: ...
def solve(
    scenario: Scenarios = None,
    *,
    set: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    assume: Assumed | None = None,
    methods: Methods | None = None,
    policies: Mapping[str, PolicyLike] | None = None,
    unaffordable: Literal["refuse", "wait"] | None = None,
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

    It returns a `Solution`. With `vary`, `assume`, `methods`, `policies` or several scenarios, which are as in `sweep`,
    it returns a `Result` whose rows have exact values, no intervals, and the `long_run` figures. The methods are online
    and greedy by default, and may also be fixed-fraction and constant. A network's rows are its bound. With nothing
    varied, that is also the result's `value`, beside the `price` of acting.

    If [sees] hides state, the rows are informed, bound, online, memoryless and greedy, and a `tolerance` is the gap to
    reach between online and the bound. With nothing varied, the result also has `value`, `bound`, `memoryless`,
    `memoryless_exact`, `informed`, `greedy_value`, `gap`, `controller` and `memoryless_table`.
    """
    tolerance = checks.number("--tolerance", tolerance, 1e-14, 0.1)
    checks.choice("--solver", solver, SOLVERS)
    options, (first, others) = RunOptions(threads=threads, force=force, progress=progress), scenarios_of(scenario)
    is_grid = vary or assume or policies or others or methods is not None
    if is_grid or not resolve("solve", loaded := scenario_with(first, set)).HAS_ONE_POLICY:
        given = {"set": set, "vary": vary, "assume": assume, "methods": methods, "policies": policies, "out": out}
        solving = {"tolerance": tolerance, "solver": solver, "long_run": long_run}
        return _curves(others or first, given | {"unaffordable": unaffordable}, solving, options)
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


class _Evaluating(TypedDict, total=False):
    set: Mapping[str, Any] | None
    unaffordable: Literal["refuse", "wait"]
    long_run: bool | None
    threads: int | None


@overload
def evaluate(
    scenario: ScenarioLike, policy: PolicyLike, *, horizon: int = 100, **options: Unpack[_Evaluating]
) -> Evaluation: ...
@overload
def evaluate(
    scenario: ScenarioLike, policy: PolicyLike, *, vary: Mapping[str, Any], **options: Unpack[_Evaluating]
) -> Result: ...
def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike,
    *,
    set: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    unaffordable: Literal["refuse", "wait"] = "refuse",
    horizon: int = 100,
    long_run: bool | None = None,
    threads: int | None = None,
) -> Evaluation | Result:
    """A policy's exact value, over the infinite horizon and over slots 0..horizon.

    `policy` is "online", "greedy", "fixed-fraction" or "constant"; an array of one action a state, or of chances as
    [state, action]; a function from a `State` to an action, or to a mapping of actions to their chances; or a CSV file.
    With `unaffordable` "wait", such an action counts as waiting. With `vary`, it returns a `Result` as `solve` does,
    whose rows have the value over the infinite horizon. A policy of your own is called "policy" there.

    Where [sees] hides state, it may also be "informed" or "memoryless", and an array or a function is of what is seen.
    `policy` then has an action an observation, or one a memory for "online", and `values` is empty.
    """
    loaded = files.load(scenario)
    refuse_learning_keys(mapping("set", set), loaded)
    grid = grid_for(loaded, None, {"set": set, "vary": vary})
    first, kind = grid.at(0)[0], grid_type("evaluate", grid)
    options = {**entered("evaluate", kind, first, policy), "set": set, "vary": vary, "unaffordable": unaffordable}
    if vary:
        solving = {"tolerance": TOLERANCE, "solver": "auto", "long_run": long_run}
        return _curves(loaded, options, solving, {"threads": threads})
    (problem, name, method), horizon = one_point("evaluate", loaded, options | {"horizon": 0}), _horizon(horizon)
    solution.require_solvable(first)
    assert isinstance(method, Stationary)
    setup, who = problem.set_up({}), "the policy" if name == OWN else name
    if isinstance(setup, HiddenSetup) and name != "informed":
        from fastmc.studies.problems.hidden import evaluation

        return compute(lambda: evaluation(setup, method.policy(setup), horizon, long_run), {"threads": threads})
    return compute(
        lambda: solution.evaluate_policy(setup.model, who, method.policy(setup), horizon, long_run),
        {"threads": threads},
    )


def simulate(
    scenario: ScenarioLike = None,
    policy: PolicyLike | Manager | Callable[..., Any] | None = None,
    *,
    realizations: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    trace: PathLike | None = None,
    **reading: Unpack[TraceOptions],
) -> Simulation:
    """The realizations that `sweep` scores with this seed, and a policy's trajectories on them.

    `policy` is as in `evaluate`, and online by default. The realizations and the horizon default to a sweep's. With a
    `trace` and the arguments by which `replay` reads it, they are the realizations that `replay` scores, and one by
    default. A node with [rate] takes any of its methods but offline, or a `Manager`. A network takes index, which is
    its default, whittle, greedy, round-robin or a scheduler's function.
    """
    refuse_unknown(simulate, reading, TraceOptions)
    use = "simulate" if trace is None else "simulate-trace"
    kind = resolve(use, loaded := scenario_with(scenario, None))
    usual = (kind.REALIZATIONS or Settings.realizations) if trace is None else 1
    count = checks.whole("realizations", usual if realizations is None else realizations, 1, sizes.MAX_REALIZATIONS)
    seed = checks.whole("seed", seed, 0, sizes.MAX_SEED)
    check_reading(trace, reading, horizon)
    policy, horizon = kind.POLICY if policy is None else policy, _horizon(kind.HORIZON if horizon is None else horizon)
    options = {**entered(use, kind, loaded, policy), "realizations": count, "horizon": horizon, "seed": seed}
    problem, name, method = one_point(use, loaded, options, trace, reading)
    needed = simulation.BYTES_A_SLOT * (count + LANES) * problem.nodes * (problem.settings.horizon + 1)
    sizes.require_memory(needed, f"Keeping {count * problem.nodes:,} trajectories", "Lower realizations or horizon.")
    warn([] if name == "online" else caps.ignored_by(loaded, "The policy" if name == OWN else name))
    return compute(lambda: problem.simulate(problem.set_up({}), method, count), {"threads": threads})


def to_discrete_dp(scenario: ScenarioLike = None) -> DiscreteDPArrays:
    """The sparse arrays for `quantecon.markov.DiscreteDP(*arrays)`. States are in `Solution`'s order."""
    resolve("export", loaded := scenario_with(scenario, None))
    return discrete_dp.discrete_dp_arrays(Model(loaded))
