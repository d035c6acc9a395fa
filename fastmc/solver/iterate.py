"""Relative value iteration: the values, the span bound of `fastmc_kernels.bellman` on them, and the one loop."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastmc.model.scenario import windows_of
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import TURN_CELLS, Array, Matrices, Rule, aligned, blocks

from .equation import MAXIMISE, Equation
from .space import cells, new_space, row_count

ROUNDING = 2e-14  # of a backup, relative to the largest number in it
NOISY = 1e-8  # of the largest reward
SHARED_FROM = 1_000  # Vectors a backup, from which threads repay their start.


class Burst(NamedTuple):
    backups: int = 16  # It is even, so that a burst ends in values[0].
    damped: bool = True


# An accelerator may overwrite `Iterate.latest` with anything. It then yields the backups that are to follow, sees their
# bound when it goes on, and returns to give way to the next. One that may do harm calls `Iterate.save` first.
Accelerator = Callable[["Iterate"], Iterator[Burst]]


def converge(iterate: "Iterate", accelerators: Sequence[Accelerator], is_done: Callable[[], bool]) -> bool:
    """Accelerate, back up, and check the bound. False if the accelerators run out first."""
    for accelerator in accelerators:
        iterate.saved, iterate.noise_limit = None, math.inf
        for burst in accelerator(iterate):
            iterate.back_up(burst)
            if iterate.noise <= iterate.noise_limit and is_done():
                return True
            if iterate.saved and not iterate.span < 1e200:
                break
        if iterate.undo_harm() and is_done():
            return True
    return False


def damping(discount: float) -> float:
    """A periodic battery keeps undamped backups oscillating for about 1 / (1 - discount) of them."""
    return 0.75 if discount > 0.995 else 1.0


def mean_ahead(model: Model, values: Array) -> Array:
    """Their mean after the chains' step. Sparse products add in one order on any processor, and dense ones do not."""
    from scipy.sparse import csr_array

    values = values.reshape(*model.scenario.shape[:3], -1)
    for axis, matrix in enumerate(model.dense):
        lines = values.swapaxes(0, axis)
        values = (csr_array(matrix) @ lines.reshape(len(lines), -1)).reshape(lines.shape).swapaxes(0, axis)
    return values.ravel()


def _average(matrices: Sequence[Array], discount: float, rewards: Array) -> Array:
    from fastmc_kernels import averages

    matrices = tuple(matrix.copy() for matrix in matrices)
    rows = np.empty((4, len(rewards)))
    rows[0] = rewards
    spare = np.empty(max(matrix.size for matrix in matrices))
    launch(averages.average_ahead, matrices, tuple(matrix.ravel() for matrix in matrices), discount, rows, spare)
    return rows[0]


def average_ahead(model: Model, discount: float, rewards: Array) -> Array:
    """(1 - discount) times the discounted sum of a reward that depends on the chains alone; at 1, its mean."""
    if (windows := windows_of(model.scenario)) is None:
        return _average(model.dense, discount, rewards)
    # Once a forecast has run out, what is to come depends only on the last state that it knew.
    near, weight, last = np.zeros(len(rewards)), 1.0, windows.states[:, -1]
    for _ in range(windows.slots):
        near, weight, rewards = near + (1 - discount) * weight * rewards, weight * discount, mean_ahead(model, rewards)
    far = np.zeros((len(windows.base), len(rewards) // len(windows)))
    far[last] = rewards.reshape(len(windows), -1)
    later = _average((np.array(windows.base.matrix), *model.dense[1:]), discount, far.ravel())
    return near + weight * later.reshape(far.shape)[last].ravel()


class Iterate:
    """`latest` is the values [row, stage, battery]. The bound is on `previous`, the values one backup before.

    `goal` is the half-span that is sought, as far as it is known yet, and `left` the plain backups that it seemed to
    need. `count` counts backups, `steps` linear solves, and `owed` the backups that sparse ones were worth.
    """

    def __init__(self, equation: Equation, start: Array | None = None) -> None:
        self.equation, self.model, scenario = equation, equation.model, equation.model.scenario
        self.rule = Rule(equation.discount, damping(equation.discount), equation.empty_reward)
        self.undamped = self.rule._replace(damping=1.0)
        tiles = blocks(scenario.capacity + 1) * scenario.stages
        self.vectors = tiles * scenario.chain_states
        self.threads = workers(tiles) if self.vectors >= SHARED_FROM else 1
        self.space = new_space(scenario, row_count(self.model), self.threads)
        self.bounds = np.empty((2, row_count(self.model)))
        self.latest, self.previous = cells(scenario, self.space.values)
        if start is not None:
            self.latest[:] = start
        self.count = self.steps = self.owed = self.improvements = 0
        self.span = self.ceiling = self.noise = self.noise_limit = self.goal = self.left = math.inf
        self.saved: tuple[Array, float] | None = None
        self.is_slow = equation.is_slow

    def run(self, count: int, rule: Rule, matrices: Matrices, policy: Array | None = None) -> None:
        """Backups of the equation or, where that maximises, of a `policy`."""
        from fastmc_kernels import bellman

        policy = next(each for each in (self.equation.policy, policy, MAXIMISE) if each is not None)
        problem = self.equation.tables, matrices, rule, policy, self.space, count
        if self.threads > 1:
            launch(bellman.iterate_together, *problem, aligned((self.threads, TURN_CELLS), np.int32))
        else:
            launch(bellman.iterate, *problem)
        self.count += count

    def measure(self, values: Array, rule: Rule, bounds: Array) -> tuple[float, float, float]:
        from fastmc_kernels.bellman import measure

        return launch(measure, self.model.scenario.capacity, self.model.scenario.stages, rule, values, bounds)

    def back_up(self, burst: Burst) -> None:
        if burst.backups:
            self.run(burst.backups, rule := self.rule if burst.damped else self.undamped, self.model.matrices)
            self.span, self.ceiling, largest = self.measure(self.space.values, rule, self.bounds)
            # The kernel's least and most pass over NaN, which follows wild values or takes the place of all.
            if self.saved and (self.noise > self.noise_limit or not self.span) and np.isnan(self.latest).any():
                self.span = math.inf
            self.noise = ROUNDING * largest

    def policy(self) -> Array:
        """The equation's own, or the best one for `previous`."""
        given = self.equation.policy
        return self.equation.best_policy(self.space.values[1], self.noise) if given is None else given

    def save(self) -> None:
        """Wild values are large, and their rounding could pass for a bound that can close no further."""
        self.saved = self.latest.copy(), self.span
        self.noise_limit = max(NOISY * max(map(abs, self.equation.extremes)), 4 * self.noise)

    def undo_harm(self) -> bool:
        if not self.saved or (self.span <= self.saved[1] and self.noise <= self.noise_limit):
            return False
        for array in self.space:
            array[:] = 0
        self.latest[:] = self.saved[0]
        self.back_up(Burst())
        return True

    def is_within_goal(self) -> bool:
        return self.span / 2 <= max(self.goal, self.noise)

    def to_go(self, earlier: float, between: int) -> float:
        """The backups that the rest will take, if the span was `earlier` so many backups ago."""
        goal = max(self.goal, self.noise)
        if not goal > 0 or not 0 < self.span < earlier < math.inf:
            return math.inf
        return between * math.log(self.span / goal) / math.log(earlier / self.span)
