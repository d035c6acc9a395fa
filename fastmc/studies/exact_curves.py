"""Exact values over a grid, as a result with no intervals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fastmc.jobs.run import Place, point_by_point
from fastmc.methods.method import Stationary
from fastmc.methods.setups import Setup
from fastmc.model.errors import Infeasible, InputError, RunError
from fastmc.model.policies import Policy
from fastmc.solver import evaluation, limited, memory
from fastmc.solver.long_run import LongRun

from . import age_limit, breaches
from .grid import label
from .problems.problem import Problem, Remarks
from .results import Result, exact_row, frozen
from .sampling import infeasible
from .solution import policy_of, shares_of, solve_model

if TYPE_CHECKING:
    from .sampling.study import Study


def _policy(problem: Problem, name: str, setup: Setup) -> Policy:
    method = problem.methods[name]
    assert isinstance(method, Stationary)
    return method.policy(setup)


def _figures(problem: Problem, setup: Setup, solving: Mapping[str, Any], solved: dict[str, Policy]) -> list[Any]:
    """Each method's name, value and long-run figures, as JSON data. Online's policy goes into `solved`."""
    model, tolerance, long_run, found = setup.model, solving["tolerance"], solving["long_run"], {}
    if "online" in problem.methods:
        solution = solve_model(model, tolerance, long_run, solving["solver"])
        solved["online"], found["online"] = policy_of(solution), (solution.value, solution.long_run)
        found["greedy"] = solution.greedy_value, solution.greedy_long_run
    for name in (name for name in problem.methods if name not in found):
        policy = _policy(problem, name, setup)
        value = model.at_start(evaluation.policy_values(*policy.on(model), tolerance)[0])
        found[name] = value, shares_of(model, policy, long_run)
    return [[name, found[name][0], (shares := found[name][1]) and shares.to_dict()] for name in problem.methods]


def _point_remarks(
    problem: Problem, setup: Setup, figures: list[Any], solved: Mapping[str, Policy]
) -> tuple[list[age_limit.Figure], tuple[dict[str, Any], bool]]:
    """What the age's limit may hide, and the breaches of [limits]."""
    model, ages, broken, once = setup.model, [], {}, False
    for name, value, shares in figures if model.scenario.age or model.scenario.limits else ():
        policy = solved.get(name) or _policy(problem, name, setup)
        ages += age_limit.figures(model, policy, name, value)
        if name == "online":
            once = bool(policy.coins and policy.coins.once)
        else:
            broken[name] = limited.breaches(model, policy, shares and LongRun(**shares))
    return ages, (broken, once)


def exact_curves(study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
    with memory.remembering(any(key.startswith("limits.") for key in study.grid.point(0))):
        return _curves(study, solving, place)


def _curves(study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
    rows, ages, found, reasons, solved = [], {}, [], {}, dict[str, Policy]()

    def figures_at(index: int) -> list[Any] | str:
        try:
            return _figures(study.problems[index], study.setup(index), solving, solved)
        except Infeasible as error:
            return str(error)
        except (InputError, RunError) as error:
            point = study.grid.point(index)
            raise type(error)(f"At {label(point)}: {error}" if point else str(error)) from None

    for index, figures in enumerate(point_by_point(place, "curves", study.points, figures_at)):
        if isinstance(figures, str):
            reasons[index] = figures
            continue
        point, best = study.grid.point(index), next((value for name, value, _ in figures if name == "online"), 0)
        rows.append(
            [
                exact_row(point, name, value, value / best if best > 0 else None, long_run=frozen(shares))
                for name, value, shares in figures
            ]
        )
        ages[index], broken = _point_remarks(study.problems[index], study.setup(index), figures, solved)
        found.append(broken)
        solved.clear()
    infeasible.require_some(study, reasons)
    feasible = replace(study, problems=[each for each in study.problems if each.index not in reasons])
    remarks = Remarks(
        [*study.grid.chain_notes(), *breaches.notes(feasible, found)], age_limit.cautions(ages, study.grid)
    )
    result = study.result(breaches.with_caveats(feasible, rows, found), remarks, solving)
    return replace(result, rows=infeasible.all_rows(study, result.rows, reasons))
