"""The best mixture of a few policies: max of w @ rewards, with w @ excesses <= 0, w >= 0 and sum(w) = 1.

It is solved in fractions. Near the optimum the policies differ by less than a floating-point solver's tolerances.
A made-up policy that meets every limit, at a ruinous reward, gives the first basis, and Bland's rule the pivots.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

RUIN = 2**300


class Mixture(NamedTuple):
    """If none meets the limits, `prices` are the weights of the limits in the direction that is missed most."""

    is_feasible: bool
    weights: list[float]
    prices: list[float]


def best_mixture(rewards: Sequence[float], excesses: Sequence[Sequence[float]], ease: float = 0.0) -> Mixture:
    """`excesses` is [policy, limit]. Each limit is eased by `ease`."""
    count, limits = len(rewards), len(excesses[0])
    # Columns: the policies, the slacks, the made-up policy, and the right-hand side. Its excesses are all -1.
    lines = [[Fraction(each[i]) - Fraction(ease) + 1 for each in excesses] for i in range(limits)]
    lines.append([Fraction(1)] * count)
    rows = [[*line, *(Fraction(i == j) for j in range(limits + 1)), Fraction(1)] for i, line in enumerate(lines)]
    gains = [*(Fraction(reward) + RUIN for reward in rewards), *[Fraction(0)] * (limits + 2)]
    basis = list(range(count, count + limits + 1))
    while (entering := next((j for j in range(count + limits + 1) if gains[j] > 0), None)) is not None:
        *_, leaving = min((row[-1] / row[entering], basis[i], i) for i, row in enumerate(rows) if row[entering] > 0)
        pivot = [cell / rows[leaving][entering] for cell in rows[leaving]]
        *rows, gains = ([a - row[entering] * b for a, b in zip(row, pivot, strict=True)] for row in (*rows, gains))
        rows[leaving], basis[leaving] = pivot, entering
    amounts, prices = {j: row[-1] for j, row in zip(basis, rows, strict=True)}, [-g for g in gains[count:-2]]
    is_feasible = not amounts.get(count + limits)
    whole = 1 if is_feasible else sum(prices)
    return Mixture(is_feasible, [float(amounts.get(j, 0)) for j in range(count)], [float(p / whole) for p in prices])


def dot(left: Iterable[float], right: Iterable[float]) -> float:
    """The sum of products, in order. BLAS rounds it otherwise with AVX-512, and `sum` from Python 3.12 on."""
    total = 0.0
    for a, b in zip(left, right, strict=True):
        total += a * b
    return float(total)
