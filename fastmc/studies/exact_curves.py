"""Exact values over a grid, as a result with no intervals."""

from collections.abc import Mapping
from typing import Any

from fastmc.cbc.agreement import MilpReport
from fastmc.jobs.run import Place
from fastmc.model.errors import RunError
from fastmc.model.policies import as_batch
from fastmc.model.tables import Model
from fastmc.solver import evaluation
from fastmc_kernels.layout import Array

from . import age_limit
from .grid import label
from .results import FrozenDict, Result, Row, frozen, versions
from .sampling.scoring import Plan
from .sampling.study import Study
from .solution import fitted_notes, shares_of, solve_model


def _policy(plan: Plan, name: str, model: Model) -> Array:
    make = plan.method(name).policy
    assert make is not None
    return make(model)[0]


def _figures(plan: Plan, model: Model, settings: Mapping[str, Any], policies: dict[str, Array]) -> list[Any]:
    """Each method's name, value and long-run figures, as JSON data. The policies that it finds go into `policies`."""
    tolerance, long_run, found = settings["tolerance"], settings["long_run"], []
    solution = solve_model(model, tolerance, long_run, settings["solver"])
    policies["online"] = as_batch(model, solution.policy)[0]
    for name in plan.own:
        policies[name] = policy = _policy(plan, name, model)
        value = model.at_start(evaluation.policy_values(model, policy, tolerance)[0])
        found.append((name, value, shares_of(model, policy, long_run)))
    built_in = (
        ("online", solution.value, solution.long_run),
        ("greedy", solution.greedy_value, solution.greedy_long_run),
    )
    return [[name, value, shares and shares.to_dict()] for name, value, shares in (*built_in, *found)]


def exact_curves(study: Study, description: Mapping[str, Any], place: Place, fitted: bool) -> Result:
    settings, rows, ages = description["settings"], [], {}
    done = dict(place.checkpoint.records("curves")) if place.checkpoint else {}
    for index in range(study.points):
        place.listener.advance(index / study.points)
        point, plan = FrozenDict(study.grid.point(index)), study.plans[index]
        model, policies = Model(study.grid.at(index)[0]), dict[str, Array]()
        if index not in done:
            try:
                done[index] = _figures(plan, model, settings, policies)
            except RunError as error:
                raise RunError(f"At {label(point)}: {error}" if point else str(error)) from None
            if place.checkpoint:
                place.checkpoint.append("curves", [index, done[index]])
        valued = ((n, policies[n] if n in policies else _policy(plan, n, model), value) for n, value, _ in done[index])
        ages[index] = age_limit.figures(model, valued)
        best = done[index][0][1]
        for name, value, shares in done[index]:
            ratio = value / best if best > 0 else None
            rows.append(Row(point, name, value, None, None, None, None, ratio, None, None, long_run=frozen(shares)))
    place.listener.close()
    age_limit.warn(ages, study.grid)
    return Result(
        "solve",
        tuple(rows),
        MilpReport(),
        study.grid.unit_notes() + fitted_notes([study.grid.scenario, *study.grid.scenarios.values()], fitted),
        study.grid.scenario,
        frozen(settings),
        0,
        versions(),
    )
