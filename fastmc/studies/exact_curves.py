"""Exact values over a grid, as a result with no intervals."""

from collections.abc import Mapping
from typing import Any

from fastmc.cbc.agreement import MilpReport
from fastmc.jobs.run import Place
from fastmc.model.errors import Infeasible, InputError, RunError
from fastmc.model.tables import Model
from fastmc.solver import evaluation, limited
from fastmc.solver.long_run import LongRun
from fastmc_kernels.layout import Array

from . import age_limit, breaches
from .grid import label
from .results import FrozenDict, Result, Row, frozen, versions
from .sampling.infeasible import all_rows, require_some
from .sampling.remarks import fitted_notes
from .sampling.scoring import Plan
from .sampling.study import Study
from .solution import followed, shares_of, solve_model


def _policy(plan: Plan, name: str, model: Model) -> tuple[Model, Array]:
    if name == "online" and model.scenario.limits:
        return limited.solve(model)[:2]
    make = plan.method(name).policy
    assert make is not None
    return model, make(model)[0]


def _figures(plan: Plan, model: Model, settings: Mapping[str, Any], policies: dict[str, Any]) -> list[Any]:
    """Each method's name, value and long-run figures, as JSON data. The policies that it finds go into `policies`."""
    tolerance, long_run, found = settings["tolerance"], settings["long_run"], {}
    if "online" in plan.methods:
        solution = solve_model(model, tolerance, long_run, settings["solver"])
        policies["online"] = followed(solution)
        found["online"], found["greedy"] = (
            (solution.value, solution.long_run),
            (solution.greedy_value, solution.greedy_long_run),
        )
    for name in (name for name in plan.methods if name not in found):
        _, policy = policies[name] = _policy(plan, name, model)
        value = model.at_start(evaluation.policy_values(model, policy, tolerance)[0])
        found[name] = value, shares_of(model, policy, long_run)
    return [[name, found[name][0], (shares := found[name][1]) and shares.to_dict()] for name in plan.methods]


def exact_curves(study: Study, description: Mapping[str, Any], place: Place) -> Result:
    settings, rows, ages = description["settings"], [], dict[int, list[age_limit.Figure]]()
    done = dict(place.checkpoint.records("curves")) if place.checkpoint else {}
    broken, once, reasons = dict[str, Any](), list[int](), dict[int, str]()
    for index in range(study.points):
        place.listener.advance(index / study.points)
        point, plan = FrozenDict(study.grid.point(index)), study.plans[index]
        model, policies = Model(study.grid.at(index)[0]), dict[str, tuple[Model, Array]]()
        if index not in done:
            try:
                done[index] = _figures(plan, model, settings, policies)
            except Infeasible as error:
                done[index] = str(error)
            except (InputError, RunError) as error:
                raise type(error)(f"At {label(point)}: {error}" if point else str(error)) from None
            if place.checkpoint:
                place.checkpoint.append("curves", [index, done[index]])
        if isinstance(done[index], str):
            reasons[index] = done[index]
            continue
        best = next((value for name, value, _ in done[index] if name == "online"), 0)
        for name, value, shares in done[index]:
            ratio = value / best if best > 0 else None
            rows.append(Row(point, name, value, None, None, None, None, ratio, None, None, long_run=frozen(shares)))
            if not (model.scenario.age or model.scenario.limits):
                continue
            node, policy = policies.get(name) or _policy(plan, name, model)
            ages.setdefault(index, []).extend(age_limit.figures(node, policy, name, value))
            once += [index] if node.coins and node.coins.once else []
            if model.scenario.limits and name != "online":
                broken.setdefault(name, {})[index] = limited.breaches(model, policy, shares and LongRun(**shares))
    place.listener.close()
    require_some(study, reasons)
    warned = age_limit.warn(ages, study.grid)
    notes = fitted_notes([study.grid.scenario, *study.grid.scenarios.values()])
    notes += ((breaches.ONCE + study.grid.where(once),) if once else ()) + breaches.by_method(study.grid, broken)
    return Result(
        "solve",
        all_rows(study, breaches.with_caveats(study, rows, broken), reasons),
        MilpReport(),
        study.grid.unit_notes() + notes,
        study.grid.scenario,
        frozen(settings),
        0,
        versions(),
        warnings=warned,
    )
