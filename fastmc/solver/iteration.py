"""Solving a Bellman equation to a proved bound.

The values are iterated until the span bound of `fastmc_kernels.bellman` is within `tolerance` of the largest value.
That bound holds for any values, however they were found. If it does not get there, the solver fails.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from fastmc.model.errors import RunError
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Array

from . import classes, coarse, exact, memory
from .equation import Equation, FixedPoint
from .iterate import Accelerator, Iterate, average_ahead, converge
from .strategies import ACCELERATED, AUTOMATIC, LAST_RESORT, policy_iteration

TOLERANCE = 1e-9
WORST_ACCEPTED = 1e-6  # If rounding keeps the tolerance out of reach, a bound this good still passes.
CANCELLING = 1e-3  # of the rewards: a smaller value is what is left of them, and no measure of its error
TIES_FROM = 1 - 1e-5  # Below this discount, acting sooner wins by more than the values can be out.
POLISH = 1e-4
QUIET_SECONDS, LONGEST_SILENCE_SECONDS = 3.0, 60.0
SOLVERS = {"auto": AUTOMATIC, "pi": (policy_iteration, *AUTOMATIC), "rvi": LAST_RESORT}


def solve(
    equation: Equation,
    tolerance: float = TOLERANCE,
    least_scale: float = 0.0,
    strategy: Sequence[Accelerator] = AUTOMATIC,
    start: Array | None = None,
) -> FixedPoint:
    """The tolerance is relative to the largest value, or to `least_scale` (a reward) if that is larger.

    `start` is the `relative` of a fixed point of the same shape, whatever its rewards were.
    """
    return memory.recalled(_solve, equation, tolerance, least_scale, strategy, start)


def _solve(
    equation: Equation, tolerance: float, least_scale: float, strategy: Sequence[Accelerator], start: Array | None
) -> FixedPoint:
    least, most = equation.extremes
    # A price can cancel every reward. A start would then only decay towards 0, and never be near it in proportion.
    iterate = Iterate(equation, start if least or most else None)
    iterate.is_slow |= equation.policy is not None and coarse.suits(equation.model, equation.discount)
    if least < 0 < most:  # Gains and costs may cancel.
        least_scale = max(least_scale, CANCELLING * min(-least, most))
    goal, split = _Goal(iterate, tolerance, least_scale), classes.Split(tolerance, least_scale)
    with suppress(exact.SplitClasses):
        if converge(iterate, [partial(split.watching, each) for each in strategy], goal.is_reached):
            return _finish(iterate, goal)
    point = split.point or classes.solve_by_class(equation, iterate.space.values[0], tolerance, least_scale)
    require_accuracy(equation, point.error_bound, float(np.abs(point.later).max()), tolerance, least_scale)
    return point._replace(
        iterations=point.iterations + iterate.count + iterate.steps, improvements=iterate.improvements
    )


def require_accuracy(equation: Equation, error: float, value: float, tolerance: float, least: float = 0.0) -> None:
    """Of a long-run mean. One near 0 is judged by the size of the rewards."""
    scale = max(abs(value), least, CANCELLING * max(map(abs, equation.extremes)))
    if scale and not error <= max(tolerance, WORST_ACCEPTED) * scale:
        raise RunError(
            f"The solver did not converge: the relative error of a long-run mean may still be {error / scale:.1g}. "
            "Loosen --tolerance in `fastmc solve`, or make the model's rarest events less rare."
        )


class _Goal:
    """The size of the values is known only at the end, so a ceiling on it stands in until the bound is near."""

    def __init__(self, iterate: Iterate, tolerance: float, least_scale: float) -> None:
        self.iterate, self.tolerance, self.least_scale = iterate, tolerance, least_scale
        self.scale, self.began, self.due = math.inf, 0.0, QUIET_SECONDS
        self.drift = np.empty(len(iterate.latest))  # (1 - discount) times what each row lacks; at discount 1, its gain

    def is_reached(self) -> bool:
        iterate, target = self.iterate, self.tolerance / 3  # `_finish` reports up to three times the half-span.
        iterate.goal = target * max(min(iterate.ceiling, self.scale), self.least_scale)
        if iterate.is_within_goal():
            discount, homes, values = iterate.rule.discount, iterate.model.matrices.homes, iterate.previous
            self.drift[homes] = average_ahead(iterate.model, discount, iterate.bounds.mean(axis=0)[homes])
            ends = [values.max((1, 2)), values.min((1, 2))] if iterate.equation.extremes[0] < 0 else values.max((1, 2))
            self.scale = max(float(np.abs((1 - discount) * np.array(ends) + self.drift).max()), self.least_scale)
            iterate.goal = target * self.scale
        if not iterate.is_within_goal():
            self._report(iterate)
        return iterate.is_within_goal()

    def _report(self, iterate: Iterate) -> None:
        self.began = self.began or time.monotonic()  # The first burst may include compiling.
        if (spent := time.monotonic() - self.began) > self.due and iterate.count > 64 and iterate.goal > 0:
            task = "Solving" if iterate.equation.policy is None else "Valuing a policy"
            work = f"{iterate.count:,} backups" + (f" and {iterate.steps:,} linear solves" if iterate.steps else "")
            error = self.tolerance * iterate.span / 2 / iterate.goal
            control().say(f"{task}: {work}, relative error {error:.1g}, aiming at {self.tolerance:g}.")
            self.due = spent + min(spent, LONGEST_SILENCE_SECONDS)


def _finish(iterate: Iterate, goal: _Goal) -> FixedPoint:
    equation, discount, later = iterate.equation, iterate.equation.discount, iterate.space.values[1]
    # A tie broken toward sending may give up as much again as the span.
    error = (iterate.span + iterate.noise) * (1.5 if equation.policy is None else 0.5)
    if discount < 1 and error > 2 * max(goal.tolerance, WORST_ACCEPTED) * goal.scale:
        raise RunError(
            f"The solver did not converge: at a discount of {discount!r}, rounding leaves a relative error of up "
            f"to {error / goal.scale:.1g}. Use a discount further from 1, or exactly 1."
        )
    if discount == 1:
        require_accuracy(equation, error, goal.scale, 2 * goal.tolerance)
    drift, policy, work = goal.drift[:, None], equation.policy, iterate.count + iterate.steps
    values = drift[equation.model.matrices.homes] if discount == 1 else later + drift / (1 - discount)
    if policy is None:
        policy = equation.best_policy(later, iterate.span + iterate.noise)
        policy = _with_ties_settled(iterate, policy) if discount > TIES_FROM else policy
    bound = error if discount == 1 else error / (1 - discount) if discount else 0.0
    return FixedPoint(policy, values, iterate.previous, bound, work, iterate.improvements, iterate.is_slow)


def _with_ties_settled(iterate: Iterate, policy: Array) -> Array:
    """Values lag the truth by many times their span, so a true tie can look like a reason to wait.

    Where that may be, the values are taken much further. Their policy is adopted if they show such a tie.
    """
    equation, later, tie = iterate.equation, iterate.space.values[1], iterate.span + iterate.noise
    generous = equation.best_policy(later, tie * max(iterate.count, 1000))
    if iterate.span / 2 <= iterate.noise or np.array_equal(generous, policy):
        return policy
    iterate.goal, end = tie * POLISH, 2 * iterate.count + 200
    converge(iterate, ACCELERATED, lambda: iterate.is_within_goal() or iterate.count > end)
    fine = iterate.span + iterate.noise
    tied = (equation.best_policy(later, min(30 * fine, tie)) == generous) & (generous != policy)
    return equation.best_policy(later, tie) if fine < tie and tied.any() else policy
