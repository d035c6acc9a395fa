"""The best long-run reward under caps on other long-run means, by column generation (Dantzig and Wolfe).

Whatever any policy achieves from the start, a mixture of deterministic ones does too. `simplex` finds the best mixture
of those known, and its prices p. One solve, with the capped figures charged at p, gives a gain g and one more policy.
No policy within the caps earns more than g + p @ caps. The search ends when the mixture earns that.

The policies' figures are known only to the tolerance. At the edge of what can be met, that decides which mixtures meet
the caps. So a search that stalls short of its goal goes on with the caps eased by the tolerance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmc.model import coins
from fastmc.model.errors import RunError
from fastmc.model.scenario import on_stages, price
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import coarse, iteration
from .equation import Equation, FixedPoint, state_values
from .iterate import Accelerator
from .simplex import best_mixture, dot
from .strategies import AUTOMATIC

MAX_ROUNDS = 400
EASE = 1e-7  # Where the value has a corner, this picks the price of easing a cap, and not that of tightening it.
LEAST_SLACK = 1e-12  # Rounding leaves this much in a figure, whatever the tolerance.
STALLED = 1e-8  # of the value: a gap that is worth no more rounds
PRICE_DIGITS = 11  # The rest is rounding, and would differ between limits that have the same two policies to mix.
LEVELS = ("empty", "down")


class Cap(NamedTuple):
    """`most` caps the long-run mean of a table over [x, stage, action], plus multiples of `empty` and `down`."""

    most: float
    moves: Array | None = None
    empty: float = 0.0
    down: float = 0.0

    @property
    def scale(self) -> float:
        largest = self.empty + self.down + (0.0 if self.moves is None else float(np.abs(self.moves).max()))
        return max(self.most, 1e-4 * largest) or 1.0

    def amounts(self, model: Model, policy: Array) -> Array:
        count = model.scenario.states
        found = np.zeros(count) if self.moves is None else model.taken(self.moves, policy).ravel().astype(np.float64)
        for name in (name for name in LEVELS if getattr(self, name)):
            found += getattr(self, name) * model.figure(name, np.arange(count), policy[:count])
        return found


class Optimum(NamedTuple):
    value: float  # with the kernels' sign
    gap: float
    size: float  # of the value, with or without the prices, by which the gap is judged
    prices: tuple[float, ...]
    model: Model  # which pays those prices
    point: FixedPoint  # of that model
    policies: Array  # of the mixture, the heaviest first
    weights: Array
    excesses: Array  # [policy, cap], as `Judge.excess` gives them
    judge: "Judge"


class Unmeetable(Exception):
    """No policy keeps within the caps."""


def charged(model: Model, charges: Sequence[tuple[float, Cap]], weight: float = 1.0) -> Model:
    """The node that earns `weight` times its reward, less each cap's figure at its price."""
    added = {name: sum(each * getattr(cap, name) for each, cap in charges) for name in LEVELS}
    priced = model.at_prices({name: weight * price(model.scenario, name) + added[name] for name in LEVELS})
    paid = sum((each * cap.moves for each, cap in charges if cap.moves is not None), np.zeros(model.cost.shape))
    paid[:, on_stages(model.scenario) :] += added["down"]
    moves = model.moves
    priced.moves = moves._replace(
        reward=weight * moves.reward - paid, failure_reward=weight * moves.failure_reward - paid
    )
    return priced


class Judge:
    """Solves of one node. Each starts from the last one of its kind, and `iterations` counts them all."""

    def __init__(self, model: Model, caps: Sequence[Cap], tolerance: float) -> None:
        self.model, self.caps, self.tolerance = model.wide(), caps, tolerance
        self.scales, self.limits = np.array([cap.scale for cap in caps]), np.array([cap.most for cap in caps])
        self.starts, self.iterations, self.is_slow = dict[object, Array](), 0, coarse.suits(model, 1.0)
        self.is_large = self.is_slow  # Its solves are then made to recur under other limits: see `memory`.

    def solve(
        self,
        kind: object,
        model: Model,
        policy: Array | None = None,
        earned: Array | None = None,
        scale: float = 0.0,
        strategy: Sequence[Accelerator] = AUTOMATIC,
    ) -> tuple[Array, FixedPoint]:
        """Each state's gain, and the fixed point."""
        equation = Equation(model, 1.0, policy, earned=earned, is_slow=self.is_slow)
        point = iteration.solve(equation, self.tolerance / 4, scale, strategy, self.starts.get(kind))
        self.starts[kind], self.is_slow = point.relative, point.is_slow or self.is_slow
        self.iterations += point.iterations
        return state_values(equation, point), point

    def figure(self, model: Model, policy: Array, number: int, loosely: float = 1.0) -> tuple[float, float]:
        """The mean of one cap's figure, and its error, which may be `loosely` times the usual."""
        cap = self.caps[number]
        earned = coins.expected(model.coins, policy, lambda actions: cap.amounts(model, actions))
        if not earned.any():
            return 0.0, 0.0
        scale = math.ldexp(0.5, math.frexp(self.scales[number])[1]) if self.is_large else self.scales[number]
        values, point = self.solve(number, model, policy, earned, scale * loosely)
        return model.at_start(values), point.error_bound

    def figures(self, model: Model, policy: Array) -> tuple[Array, Array]:
        means, errors = np.reshape([self.figure(model, policy, i) for i in range(len(self.caps))], (-1, 2)).T
        return means, errors

    def excess(self, number: int, mean: float, error: float) -> float:
        """Over the cap, as a share of its scale. What is within the tolerance of the cap is at it."""
        over, scale = mean - self.limits[number], self.scales[number]
        return 0.0 if abs(over) <= max(self.tolerance * scale / 2, error) else float(over / scale)


