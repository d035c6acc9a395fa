"""Points of a grid whose Q-learners share their draws have the bits that each has alone."""

import pytest

import fastmc
from fastmc.methods import q_learning
from fastmc.studies.sampling.study import Study

GRIDS = [
    {"epsilon": [0, 0.05, 0.1, 0.3, 0.5, 0.9, 1]},
    {"p_h": [0.5, 0.9], "battery.capacity": [4, 5], "alpha": [0.1, 0.5]},
    {"objective.discount": [1], "beta": [0, 0.01, 0.5]},
    {"alpha_decay": [0.6, 0.7], "p_h": [0.5, 0.9]},
]


@pytest.fixture
def together(monkeypatch):
    """The number of points in each training."""
    counts, drive = [], q_learning._two_actions
    monkeypatch.setattr(
        q_learning, "_two_actions", lambda points, *rest: counts.append(len(points)) or drive(points, *rest)
    )
    return counts


@pytest.mark.parametrize(("vary", "counts"), zip(GRIDS, [[4, 3], [4, 4], [3], [2, 2]], strict=True))
def test_sharing_moves_no_bit(vary, counts, together, monkeypatch):
    options = {"vary": vary, "steps": [13, 1003], "realizations": 70, "horizon": 10}
    shared = fastmc.learn(threads=2, **options)
    assert together == counts
    monkeypatch.setattr(Study, "grouped", lambda study: study)
    assert fastmc.learn(threads=1, **options).rows == shared.rows and set(together[len(counts) :]) == {1}


def test_the_points_take_turns_and_resume(together, tmp_path, monkeypatch, no_figures):
    monkeypatch.setattr("fastmc.jobs.run.CHUNK_SECONDS", 0)
    options = {"methods": "q-learning", "realizations": 64, "learn_steps": 500, "threads": 1, "out": tmp_path}
    whole = fastmc.sweep(**options)
    assert together == [5] * 4
    (checkpoint,) = tmp_path.rglob("checkpoint*")
    checkpoint.write_text("".join(checkpoint.read_text().splitlines(keepends=True)[:7]))
    assert fastmc.sweep(**options).rows == whole.rows and sum(together[4:]) == 13
