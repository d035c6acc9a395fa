"""Scoring every method of a point on one batch of realizations."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmc.methods import live, online, paths
from fastmc.methods.method import Constant, ExactRule, Rule, Scorer, Stationary, Trainee
from fastmc.methods.setups import BaseSetup, Batch, Setup
from fastmc.model.policies import Policy
from fastmc.model.scenario import kind_of
from fastmc.solver import evaluation
from fastmc_kernels.layout import LANES, Array, aligned, blocks

from .summary import Summary, moments_of, tallies

if TYPE_CHECKING:
    from ..problems.problem import Problem

REGRET = "\0regret"  # after a method's name, for the column of its regret


class Scores(NamedTuple):
    totals: Array  # weighted sums of rewards [column, realization]
    exact: dict[int, list[float]]
    logs: dict[int, Any]  # by column, what the problem's `follow` returned
    first_learners: dict[str, Policy]  # of the batch, at the last mark


def score(setup: Any, problem: "Problem", batch: Batch) -> Scores:
    scores = Scores(aligned((len(problem.layout.columns), blocks(batch.size) * LANES), np.float64), {}, {}, {})
    rows = enumerate(scores.totals)
    for name, method in problem.methods.items():
        if isinstance(method, Scorer):
            method.score(setup, batch, next(rows)[1])
        elif isinstance(method, Trainee) and not problem.learns_on:
            for policies in method.train(setup, batch.first, batch.size, problem.marks):
                _score_frozen(setup, problem, batch, policies, next(rows)[0], scores)
            scores.first_learners[name] = Policy(policies[0].copy())
        else:
            assert isinstance(method, Rule | Trainee)
            column, row = next(rows)
            drive = (
                method.control(setup)
                if isinstance(method, Rule)
                else live.going_on(setup, method, batch, problem.marks[-1])
            )
            scores.logs[column] = problem.follow(setup, batch, drive, row)
    return scores


def _score_frozen(setup: Setup, problem: "Problem", batch: Batch, policies: Array, column: int, scores: Scores) -> None:
    sampled, row = min(problem.sample - batch.first, batch.size), scores.totals[column]
    valued = batch.size if problem.values_learners else sampled
    exact = evaluation.expected_scores(setup.model, policies[:valued], setup.horizon) if valued > 0 else row[:0]
    if problem.values_learners:
        row[: batch.size] = exact * setup.model.per_slot(setup.horizon)
    else:
        scores.logs[column] = problem.follow(setup, batch, paths.table(policies), row)
    if sampled > 0:
        scores.exact[column] = exact[:sampled].tolist()


def online_figures(setup: Any, problem: "Problem") -> tuple[float | None, float | None]:
    """Online's value over the infinite horizon and its exact score at this one, where they are wanted."""
    if "online" not in problem.methods or not (problem.sample or problem.weighs_horizon):
        return None, None
    method = problem.methods["online"]
    assert isinstance(method, ExactRule)
    return online.value(setup) if method is online.METHOD else method.details(setup)["value"], method.exact(setup)


def exact_columns(problem: "Problem") -> dict[int, ExactRule | Constant]:
    """Those whose means a precision takes from exact scores."""
    columns = problem.layout.columns if problem.valuing_seconds < np.inf else []
    methods = (problem.methods[column.method] for column in columns)
    return {i: method for i, method in enumerate(methods) if isinstance(method, ExactRule | Constant)}


def known_scores(setup: Any, problem: "Problem") -> dict[int, float]:
    return {i: method.exact(setup) for i, method in exact_columns(problem).items()}


def summary_of(setup: BaseSetup, problem: "Problem", batch: Batch, scores: Scores) -> Summary:
    figures, methods = setup.scores(scores.totals), [problem.methods[name] for name, _ in problem.layout.columns]
    moments = moments_of(figures, batch.size, problem.layout.pairs)
    few = {i: each for i, each in tallies(figures, batch.size).items() if not isinstance(methods[i], Constant)}
    if batch.first:
        return Summary(moments, scores.exact, few)
    details = {i: found for i, method in enumerate(methods) if (found := method.details(setup))}
    value, exact = online_figures(setup, problem)
    return Summary(moments, scores.exact, few, value, exact, known=known_scores(setup, problem), details=details)


def live_summary(setup: Setup, problem: "Problem", first: int, size: int) -> Summary:
    """Of what each method earns a slot between the marks, and of its regret by each."""
    marks, methods = (
        problem.marks,
        [each for each in problem.methods.values() if isinstance(each, Trainee | Stationary)],
    )
    earned = np.array([live.earnings(setup, method, first, size, marks) for method in methods])
    optimum = problem.methods["online"]
    assert isinstance(optimum, Stationary)
    slots, best = kind_of(setup.scenario).sign * np.diff([0, *marks])[:, None], earned[methods.index(optimum)]
    if setup.scenario.discount < 1:
        best = np.array(live.earnings(online.undiscounted(setup), optimum, first, size, marks))
    rates, regrets = np.diff(earned, axis=1, prepend=0) / slots + 0.0, best - earned
    figures = np.concatenate([rates, regrets]).reshape(-1, earned.shape[2])
    few = tallies(rates.reshape(-1, earned.shape[2]), size)
    return Summary(moments_of(figures, size, problem.layout.pairs), few=few)
