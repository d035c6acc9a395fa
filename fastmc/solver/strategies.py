"""The order in which accelerators are tried. Only `LAST_RESORT` has to get there: the rest give up in bounded work."""

import math
from collections.abc import Iterator
from dataclasses import replace

from . import coarse, exact, mixing, newton
from .iterate import Accelerator, Burst, Iterate, converge

TRIVIAL_WORK = 40_000  # Vectors backed up in about a millisecond. Less does not repay loading another kernel.
MOST_CHEAP = 1_024
FIRST_REVIEW = 4_096
LAST_CHANCE = 32_768  # From here on, a solve that is heading past MAX_BACKUPS ends at once.
MAX_BACKUPS = 4_000_000


def plain_while_cheap(iterate: Iterate) -> Iterator[Burst]:
    began, burst = iterate.count, Burst(8) if iterate.vectors > TRIVIAL_WORK / 100 else Burst()
    while (done := iterate.count - began) <= MOST_CHEAP:
        telling = done > burst.backups and done * iterate.vectors > TRIVIAL_WORK / 8
        if telling and (done + iterate.left) * iterate.vectors > TRIVIAL_WORK:
            return
        earlier = iterate.span
        yield burst
        iterate.left = iterate.to_go(earlier, burst.backups)


def plain_while_quicker(iterate: Iterate) -> Iterator[Burst]:
    """Until the rest would take longer than policy iteration by sparse factors."""
    began, review, reviewed = iterate.count, FIRST_REVIEW // 2, math.inf
    while True:
        yield Burst()
        if (done := iterate.count - began) >= review:
            to_go, cost = iterate.to_go(reviewed, review // 2), exact.cost_in_backups(iterate.model)
            review, reviewed = 2 * review, iterate.span
            hopeless = done >= LAST_CHANCE and done + to_go >= MAX_BACKUPS
            if hopeless and cost == math.inf:
                raise exact.failure(iterate, "it is too large for exact policy iteration")
            if hopeless or (done >= FIRST_REVIEW and min(to_go, MAX_BACKUPS) >= cost):
                return


def policy_iteration(iterate: Iterate) -> Iterator[Burst]:
    """The paper's: value a policy, improve it, and again. Each valuation starts from the last one's values."""
    equation, valued = iterate.equation, iterate.latest.copy()
    policy = equation.best_policy(iterate.space.values[0], 0.0)
    yield Burst(2)
    for _ in range(exact.MAX_STEPS):
        inner = Iterate(replace(equation, policy=policy, is_slow=iterate.is_slow, grids=[]), valued)
        inner.goal = iterate.goal / 4
        converge(inner, ACCELERATED, inner.is_within_goal)
        iterate.latest[:] = valued = inner.latest
        iterate.is_slow = inner.is_slow
        iterate.count, iterate.steps = iterate.count + inner.count, iterate.steps + inner.steps
        yield Burst(2)
        better = exact.improved(equation, valued[equation.model.matrices.homes], policy, inner.goal + inner.noise)
        if (better == policy).all() and inner.goal <= iterate.goal / 2:
            return
        iterate.improvements += bool((better != policy).any())
        policy = better


def _if_slow(is_slow: bool, accelerator: Accelerator) -> Accelerator:
    return lambda iterate: accelerator(iterate) if iterate.is_slow == is_slow else iter(())


ACCELERATED: tuple[Accelerator, ...] = (
    plain_while_cheap,
    _if_slow(False, mixing.mixed_backups),
    mixing.mixed_passes,
    _if_slow(True, coarse.corrections),
    _if_slow(True, mixing.mixed_backups),
    newton.on_band,
)
LAST_RESORT: tuple[Accelerator, ...] = (plain_while_quicker, newton.by_sparse_factors, newton.crossing, exact.howard)
AUTOMATIC = ACCELERATED + LAST_RESORT
