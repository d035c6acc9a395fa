"""fastmc's side of the races: its methods, called as a study calls them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import fastmc
from fastmc.methods import paths
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Batch, Setup
from fastmc.model.tables import Model
from fastmc.solver import evaluation
from fastmc_kernels.launch import Control, controlled
from fastmc_kernels.layout import LANES, Array, blocks

T = TypeVar("T")
HORIZON = 100
BATCH = 4096  # realizations in memory at once, as in a sweep
SCENARIOS = Path(__file__).parent.parent / "tests" / "scenarios"
LARGE, SCARCE = SCENARIOS / "large.toml", SCENARIOS / "scarce.toml"


def point(scenario: Any = None, horizon: int = HORIZON, **changes: Any) -> Setup:
    model = Model(fastmc.load_scenario(scenario, changes))
    return Setup(model, horizon=horizon, seed=0)


def on_threads(threads: int, run: Callable[[], T]) -> Callable[[], T]:
    def launched() -> T:
        with controlled(Control(threads)):
            return run()

    return launched


def trained(setup: Setup, method: str, learners: int, steps: int) -> Array:
    train = METHODS[method].train
    assert train is not None
    return next(train(setup, 0, learners, [steps]))[:learners]


def scored(setup: Setup, method: str, batch: Batch) -> Array:
    totals = np.empty(blocks(batch.size) * LANES)
    paths.score(METHODS[method], setup, batch, totals)
    return totals[: batch.size]


def drawn_and_scored(setup: Setup, method: str | None, realizations: int) -> None:
    for first in range(0, realizations, BATCH):
        batch = paths.draw(setup, first, min(BATCH, realizations - first))
        if method:
            scored(setup, method, batch)


def policy_scores(setup: Setup, actions: Array) -> Array:
    """The exact score of each policy in [policy, state]."""
    policies = setup.model.blank_policies(len(actions))
    states = setup.model.scenario.states
    policies[:, :states] = actions[:, :states]
    return evaluation.expected_scores(setup.model, policies, setup.horizon)


def assert_same_mean(ours: Array, theirs: Array) -> None:
    """For independent samples: within four combined standard errors."""
    error = np.sqrt(ours.var(ddof=1) / len(ours) + theirs.var(ddof=1) / len(theirs))
    assert abs(ours.mean() - theirs.mean()) <= 4 * error, (ours.mean(), theirs.mean(), error)
