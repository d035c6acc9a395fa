"""What `--memory auto` costs beside a fixed memory."""

from functools import partial

import pytest

import fastmc

from .memories import SCARCE
from .race import Rival


@pytest.mark.parametrize("method", ["model-based", "post-decision"])
def test_auto_against_a_fixed_memory(track, method):
    learners, slots = track.size((128, 10_000), (16, 100))
    run = partial(fastmc.learn, SCARCE, live=True, steps=[slots], methods=method, realizations=learners, threads=1)
    auto, fixed, steps = partial(run, memory="auto"), partial(run, memory=1000), learners * slots
    assert auto().rows[0].mean == pytest.approx(fixed().rows[0].mean, rel=0.01)
    rival = Rival("`--memory 1000`", fixed, steps, 0.4, 0.8)
    track.race("learners", f"{method}, live, `--memory auto`", auto, rival, units=steps, unit="a slot", pinned=True)
