"""A learner of the user's own: its figures, its streams, and what it is told when it is at fault."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import fastmc
import twins
from cases import HERE, shipped
from fastmc.model.files import example
from own_q import Q

QUICK = {"methods": "greedy", "realizations": 20, "learn_steps": 50}


@pytest.mark.slow_unless(scenario=[shipped("scarce")])
@pytest.mark.parametrize("scenario", [shipped("scarce"), example("queue")])
def test_q_learning_written_by_a_user_matches_the_built_in(scenario):
    options = {"steps": [30, 300, 3000], "realizations": 1500, "confidence": 0.999, "set": {"objective.discount": 0.95}}
    result = fastmc.learn(scenario, learners={"mine": Q}, methods="q-learning", **options)
    for steps in options["steps"]:
        ratio, row = result.ratio("mine", "q-learning", {"steps": steps}), result.row("mine", {"steps": steps})
        assert ratio.low <= 1 <= ratio.high < 1.1 and row.p05 < row.p50 < row.p95


def test_the_trained_memory_is_that_of_the_learners_that_are_scored():
    scenario, changes = fastmc.load_scenario(shipped("scarce")), {"policy.first_guess": 5.0, "epsilon": 0.5}
    options = {"realizations": 3, "seed": 4, "set": changes}
    tables = fastmc.train(Q, scenario, learn_steps=100_000, **options)
    assert tables.shape == (3, scenario.states, 2) and (tables[..., 0] != tables[..., 1]).all()
    assert (fastmc.train(Q, scenario, learn_steps=0, **options)[..., 0] == 5).all()
    scored = fastmc.sweep(scenario, learners={"mine": Q}, methods="greedy", learn_steps=100_000, **options)
    runs = [fastmc.simulate(scenario, q.argmax(1).reshape(scenario.shape), realizations=3, seed=4) for q in tables]
    assert scored.row("mine").mean == pytest.approx(np.mean([run.score[i] for i, run in enumerate(runs)]))
    with pytest.raises(fastmc.InputError, match=r"policy\.guess is a parameter of no"):
        fastmc.train(Q, set={"policy.guess": 1})


def test_threads_marks_and_a_resume_change_no_bit(tmp_path, no_figures):
    options = {"learners": {"mine": Q}, "methods": "greedy", "realizations": 70}
    one = fastmc.learn(shipped("scarce"), steps=[200], threads=1, **options)
    two = fastmc.learn(shipped("scarce"), steps=[7, 200], threads=2, out=tmp_path, **options)
    assert one.row("mine").mean == two.row("mine", {"steps": 200}).mean and fastmc.load_results(tmp_path) == two
    assert fastmc.learn(shipped("scarce"), steps=[7, 200], out=tmp_path, **options) == two
    changed = options | {"learners": {"mine": replace(Q, freeze=lambda q, task, state: 0)}}
    with pytest.raises(fastmc.InputError, match="another job"):
        fastmc.learn(shipped("scarce"), steps=[7, 200], out=tmp_path, **changed)


def test_a_parameter_of_start_is_a_key():
    vary = {"policy.first_guess": [0.0, 1e5]}
    result = fastmc.sweep(shipped("scarce"), learners={"mine": Q}, vary=vary, **QUICK)
    low, high = (result.row("mine", {"policy.first_guess": guess}).mean for guess in vary["policy.first_guess"])
    assert low == fastmc.sweep(shipped("scarce"), learners={"mine": Q}, **QUICK).row("mine").mean != high


def test_it_draws_from_our_stream_and_meets_the_same_path_and_luck():
    def act(drawn, task, state):
        if task.slot < len(drawn) and drawn[task.slot] != task.random():
            return 0
        return np.flatnonzero(task.allowed[state])[-1]  # This allocates.

    words = twins.stream(0, 2, 0)
    drawn = np.array([next(words) / 2**32 for _ in range(40)])
    greedy = fastmc.Learner(lambda task: drawn, act, lambda a, b, c, d, e, f: None, lambda drawn, task, state: 0)
    result = fastmc.learn(
        example("age"), learners={"mine": greedy}, methods="greedy", live=True, steps=[60], realizations=1
    )
    assert result.row("mine").mean == result.row("greedy").mean < 20


def looks_up(told, task, state):
    return told[told[1]]


def always(action, place=0):
    """These differ only in their memory, so they are compiled once."""
    return replace(IDLE, start=lambda task: np.array([action, place]))


IDLE = fastmc.Learner(Q.start, lambda told, task, state: 0, lambda a, b, c, d, e, f: None, looks_up)


def uses_a_file(q, task, state):
    action = 0
    open("notes.txt")  # noqa: SIM115
    return action


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"act": uses_a_file}, ["uses_a_file", f"line {uses_a_file.__code__.co_firstlineno + 2}", "'open'"]),
        ({"act": lambda q, task: 0}, ["test_own_learners.py", "memory, task, state"]),
        ({"act": lambda q, task, state: 0.5}, ["float64", "an integer"]),
        ({"act": lambda q, task, state: np.random.randint(2)}, ["task.random()"]),
        ({"start": lambda task: [0.0]}, ["Return an array"]),
        (vars(always(2)), ["test_own_learners.py", "action 2", "0 to 1"]),
        (vars(always(0, 10**6)), ["test_own_learners.py", "IndexError"]),
    ],
)
def test_a_fault_points_at_the_users_code(change, words):
    with pytest.raises(fastmc.InputError) as caught:
        fastmc.sweep(shipped("scarce"), learners={"mine": replace(Q, **change)}, **QUICK)
    assert all(word in str(caught.value) for word in ["'mine'", *words]), caught.value


def test_an_unaffordable_action_is_refused_or_waits():
    eager = {"mine": always(1)}
    with pytest.raises(fastmc.InputError, match=r"action 1 .* battery 0.*not allowed"):
        fastmc.sweep(shipped("scarce"), learners=eager, **QUICK)
    result = fastmc.sweep(shipped("scarce"), learners=eager, unaffordable="wait", **QUICK)
    assert result.row("mine").mean == result.row("greedy").mean


@pytest.mark.slow
def test_the_sarsa_example(capsys):
    path = HERE.parent / "examples" / "sarsa.py"
    runpy.run_path(str(path))
    assert "sarsa" in capsys.readouterr().out and len(path.read_text().splitlines()) < 30