class _Column(NamedTuple):
    policy: Array
    reward: float
    excesses: list[float]
    means: Array
    error: float


def optimum(
    model: Model,
    caps: Sequence[Cap],
    tolerance: float = iteration.TOLERANCE,
    strategy: Sequence[Accelerator] = AUTOMATIC,
    any_will_do: bool = False,
) -> Optimum:
    """At discount 1, and averaged over the start. The scenario's own [limits] are not read.

    With `any_will_do`, it is the first mixture that keeps within the caps.
    """
    judge, columns = Judge(model, caps, tolerance), dict[bytes, _Column]()
    model, prices, is_feasible, upper = judge.model, np.zeros(len(caps)), True, math.inf
    weights, lower, slack = np.zeros(0), -math.inf, max(tolerance, LEAST_SLACK)
    eases = [(0.0, EASE), (slack, max(slack, EASE)), (slack, slack)]  # of the caps, for the mixture and for its prices
    for _ in range(MAX_ROUNDS):
        # Until some mixture meets the caps, the reward is set aside.
        priced = charged(model, list(zip(prices, caps, strict=True)), float(is_feasible)) if columns else model
        gains, point = judge.solve(("best", is_feasible), priced, scale=float(not is_feasible), strategy=strategy)
        gain, key = model.at_start(gains), point.policy.tobytes()
        bound, is_stalled = gain + dot(prices, judge.limits), key in columns
        if is_feasible:
            upper, size = min(upper, bound + point.error_bound), max(abs(bound), abs(gain))
            mixed = dot(weights, [each.reward - dot(prices, each.means) for each in columns.values()])
            is_stalled |= bool(columns) and gain - mixed <= tolerance * size / 2 + point.error_bound
            if is_stalled and (len(eases) == 1 or upper - lower <= max(tolerance, STALLED) * size + point.error_bound):
                break
        elif bound + point.error_bound < -slack or (is_stalled and len(eases) < 3):
            raise Unmeetable
        if is_stalled:
            eases.pop(0)
        if key not in columns:
            means, errors = judge.figures(model, point.policy)
            if is_feasible:
                reward, error = gain + dot(prices, means), point.error_bound + dot(prices, errors)
            else:
                rewards, valued = judge.solve("reward", model, point.policy)
                reward, error = model.at_start(rewards), valued.error_bound
            excesses = [judge.excess(i, means[i], errors[i]) for i in range(len(caps))]
            columns[key] = _Column(point.policy, reward, excesses, means, error)
        program = [each.reward for each in columns.values()], [each.excesses for each in columns.values()]
        mixture = best_mixture(*program, eases[0][0])
        is_feasible, weights = mixture.is_feasible, np.array(mixture.weights)
        lower = dot(weights, program[0]) if is_feasible else -math.inf
        if is_feasible and (any_will_do or len(columns) == 1):
            break
        prices = np.array((best_mixture(*program, eases[0][1]) if is_feasible else mixture).prices) / judge.scales
        prices = np.array([float(f"{each:.{PRICE_DIGITS}g}") for each in prices]) if judge.is_large else prices
    else:
        raise RunError(
            f"The solver did not converge on the limits' prices in {MAX_ROUNDS} rounds. Use fewer limits, or loosen "
            "--tolerance in `fastmc solve`."
        )
    found, used = list(columns.values()), [int(k) for k in np.argsort(-weights, kind="stable") if weights[k]]
    over = dot(prices, (sum(weights[k] * found[k].means for k in used) - judge.limits).clip(0))
    gap = max(upper - lower, max(found[k].error for k in used) + over)
    if not any_will_do:
        iteration.require_accuracy(Equation(model, 1.0), gap, size, 2 * tolerance)
    policies, overs = np.array([found[k].policy for k in used]), np.array([found[k].excesses for k in used])
    return Optimum(lower, gap, size, tuple(prices.tolist()), priced, point, policies, weights[used], overs, judge)
