"""Drawing realizations, their offline optimum and their LP bound, and the CBC pool."""

from contextlib import closing
from functools import partial

import numpy as np
import pytest

from fastmc.cbc import pool as cbc
from fastmc.methods import paths
from fastmc.studies.sampling import checking

from .peers import assembled, default_cbc, recursion
from .peers.plain import plain
from .race import Rival
from .work import HORIZON, assert_same_mean, drawn_and_scored, point, scored

EACH = "a realization"


def sample(count):
    setup = point()
    batch = paths.draw(setup, 0, count)
    return checking.programs(setup, batch, count), scored(setup, "offline", batch), scored(setup, "lp", batch)


def test_drawing(track):
    setup, count, few = point(), track.size(400_000, 256), track.size(20_000, 256)
    theirs = partial(assembled.chain_states, setup.model.dense, HORIZON + 1, few, np.random.default_rng(0))
    drawn = paths.by_realization(paths.draw(setup, 0, few).paths.states, few), theirs()
    assert_same_mean(*(x.mean(axis=1) for x in drawn))
    assert_same_mean(*((np.diff(x) == 0).mean(axis=1) for x in drawn))
    rival = Rival("QuantEcon, `simulate_indices`", theirs, few * (HORIZON + 1), 8, 20)
    ours, slots = partial(drawn_and_scored, setup, None, count), count * (HORIZON + 1)
    track.race("peers", "Drawing realizations", ours, rival, units=slots, unit="a slot", rounds=15, pinned=True)


@pytest.mark.parametrize(("method", "work"), [("offline", "Offline optimum"), ("lp", "LP bound")])
def test_recursion(track, method, work):
    """Both sides are handed the same realizations."""
    setup, count, repeats = point(), track.size(4000, 16), 10
    batch = paths.draw(setup, 0, count)
    drawn = paths.by_realization(batch.paths.states, count), batch.paths.battery.ravel()[:count]
    theirs = partial(getattr(recursion, method), plain(setup.model), *drawn)
    assert theirs() == pytest.approx(scored(setup, method, batch), rel=1e-12)

    def ours():
        for _ in range(repeats):
            scored(setup, method, batch)

    rival = Rival("a NumPy recursion", theirs, count)
    track.race("peers", work, ours, rival, units=count * repeats, unit=EACH, rounds=15, pinned=True)


def test_offline(track):
    pytest.importorskip("highspy")
    from .peers import highs

    (programs, optimum, _), count = sample(track.size(16, 2)), track.size(100_000, 16)
    assert highs.solve(programs, False) == pytest.approx(optimum, rel=1e-6)
    assert [value for value, _ in default_cbc.solve(programs, False)] == pytest.approx(optimum, rel=1e-6)
    rivals = (
        Rival(
            "the paper's method: a MILP in HiGHS", partial(highs.solve, programs, False), len(programs), 15_000, 60_000
        ),
        Rival("the paper's method: a MILP in CBC", partial(default_cbc.solve, programs, False), len(programs)),
    )
    ours = partial(drawn_and_scored, point(), "offline", count)
    track.race("peers", "Offline optimum, with drawing", ours, *rivals, units=count, unit=EACH, rounds=3, pinned=True)


def test_lp(track):
    pytest.importorskip("highspy")
    from .peers import highs

    setup, (programs, _, bound), count = point(), sample(track.size(100, 2)), track.size(4096, 16)
    assert highs.solve(programs, True) == pytest.approx(bound, rel=1e-6)
    rival = Rival("the paper's method: an LP in HiGHS", partial(highs.solve, programs, True), len(programs), 2000, 8000)
    batch, repeats = paths.draw(setup, 0, count), 25

    def ours():
        for _ in range(repeats):
            scored(setup, "lp", batch)

    track.race("peers", "LP bound", ours, rival, units=count * repeats, unit=EACH, rounds=7, pinned=True)


def test_cbc_pool(track):
    programs, optimum, bound = sample(track.size(16, 2))
    expected = pytest.approx(np.column_stack([optimum, bound]), rel=1e-6)
    assert np.array(default_cbc.solve(programs)) == expected
    with closing(cbc.Pool(1)) as pool:

        def ours():
            return cbc.answers([pool.submit(program, 20) for program in programs])

        assert np.array([(answer.offline, answer.lp) for answer in ours()]) == expected
        rival = Rival("a default CBC model each time", partial(default_cbc.solve, programs), len(programs), 1.5)
        track.race("peers", "`--milp all`, a core", ours, rival, units=len(programs), unit=EACH, rounds=3)
