"""Scoring every method of a point on one batch of realizations."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastmc.methods import live, online, paths
from fastmc.methods.method import Batch, Drive, Method, Setup
from fastmc.methods.registry import FAMILIES
from fastmc.model.scenario import kind_of
from fastmc.solver import evaluation
from fastmc_kernels.layout import LANES, Array, aligned, blocks

from .summary import Layout, Summary, layout, moments_of, tallies

REGRET = "\0regret"  # after a method's name, for the column of its regret


class Plan(NamedTuple):
    """What is known of a point before it is computed."""

    methods: tuple[str, ...]  # with the user's own
    marks: tuple[int, ...]  # the slots of learning at which learners are scored
    seconds: float  # a realization
    memory: float  # bytes a realization
    tail_bound: float | None
    sample: int  # learners whose policies are valued exactly
    own: Mapping[str, Method]  # the user's
    by_chance: bool  # whether two realizations can differ
    weighs_horizon: bool  # whether online's exact score is set beside its value over the infinite horizon
    live: bool = False  # whether the rows are what methods earn on their training paths
    goes_on: bool = False  # whether learners go on learning while they are scored
    valuing_seconds: float = np.inf  # of one policy's exact score, where a precision calls for those
    values_learners: bool = False  # whether that takes the place of each frozen learner's sampled score
    family: str = "chains"  # of its built-in methods
    slow: str | None = None  # a method that nobody asked for by name, and that makes the wait long

    def method(self, name: str) -> Method:
        return self.own.get(name) or FAMILIES[self.family][name]

    def is_bound(self, column: int) -> bool:
        """Whether it is a network's bound, which is the same in every realization."""
        return self.family == "network" and self.methods[column] == "bound"

    @property
    def layout(self) -> Layout:
        if self.live:
            names = (*self.methods, *(name + REGRET for name in self.methods))
            return layout(names, names, len(self.marks))
        return layout(self.methods, tuple(name for name in self.methods if self.method(name).train), len(self.marks))


class Scores(NamedTuple):
    totals: Array  # weighted sums of rewards [column, realization]
    exact: dict[int, list[float]]
    logs: dict[int, Any]  # by column, what `follow` returned


def score(
    setup: Setup, plan: Plan, batch: Batch, follow: Callable[[Setup, Batch, Drive, Array], Any] = paths.roll_out
) -> Scores:
    """`follow` runs a controller along the batch, and fills in its totals."""
    scores = Scores(aligned((len(plan.layout.columns), blocks(batch.size) * LANES), np.float64), {}, {})
    rows, sampled, model = enumerate(scores.totals), min(plan.sample - batch.first, batch.size), setup.model
    for method in map(plan.method, plan.methods):
        if method.bound:
            method.bound(setup, batch, next(rows)[1])
        elif method.control or plan.goes_on:
            drive = method.control(setup) if method.control else live.going_on(setup, method, batch, plan.marks[-1])
            column, row = next(rows)
            scores.logs[column] = follow(setup, batch, drive, row)
        elif method.train:
            for policies in method.train(setup, batch.first, batch.size, plan.marks):
                column, row = next(rows)
                valued = batch.size if plan.values_learners else sampled
                exact = evaluation.expected_scores(model, policies[:valued], setup.horizon) if valued > 0 else row[:0]
                if plan.values_learners:
                    row[: batch.size] = exact * model.per_slot(setup.horizon)
                else:
                    scores.logs[column] = follow(setup, batch, paths.table(policies), row)
                if sampled > 0:
                    scores.exact[column] = exact[:sampled].tolist()
    return scores


def online_figures(setup: Setup, plan: Plan) -> tuple[float | None, float | None]:
    """Online's value over the infinite horizon and its exact score at this one, where they are wanted."""
    if "online" not in plan.methods or not (plan.sample or plan.weighs_horizon):
        return None, None
    return online.value(setup), online.FOLLOWING.exact(setup)


def known_scores(setup: Setup, plan: Plan) -> dict[int, float]:
    """The exact means of the columns that have them."""
    exacts = (plan.method(column.method).exact for column in plan.layout.columns)
    return {i: exact(setup) for i, exact in enumerate(exacts) if exact}


def summarised(setup: Setup, plan: Plan, batch: Batch, scores: Scores) -> Summary:
    figures = scores.totals / setup.model.per_slot(setup.horizon) + 0.0  # The sum turns -0.0 into 0.
    value, exact = online_figures(setup, plan) if batch.first == 0 else (None, None)
    known = known_scores(setup, plan) if batch.first == 0 and plan.valuing_seconds < np.inf else {}
    told = (plan.method(column.method).details for column in plan.layout.columns if batch.first == 0)
    details = {i: each(setup) for i, each in enumerate(told) if each}
    moments = moments_of(figures, batch.size, plan.layout.pairs)
    few = {i: each for i, each in tallies(figures, batch.size).items() if not plan.is_bound(i)}
    return Summary(moments, scores.exact, few, value, exact, known=known, details=details)


def lived(setup: Setup, plan: Plan, first: int, size: int) -> Summary:
    """Of what each method earns a slot between the marks, and of its regret by each."""
    earned = np.array([live.earnings(setup, plan.method(name), first, size, plan.marks) for name in plan.methods])
    slots = kind_of(setup.model.scenario).sign * np.diff([0, *plan.marks])[:, None]
    best = earned[plan.methods.index("online")]
    if setup.model.scenario.discount < 1:
        best = np.array(live.earnings(online.undiscounted(setup), online.METHOD, first, size, plan.marks))
    rates, regrets = np.diff(earned, axis=1, prepend=0) / slots + 0.0, best - earned
    figures = np.concatenate([rates, regrets]).reshape(-1, earned.shape[2])
    few = tallies(rates.reshape(-1, earned.shape[2]), size)
    return Summary(moments_of(figures, size, plan.layout.pairs), few=few)
