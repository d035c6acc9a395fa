"""Chains as papers state them: by a distribution's name and its parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from . import checks
from .errors import InputError, suggestion
from .sizes import MAX_CHAIN_STATES, MAX_UNITS

TAIL = 1e-9  # A Poisson chain ends where less than this is left.


class Drawn(NamedTuple):
    """The first four fields of a `Chain`."""

    values: list[float]
    transition: list[list[float]] | None = None
    probabilities: list[float] | None = None
    start: int | None = None


def _bernoulli(name: str, p: Any, amount: Any = 1) -> Drawn:
    chance = checks.number(f"{name}.p", p, 0, 1)
    return Drawn([0, checks.number(f"{name}.amount", amount)], None, [1 - chance, chance], int(chance > 0.5))


def _poisson(name: str, mean: Any, max: Any = None) -> Drawn:
    """The last value takes the chance of all larger ones."""
    rate = checks.number(f"{name}.mean", mean, 0, MAX_CHAIN_STATES * 0.8)
    last = MAX_CHAIN_STATES - 1 if max is None else checks.whole(f"{name}.max", max, 0, MAX_CHAIN_STATES - 1)
    chances: list[float] = []
    for k in range(last):
        chance = math.exp(k * math.log(rate) - rate - math.lgamma(k + 1)) if rate else float(k == 0)
        if max is None and k >= rate and 1 - math.fsum([*chances, chance]) < TAIL:
            break
        chances.append(chance)
    chances.append(1 - min(math.fsum(chances), 1))
    return Drawn(list(range(len(chances))), None, chances, min(round(rate), len(chances) - 1))


def _uniform(name: str, high: Any, low: Any = 0) -> Drawn:
    first = checks.whole(f"{name}.low", low, 0, MAX_UNITS)
    count = checks.whole(f"{name}.high", high, first, first + MAX_CHAIN_STATES - 1) - first + 1
    return Drawn(list(range(first, first + count)), None, [1 / count] * count)


def _rayleigh(name: str, states: Any, mean_db: Any = 0, doppler: Any = None, slot_seconds: Any = 1) -> Drawn:
    """Equally likely ranges of an exponential power gain, each standing for its own mean.

    With a Doppler frequency, a slot moves to a neighbouring range as often as the gain crosses the edge between
    them (Wang and Moayeri, 1995).
    """
    count = checks.whole(f"{name}.states", states, 1, MAX_CHAIN_STATES)
    mean = 10 ** (checks.number(f"{name}.mean_db", mean_db, -300, 300) / 10)
    seconds = checks.number(f"{name}.slot_seconds", slot_seconds, above=True)
    edges = [(-math.log1p(-k / count), 1 - k / count) for k in range(count)]  # with the chance of a higher gain
    values = [mean * count * (a - b) for a, b in pairwise([*((edge + 1) * above for edge, above in edges), 0])]
    if doppler is None:
        return Drawn(values, None, [1 / count] * count)
    frequency = checks.number(f"{name}.doppler", doppler, above=True)
    crossings = [*(math.sqrt(2 * math.pi * edge) * above * count * frequency * seconds for edge, above in edges), 0]
    if (worst := max(map(sum, pairwise(crossings)))) > 1:
        raise InputError(
            f"{name}.doppler is {frequency:g}: with {count} states and slots of {seconds:g} s, the gain would cross "
            f"several states in a slot. Keep it below {frequency / worst:.3g}, set {name}.slot_seconds, use fewer "
            f"{name}.states, or leave it out for independent slots."
        )
    rows = [
        [{k - 1: down, k: 1 - down - up, k + 1: up}.get(other, 0.0) for other in range(count)]
        for k, (down, up) in enumerate(pairwise(crossings))
    ]
    return Drawn(values, rows)


LAWS: dict[str, Callable[..., Drawn]] = {
    "bernoulli": _bernoulli,
    "poisson": _poisson,
    "uniform": _uniform,
    "rayleigh": _rayleigh,
}
_SIGNATURES = {name: list(inspect.signature(law).parameters.values())[1:] for name, law in LAWS.items()}
PARAMETERS = {name: tuple(each.name for each in signature) for name, signature in _SIGNATURES.items()}


def drawn(name: str, stated: Mapping[str, Any]) -> Drawn:
    """`stated` has "distribution", its parameters, and perhaps "start"."""
    given = dict(stated)
    law, start = checks.choice(f"{name}.distribution", given.pop("distribution"), LAWS), given.pop("start", None)
    for key in given.keys() - PARAMETERS[law]:
        remedy = "Remove it." if key in Drawn._fields else suggestion(key, PARAMETERS[law])
        raise InputError(f"{name}.{key} does not go with the distribution {law}. {remedy}")
    for each in _SIGNATURES[law]:
        if each.default is each.empty and each.name not in given:
            raise InputError(f"{name}.{each.name} is missing. The distribution {law} needs it.")
    result = LAWS[law](name, **given)
    return result if start is None else result._replace(start=start)
