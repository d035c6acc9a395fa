"""From a mixture of policies to one stationary policy that tosses a few coins.

In each state, an action's chance is its share of the mixture's state-action frequencies. That policy has the mixture's
figures if its chain holds together, so it is valued, and kept only if it has. Where the policies keep to stages or
levels of their own, no stationary policy may do, and the node picks one of them at the start.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastmc.model.coins import Coins
from fastmc.model.errors import RunError
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import exact, structure
from .constrained import Judge, Optimum
from .equation import Equation
from .iteration import WORST_ACCEPTED

FEW_STATES = 6  # Up to here a solve for each state's frequency is quicker than the whole distribution.
NEGLIGIBLE = 1e-12  # of the slots
SIGN_SHARE = 0.2  # of the nearer end's excess: the error with which a large model's blend is first valued
LEEWAY = 100  # tolerances, by which the policy may miss the mixture


class Randomised(NamedTuple):
    model: Model  # with the coins
    policy: Array
    values: Array  # each state's gain, with the kernels' sign
    gap: float


def _differing(policies: Array) -> Array:
    return np.flatnonzero((policies != policies[0]).any(axis=0))


def _narrowed(best: Optimum, policies: Array) -> tuple[Array, Array]:
    """Two policies that differ in one state. At the optimal prices, any blend of the given two is as good as they."""
    judge, model, ends, loose = best.judge, best.judge.model, best.excesses, list[Array]()

    def excess(policy: Array, number: int) -> float:
        return judge.excess(number, *judge.figure(model, policy, number))

    def blend_excess(policy: Array, number: int, spread: float) -> float:
        """Only its sign matters, unless it is one of the last two."""
        if judge.is_large and (loosely := SIGN_SHARE * spread / judge.tolerance) > 1:
            mean, error = judge.figure(model, policy, number, loosely)
            if abs(mean - judge.limits[number]) > 2 * error:
                loose.append(policy)
                return judge.excess(number, mean, error)
        return excess(policy, number)

    states, slopes = _differing(policies), best.prices * judge.scales
    if policies is not best.policies:
        ends = np.array([[excess(policy, number) for number in range(len(judge.caps))] for policy in policies])
    # The limit that binds is the one that takes the most of the safer policy.
    needed = ends.max(axis=0) / np.ptp(ends, axis=0).clip(1e-100)
    number = int(np.where(ends.prod(axis=0) < 0, needed, -np.inf).argmax())
    (safe, bold), (under, over) = policies[ends[:, number].argsort()], np.sort(ends[:, number])
    if not under < 0 < over:
        return safe[None], np.ones(1)
    # The dearer action takes over from the fullest battery and the last stage down, so that blends have thresholds.
    line, level = np.divmod(states, model.scenario.capacity + 1)
    costs = model.cost.reshape(-1, model.scenario.actions)
    sign = np.where(costs[line, bold[states]] >= costs[line, safe[states]], -1, 1)
    states = states[np.lexsort((sign * (line % model.scenario.stages), sign * level))]
    while len(states) > 1:
        (first, second), blend = np.array_split(states, 2), safe.copy()
        blend[first] = bold[first]
        found = blend_excess(blend, number, min(over, -under))
        if found <= 0 and -found * slopes[number] <= judge.tolerance * abs(best.value) / 2:  # A coin would add nothing.
            return blend[None], np.ones(1)
        if found < 0:
            safe, under, states = blend, found, second
        else:
            bold, over, states = blend, found, first
    under, over = (
        excess(each, number) if any(each is it for it in loose) else known
        for each, known in ((safe, under), (bold, over))
    )
    return np.array([safe, bold]), np.array([over, -under]) / (over - under)


def _visits(judge: Judge, policy: Array, states: Array) -> Array:
    model = judge.model
    if len(states) > FEW_STATES:
        return structure.stationary(model, policy)[states]
    marks = (1.0 * (np.arange(model.scenario.states) == state) for state in states)
    return np.array(
        [model.at_start(judge.solve(("visits", i), model, policy, mark, 1e-4)[0]) for i, mark in enumerate(marks)]
    )


def _by_frequencies(judge: Judge, policies: Array, weights: Array) -> tuple[Array, Coins | None]:
    states, policy = _differing(policies), policies[0].copy()
    if not len(states):
        return policy, None
    # [state, policy]: the frequency of that policy's action, all of it with the first policy that takes it
    taken, frequencies = policies[:, states].T, np.zeros((len(states), len(policies)))
    for k, (weight, each) in enumerate(zip(weights, policies, strict=True)):
        first = (taken == taken[:, k, None]).argmax(axis=1)
        frequencies[np.arange(len(states)), first] += weight * _visits(judge, each, states)
    frequencies[frequencies < NEGLIGIBLE] = 0
    order = np.argsort(-frequencies, axis=1, kind="stable")
    taken, frequencies = (np.take_along_axis(table, order, axis=1) for table in (taken, frequencies))
    policy[states] = taken[:, 0]
    if not (tossed := frequencies[:, 1] > 0).any():
        return policy, None
    taken, frequencies = taken[tossed], frequencies[tossed]
    others = slice(1, int((frequencies > 0).sum(axis=1).max()))
    actions = np.where(frequencies > 0, taken, taken[:, :1])[:, others]
    return policy, Coins(states[tossed], actions, (frequencies / frequencies.sum(axis=1, keepdims=True))[:, others])


def _mixtures(best: Optimum) -> Iterator[Callable[[], tuple[Array, Array]]]:
    """A policy that was found at other prices may act badly in states that only the other policies reach."""
    equation, later = Equation(best.model, 1.0), best.point.relative[best.model.matrices.homes]
    tie = LEEWAY * (best.point.error_bound + best.gap)

    def mended() -> Array:
        return np.array([exact.improved(equation, later, policy, tie) for policy in best.policies])

    if len(best.policies) == 2:
        yield partial(_narrowed, best, best.policies)
    else:
        yield lambda: (mended(), best.weights)
    for pair in combinations(mended(), 2):  # Where policies tie, two of them may do.
        yield partial(_narrowed, best, np.array(pair))
    yield lambda: (best.policies, best.weights)


def _checked(best: Optimum, policy: Array, coins: Coins | None) -> Randomised | None:
    judge, model = best.judge, best.judge.model.tossing(coins)
    means, errors = judge.figures(model, policy)
    leeway = min(LEEWAY * judge.tolerance, max(judge.tolerance, WORST_ACCEPTED))
    if (means - judge.limits > leeway * judge.scales + errors).any():
        return None
    values, point = judge.solve("reward", model, policy)
    missed = abs(best.value - model.at_start(values))
    if missed > LEEWAY * max(judge.tolerance * abs(best.value), best.gap, point.error_bound):
        return None
    return Randomised(model, policy, values, best.gap + missed)


def randomised(best: Optimum) -> Randomised:
    judge, (policy, *others) = best.judge, best.policies
    for mixture in _mixtures(best) if others else ():
        with suppress(RunError):  # Its chain all but falls apart.
            if found := _checked(best, *_by_frequencies(judge, *mixture())):
                return found
    states, gains = _differing(best.policies), (judge.solve("reward", judge.model, each)[0] for each in best.policies)
    coins = Coins(states, best.policies[1:, states].T, np.tile(best.weights[1:], (len(states), 1)), once=True)
    values = np.asarray(sum(weight * gain for weight, gain in zip(best.weights, gains, strict=True)))
    gap = best.gap + abs(best.value - judge.model.at_start(values))
    return Randomised(judge.model.tossing(coins if others else None), policy, values, gap)
