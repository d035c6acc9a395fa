"""Exact figures over a horizon and over all time, with the sign that users see."""

import numpy as np

from fastmc.model.scenario import kind_of
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, Array, Node, Rule

from . import iteration
from .equation import Equation, FixedPoint, state_values
from .space import new_space, row_count


def expected_scores(model: Model, policies: Array, horizon: int, tables: Node | None = None) -> Array:
    """What a sweep's mean tends to, for each row of `policies`. `tables` may pay them otherwise than the node does."""
    from fastmc_kernels.horizon import expected_totals

    scenario, threads = model.scenario, workers(len(policies))
    starts = model.start_shares()
    spaces, totals = new_space(scenario, row_count(model), apart=(threads,)), np.empty(len(policies))
    problem = tables or model.tables, model.matrices, Rule(scenario.discount, 1.0, 0.0), horizon, starts.ravel()
    launch(expected_totals, *problem, policies, spaces, np.empty((threads, scenario.states + LANES)), totals)
    return totals / model.per_slot(horizon) + 0.0


def expected_score(model: Model, policy: Array, horizon: int) -> float:
    outcomes = model.outcomes(policy)
    return sum(chance * float(expected_scores(node, actions[None], horizon)[0]) for chance, node, actions in outcomes)


def finite_policies(model: Model, horizon: int) -> tuple[Array, float]:
    """[slot, state]: the best causal policy for slots 0..horizon, and its expected score."""
    from fastmc_kernels.horizon import plan

    policies, rule = model.blank_policies(horizon + 1), Rule(model.scenario.discount, 1.0, 0.0)
    space = new_space(model.scenario, row_count(model))
    launch(plan, model.tables, model.matrices, rule, space, policies)
    values = Equation(model, rule.discount).action_values(space.values[horizon % 2], policies[0])
    return policies, model.at_start(values) / model.per_slot(horizon) + 0.0


def shown_values(equation: Equation, point: FixedPoint) -> Array:
    values = state_values(equation, point)
    return values if kind_of(equation.model.scenario).sign > 0 else 0.0 - values


def policy_values(model: Model, policy: Array, tolerance: float) -> tuple[Array, float]:
    """Each state's value over the infinite horizon, and a bound on the error."""
    equation = Equation(model, model.scenario.discount, policy)
    point = iteration.solve(equation, tolerance)
    return shown_values(equation, point), point.error_bound
