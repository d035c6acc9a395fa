"""Caps on any table of the moves, and the small linear program behind them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import fastmc
from fastmc.model.tables import Model
from fastmc.solver.constrained import Cap, Unmeetable, optimum
from fastmc.solver.simplex import best_mixture


def test_a_cap_on_the_slots_that_act():
    model = Model(fastmc.load_scenario(Path(__file__).parents[1] / "nodes/queue.toml"))
    acts = np.broadcast_to(np.arange(model.scenario.actions) > 0, model.cost.shape)
    best = optimum(model, [Cap(1 / 8, acts)])
    assert best.value == pytest.approx(0.27679127, rel=1e-7) and best.gap < 1e-9  # the program over frequencies
    with pytest.raises(Unmeetable):
        optimum(model, [Cap(1 / 8, acts), Cap(0.8, ~acts)])


@pytest.mark.parametrize("seed", range(20))
def test_the_mixture_is_that_of_highs(seed):
    rng = np.random.default_rng(seed)
    rewards, excesses = rng.normal(size=6), rng.integers(-2, 4, (6, 3)).astype(float)
    ours = best_mixture(rewards.tolist(), excesses.tolist())
    theirs = linprog(-rewards, excesses.T, np.zeros(3), np.ones((1, 6)), [1])
    assert ours.is_feasible == theirs.success
    if ours.is_feasible:
        assert ours.weights @ rewards == pytest.approx(-theirs.fun) and (ours.weights @ excesses <= 1e-12).all()
    else:
        assert (excesses @ ours.prices > 0).all()
