"""A function that is tabulated may neither draw nor remember."""

import functools
import itertools
import random
import secrets
import threading

import numpy as np
import pytest
from scipy import stats

import fastmc
from cases import shipped

SCARCE, RARE, SHARED = shipped("scarce"), 1e-12, np.random.default_rng(1)


class Agent:
    def __init__(self):
        self.parts = {"generator": np.random.RandomState(2)}

    def draw(self):
        return self.parts["generator"].rand()


DRAWS = {
    "numpy": lambda: np.random.random(),
    "python": lambda: random.random(),
    "scipy": lambda: stats.uniform.rvs(),
    "a global": lambda: SHARED.random(),
    "a default": lambda generator=random.Random(3): generator.random(),  # noqa: B008
    "an attribute": Agent().draw,
    "a bound method": np.random.default_rng(4).random,
    "a new generator": lambda: np.random.default_rng().random(),
    "a new one of Python's": lambda: random.Random().random(),
    "the system": lambda: secrets.randbits(60),
}


def greedy(state):
    return state.battery >= state.cost


@pytest.mark.parametrize("name", DRAWS)
def test_a_rare_draw_in_one_state_is_refused(name):
    draw = DRAWS[name]

    def policy(state):
        there = state.battery == state.capacity and not any(state[-3:])
        return greedy(state) and not (there and draw() < RARE)

    with pytest.raises(fastmc.InputError, match=r"draws random numbers.*\{0: 0.3, 1: 0.7\}"):
        fastmc.evaluate(SCARCE, policy)


def test_a_memory_that_seldom_shows_is_refused():
    calls, ticks = 0, itertools.count()

    def counting(state):
        nonlocal calls
        calls += 1
        return calls % 1500 > 0 and greedy(state)

    for policy in (counting, lambda state: next(ticks) % 2 and greedy(state)):
        with pytest.raises(fastmc.InputError, match="different answers"):
            fastmc.evaluate(SCARCE, policy)


def test_every_taker_refuses():
    def tossing(state):
        return SHARED.random() > RARE and greedy(state)

    def moves(chains, stage, action):
        return fastmc.Move(action, action * (SHARED.random() > RARE))

    network = {"network.nodes": 2, "network.channels": 1, "objective.discount": 1}
    for call, remedy in (
        (lambda: fastmc.simulate(SCARCE, tossing), "chances"),
        (lambda: fastmc.sweep(SCARCE, policies={"mine": tossing}), "chances"),
        (lambda: fastmc.sweep(SCARCE, set=network, schedulers={"mine": tossing}), "same priority"),
        (
            lambda: fastmc.Scenario(
                harvest=fastmc.Chain([1]), capacity=1, node=fastmc.Node(moves, ["wait", "go"]), discount=1
            ),
            r"Move\(success=",
        ),
    ):
        with pytest.raises(fastmc.InputError, match=remedy):
            call()


def test_caches_logs_and_other_threads_are_no_cause():
    log, done, value = [], threading.Event(), fastmc.evaluate(SCARCE, "greedy").value

    def logging(state):
        log.append(state)
        return SHARED is not None and greedy(state)

    def drawing():
        while not done.wait(1e-4):
            random.random()

    (thread := threading.Thread(target=drawing)).start()
    try:
        for policy in (logging, functools.cache(greedy), lambda s: np.random.default_rng(0).random() and greedy(s)):
            assert fastmc.evaluate(SCARCE, policy).value == value
    finally:
        done.set()
        thread.join()
