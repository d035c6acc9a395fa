"""Any finite Markov decision process, given as compressed sparse rows. A chain is one with a row for each state.

`states` lists those to work on, and no transition leaves them. `fixed` has each state's row, or -1 for the best.
"""

from typing import Any

import numpy as np

from .jit import inline, serial
from .layout import Array
from .sharing import stopped


@inline
def _mean(process: Any, row: int, values: Array) -> float:
    total = 0.0
    for edge in range(np.uint64(process.edges[row]), np.uint64(process.edges[row + 1])):
        total += process.chances[edge] * values[np.uint64(process.targets[edge])]
    return total


@inline
def _rows(process: Any, fixed: Array, state: int) -> tuple[int, int]:
    return (process.rows[state], process.rows[state + 1]) if fixed[state] < 0 else (fixed[state], fixed[state] + 1)


@serial
def reach(process: Any, fixed: Array, found: Array, states: Array, count: int, signals: Array) -> int:
    """Add to the first `count` of `states`, which are marked as `found`, all that they lead to."""
    done = 0
    while done < count:
        first, last = _rows(process, fixed, states[done])
        for target in process.targets[process.edges[first] : process.edges[last]]:
            if not found[target]:
                found[target], states[count] = True, target
                count += 1
        done += 1
    return count


@serial
def back_up(
    process: Any,
    fixed: Array,
    states: Array,
    discount: float,
    step: float,
    times: int,
    values: Array,
    residuals: Array,
    best: Array,
    signals: Array,
) -> None:
    """Add `step` of the Bellman residuals to the values, so many times. The residuals and rows are of the last."""
    for time in range(times + 1):
        for state in states:
            first, last = _rows(process, fixed, state)
            most = -np.inf
            for row in range(first, last):
                value = process.rewards[row] + discount * _mean(process, row, values)
                if value > most:
                    most, best[state] = value, row
            residuals[state] = most - values[state]
        if time == times or stopped(signals):
            return
        for state in states:
            values[state] += step * residuals[state]


@inline
def _apply(process: Any, best: Array, states: Array, discount: float, given: Array, out: Array) -> None:
    for state in states:
        out[state] = given[state] - discount * _mean(process, best[state], given) + given[states[0]]


@inline
def _inner(states: Array, one: Array, other: Array) -> float:
    total = 0.0
    for state in states:
        total += one[state] * other[state]
    return total


@serial
def correct(
    process: Any, best: Array, states: Array, discount: float, most: int, goal: float, space: Array, signals: Array
) -> int:
    """BiCGSTAB for (I - discount P) x + x[first state] = space[0], until the residual is `goal` of what it was.

    The rest of `space` is 0, and x goes into space[1]. Returns the steps taken, or -1.
    """
    residual, answer, shadow, direction, image, second = space[0], space[1], space[2], space[3], space[4], space[5]
    for state in states:
        shadow[state] = direction[state] = residual[state]
    rho = _inner(states, residual, residual)
    enough = goal * goal * rho
    for step in range(most):
        _apply(process, best, states, discount, direction, image)
        alpha = rho / _inner(states, shadow, image)
        for state in states:
            answer[state] += alpha * direction[state]
            residual[state] -= alpha * image[state]
        if _inner(states, residual, residual) <= enough:
            return step
        _apply(process, best, states, discount, residual, second)
        omega = _inner(states, second, residual) / _inner(states, second, second)
        for state in states:
            answer[state] += omega * residual[state]
            residual[state] -= omega * second[state]
        before, rho = rho, _inner(states, shadow, residual)
        beta = rho / before * alpha / omega
        if stopped(signals) or not np.isfinite(beta):
            break
        for state in states:
            direction[state] = residual[state] + beta * (direction[state] - omega * image[state])
    return -1


@serial
def ceiling(
    process: Any, fixed: Array, states: Array, discount: float, times: int, given: Array, out: Array, signals: Array
) -> None:
    """A bound from above on each state's greatest mean of `given`, discounted or in the long run.

    It starts from amounts that are at least `given`, and that no step raises in the mean, so classes that never meet do
    not share one bound. If so many passes do not find the least such amounts, it takes the most that a state can reach.
    """
    rounding = 0.0
    for state in states:
        out[state], rounding = given[state], max(rounding, 2e-15 * abs(given[state]))
    rising, passes = True, 0
    while rising and not stopped(signals):
        rising, passes = False, passes + 2
        for place in range(1 - len(states), len(states)):
            state = states[abs(place)]
            first, last = _rows(process, fixed, state)
            for row in range(first, last):
                most = _mean(process, row, out)
                if passes > times:
                    for target in process.targets[process.edges[row] : process.edges[row + 1]]:
                        most = max(most, out[target])
                if most > out[state] + rounding:
                    out[state], rising = most, True
    for _ in range(times):
        if stopped(signals):
            return
        for state in states:
            first, last = _rows(process, fixed, state)
            most = -np.inf
            for row in range(first, last):
                most = max(most, _mean(process, row, out))
            out[state] = (1 - discount) * given[state] + discount * most


@serial
def spread(process: Any, best: Array, keep: float, times: int, shares: Array, later: Array, signals: Array) -> None:
    """Move `shares` towards those of the chain that goes on with the chance `keep`, and otherwise starts again."""
    for _ in range(times):
        if stopped(signals):
            return
        for state in range(len(shares)):
            later[state] = (1 - keep) * process.start[state]
        for state in range(len(shares)):
            if shares[state] > 1e-30:
                for edge in range(process.edges[best[state]], process.edges[best[state] + 1]):
                    later[process.targets[edge]] += keep * shares[state] * process.chances[edge]
        for state in range(len(shares)):
            shares[state] += 0.9 * (later[state] - shares[state])
