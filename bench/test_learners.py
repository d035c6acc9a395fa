"""Q-learning against its peers, and the other learners' cost."""

from functools import partial

import numpy as np
import pytest

from fastmc.methods import q_learning
from fastmc.methods.own_learner import OwnLearner
from fastmc_kernels.launch import launch
from own_q import Q

from .peers import numba_loop, scalar_c, two_passes, undrawn
from .peers.plain import frozen, plain
from .race import Rival, timed
from .work import assert_same_mean, point, policy_scores, trained

WORK = "Q-learning, 2,000 learners"


@pytest.fixture
def size(track):
    return track.size((2000, 10_000), (64, 100))


def race(track, size, name, theirs, must, aim):
    setup, steps = point(), size[0] * size[1]
    ours = partial(trained, setup, "q-learning", *size)
    assert_same_mean(policy_scores(setup, ours()), policy_scores(setup, frozen(plain(setup.model), theirs())))
    track.race(
        "peers", WORK, ours, Rival(name, theirs, steps, must, aim), units=steps, unit="a step", rounds=3, pinned=True
    )


def test_numba_loop(track, size):
    race(track, size, "a plain Numba loop", partial(numba_loop.learn, plain(point().model), *size), 7, 12)


def test_numba_in_two_passes(track, size):
    race(track, size, "plain Numba in two passes", partial(two_passes.learn, plain(point().model), *size), 1, 2)


def test_the_floor(track, size, monkeypatch):
    """The kernel with its drawing taken out: it learns from the same few slots again and again."""
    setup, steps, calls = point(), size[0] * size[1], []
    ours = partial(trained, setup, "q-learning", *size)
    with monkeypatch.context() as patch:
        patch.setattr(q_learning, "launch", lambda kernel, *given: calls.append(given) or launch(kernel, *given))
        ours()
    q, trained_q = calls[0][5].q, calls[0][5].q.copy()

    def floor():
        q[:] = trained_q  # The same few slots would wear some values down to subnormal numbers, which are slow.
        undrawn.learn(*calls[0])

    floor()
    rival = Rival("the same loop with no drawing", floor, steps, ceiling=True)
    track.race("peers", WORK, ours, rival, units=steps, unit="a step", rounds=9, pinned=True)


def test_a_users_learner(track, size):
    setup = point()
    learner = OwnLearner("mine", Q, setup.learning, {}, False)
    theirs, steps = partial(numba_loop.learn, plain(setup.model), *size), size[0] * size[1]

    def ours():
        return next(learner.train(setup, 0, size[0], size[1:]))[: size[0]]

    assert_same_mean(policy_scores(setup, ours()), policy_scores(setup, frozen(plain(setup.model), theirs())))
    rival = Rival("a plain Numba loop", theirs, steps, 1)
    track.race("peers", "Q-learning as a user's `Learner`", ours, rival, units=steps, unit="a step", pinned=True)


def test_jax(track, size):
    pytest.importorskip("jax")
    from .peers import jax_scan

    race(track, size, "JAX, `vmap` over `scan`", jax_scan.compiled(plain(point().model), *size), 25, 50)


def test_scalar_c(track, size, tmp_path):
    setup = point()
    builds = [scalar_c.built(tmp_path, width, vectorise) for width in scalar_c.WIDTHS for vectorise in (True, False)]
    trials = [[timed(partial(scalar_c.learn, b, setup.model, 64, size[1])) for b in builds] for _ in range(9)]
    theirs = partial(scalar_c.learn, builds[np.min(trials, axis=0).argmin()], setup.model, *size)
    q, policies = theirs(), trained(setup, "q-learning", *size)[:, : setup.model.scenario.states]
    assert (frozen(plain(setup.model), q) == policies)[q[..., 0] != q[..., 1]].all()
    race(track, size, "the same algorithm in scalar C", theirs, 1, 2)


@pytest.mark.parametrize(("method", "steps"), [("post-decision", 1000), ("model-based", 200)])
def test_other_learners(track, size, method, steps):
    setup = point()
    ours = partial(trained, setup, method, size[0], steps)
    q_learning = partial(trained, setup, "q-learning", *size)
    assert policy_scores(setup, ours()).mean() > policy_scores(setup, q_learning()).mean()
    rival = Rival("q-learning, 10,000 slots", q_learning, size[0])
    track.race("learners", f"{method}, {steps:,} slots", ours, rival, units=size[0], unit="a learner", pinned=True)
