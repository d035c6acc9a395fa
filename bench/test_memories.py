"""What `--memory auto` costs beside a fixed memory."""

from functools import partial

import pytest

import fastmc

from .memories import SCARCE
from .race import Rival


@pytest.mark.parametrize(("method", "must", "aim"), [("model-based", 1.5, 1.1), ("post-decision", 3, 2)])
def test_auto_against_a_fixed_memory(track, method, must, aim):
    """A post-decision step on so small a node is little work, beside which the weighing shows most."""
    learners, slots = track.size((128, 10_000), (16, 100))
    run = partial(fastmc.learn, SCARCE, live=True, steps=[slots], methods=method, realizations=learners, threads=1)
    auto, fixed, steps = partial(run, memory="auto"), partial(run, memory=1000), learners * slots
    assert auto().rows[0].mean == pytest.approx(fixed().rows[0].mean, rel=0.01)
    rival = Rival("`--memory 1000`", fixed, steps, must, aim, ceiling=True)
    track.race("learners", f"{method}, live, `--memory auto`", auto, rival, units=steps, unit="a slot", pinned=True)
