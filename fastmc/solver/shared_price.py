"""The best mean reward of several kinds of node, whose mean share of slots with an action is capped.

At a price p for acting, each kind has its own optimum. Their mean, plus p times the cap, is convex in p and at least
the answer. Two sets of policies, one over the cap and one within it, give two tangents. The price at which those cross
is tried next, and its policies replace one set. The search ends when they do no better: a mixture of the two sets then
meets the cap, and earns what the price allows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmc.model.errors import RunError
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import constrained
from .iterate import Accelerator
from .simplex import dot


class Relaxation(NamedTuple):
    """Values have the kernels' sign. The sequences go by kind."""

    value: float
    gap: float
    price: float
    values: Sequence[float]
    models: Sequence[Model]  # which pay that price
    policies: Sequence[Array]  # the best for those


class _Tangent(NamedTuple):
    rewards: Array  # by kind, before the price
    acting: float
    error: float
    models: Sequence[Model] = ()
    policies: Sequence[Array] = ()


def optimum(
    models: Sequence[Model], weights: Sequence[float], most: float, tolerance: float, strategy: Sequence[Accelerator]
) -> Relaxation:
    """At discount 1, and averaged over the start. The `weights` add up to 1."""
    caps = [constrained.Cap(most, np.broadcast_to(np.arange(m.scenario.actions) > 0, m.cost.shape)) for m in models]
    if len(models) == 1:
        best = constrained.optimum(models[0], caps, tolerance, strategy)
        return Relaxation(best.value, best.gap, best.prices[0], [best.value], [best.model], [best.point.policy])
    judges = [constrained.Judge(model, [cap], tolerance) for model, cap in zip(models, caps, strict=True)]

    def tangent_at(price: float) -> _Tangent:
        found = []
        for judge in judges:
            priced = constrained.charged(judge.model, [(price, judge.caps[0])])
            gains, point = judge.solve("best", priced, strategy=strategy)
            acting, error = judge.figure(judge.model, point.policy, 0)
            reward = priced.at_start(gains) + price * acting
            found.append((reward, acting, point.error_bound + price * error, priced, point.policy))
        rewards, shares, errors, paying, policies = zip(*found, strict=True)
        return _Tangent(np.array(rewards), dot(weights, shares), dot(weights, errors), paying, policies)

    over = tangent_at(0.0)
    if over.acting <= most * (1 + tolerance):
        return Relaxation(dot(weights, over.rewards), over.error, 0.0, over.rewards.tolist(), *over[3:])
    waiting = [judge.solve("reward", judge.model, judge.model.blank_policies(1)[0]) for judge in judges]
    rewards = np.array([model.at_start(gains) for model, (gains, _) in zip(models, waiting, strict=True)])
    within = _Tangent(rewards, 0.0, dot(weights, (point.error_bound for _, point in waiting)))
    for _ in range(constrained.MAX_ROUNDS):
        gained, span = over.rewards - within.rewards, over.acting - within.acting
        price, values = max(dot(weights, gained) / span, 0.0), within.rewards + gained * (most - within.acting) / span
        tried, value, error = tangent_at(price), dot(weights, values), max(over.error, within.error)
        gap = dot(weights, tried.rewards) + price * (most - tried.acting) - value
        if gap <= tolerance * max(abs(value), price * most) / 2 + tried.error + error:
            return Relaxation(value, max(gap + tried.error, error), price, values.tolist(), *tried[3:])
        over, within = (tried, within) if tried.acting > most * (1 + tolerance) else (over, tried)
    raise RunError(
        f"The solver did not converge on the price of acting in {constrained.MAX_ROUNDS} rounds. Loosen --tolerance in "
        "`fastmc solve`."
    )
