"""A scenario's [limits] as caps, the policy that is best under them, and what to say if none can meet them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from fastmc.model import caps, figures
from fastmc.model.errors import Infeasible, RunError
from fastmc.model.moves import stretched
from fastmc.model.policies import Policy
from fastmc.model.scenario import kind_of
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from .constrained import LEVELS, Cap, Optimum, Unmeetable, charged, optimum
from .equation import Equation
from .iterate import Accelerator
from .iteration import TOLERANCE, require_accuracy
from .long_run import LongRun, chain_mean, figure_mean
from .randomised import randomised
from .simplex import dot
from .strategies import AUTOMATIC

DIGITS, TRIES, TINY = 5, 20, 1e-12  # of the nearest figure, which is rounded up


class Limited(NamedTuple):
    model: Model  # with the coins
    policy: Array
    values: Array  # with the sign that users see
    error_bound: float
    prices: dict[str, float]
    iterations: int
    solved: list[Array]  # the policy's relative values, under the reward and under each limit's figure


def _of_moves(model: Model, name: str) -> Array:
    won, lost = figures.of_moves(model.scenario, name)
    return stretched(model.scenario, lost + kind_of(model.scenario).moves().success * (won - lost))


def _arrivals(model: Model) -> float:
    return chain_mean(model, stretched(model.scenario, kind_of(model.scenario).values("packet"))[:, 0, 0]) or 1.0


def cap_of(model: Model, name: str, most: float) -> Cap:
    """By Little's law, a delay is at most d if backlog / arrivals + d * dropped is."""
    if name in LEVELS:
        return Cap(most, None, *(float(name == level) for level in LEVELS))
    if name != "delay":
        return Cap(most, _of_moves(model, name))
    return Cap(most, _of_moves(model, "backlog") / _arrivals(model) + most * _of_moves(model, "dropped"))


def _caps(model: Model, limits: Mapping[str, float]) -> list[Cap]:
    return [cap_of(model, name, most) for name, most in limits.items()]


def _delivered(model: Model, best: Optimum) -> float:
    dropped = [figure_mean(model, policy, "dropped", TOLERANCE) for policy in best.policies]
    return 1 - dot(best.weights, dropped)


def _least(model: Model, name: str, most: float, kept: Mapping[str, float]) -> float:
    """The least that a figure can be under the `kept` limits. A delay is a ratio, and takes Dinkelbach's rounds."""
    least = math.inf
    while True:
        best = optimum(charged(model, [(1.0, cap_of(model, name, most))], 0.0), _caps(model, kept))
        if name != "delay":
            return 0.0 - best.value
        if (delivered := _delivered(model, best)) < 1e-8:
            return least
        if (most := most - (best.value + most) / delivered) >= least * (1 - 1e-8):
            return least
        least = most


def _is_meetable(model: Model, limits: Mapping[str, float], tolerance: float) -> bool:
    with suppress(Unmeetable):
        return bool(optimum(model, _caps(model, limits), tolerance, any_will_do=True))
    return False


def _nearest(model: Model, name: str, least: float, limits: Mapping[str, float], tolerance: float) -> float:
    """The first figure from `least` on that is accepted as it is printed."""
    size = physical.unit / physical.slot if name == "power" and (physical := model.scenario.physical) else 1.0
    printed = Decimal(f"{max(least, TINY) * size:.{DIGITS}g}")
    step = Decimal(1).scaleb(printed.adjusted() + 1 - DIGITS)
    for steps in (0, *(2**power for power in range(TRIES))):
        most = float(f"{printed + steps * step:.{DIGITS}g}") / size
        if _is_meetable(model, {**limits, name: most}, tolerance):
            return most
    raise RunError(f"No policy meets limits.{name}, and the solver did not converge on the nearest that can be met.")


def _refusal(model: Model, limits: Mapping[str, float], tolerance: float) -> Infeasible:
    """Each limit in turn is eased as far as those before it demand. One that fails even alone goes first."""

    def stated(name: str, most: float) -> str:
        return f"limits.{name} = {caps.shown(model.scenario, name, most)}"

    alone = {name: _least(model, name, most, {}) for name, most in limits.items()}
    kept, sentences = dict[str, float](), []
    for name in sorted(limits, key=lambda name: alone[name] <= limits[name]):
        least = _least(model, name, limits[name], kept) if kept else alone[name]
        others = " and ".join(stated(other, most) for other, most in kept.items())
        start, kept[name] = f"No policy meets {stated(name, limits[name])}", limits[name]
        start += f" together with {others}" if others else ""
        if least == math.inf:
            sentences.append(f"{start}: no packet gets through. Remove it, or ease what keeps the node from sending.")
            del kept[name]
        elif not _is_meetable(model, kept, tolerance):
            kept[name] = _nearest(model, name, max(least, limits[name]), kept, tolerance)
            sentences.append(f"{start}. The nearest that can be met is {stated(name, kept[name])}.")
    keys = " and ".join(f"limits.{name}" for name in limits)
    return Infeasible(" ".join(sentences) or f"No policy quite meets {keys}. Ease them a little.")


def require_feasible(model: Model) -> None:
    """Refuse the limits that `solve` would, without going on to the optimum."""
    if (limits := model.scenario.limits) and not _is_meetable(model, limits, TOLERANCE):
        raise _refusal(model.wide(), limits, TOLERANCE)


def _solution(model: Model, limits: Mapping[str, float], tolerance: float, strategy: Sequence[Accelerator]) -> Limited:
    best = optimum(model, _caps(model, limits), tolerance, strategy)
    found, prices = randomised(best), dict(zip(limits, best.prices, strict=True))
    require_accuracy(Equation(model, 1.0), found.gap, best.size, tolerance)
    if prices.get("delay"):
        prices["delay"] *= _delivered(model, best)
    values = kind_of(model.scenario).sign * found.values + 0.0
    solved = [start for kind in ("reward", *range(len(limits))) if (start := best.judge.starts.get(kind)) is not None]
    return Limited(found.model, found.policy, values, found.gap, prices, best.judge.iterations, solved)


def solve(model: Model, tolerance: float = TOLERANCE, strategy: Sequence[Accelerator] = AUTOMATIC) -> Limited:
    limits, model = dict(model.scenario.limits or {}), model.wide()
    if tolerance > TOLERANCE:  # High prices magnify loose figures' errors. Then the usual tolerance has the last word.
        with suppress(Unmeetable, RunError):
            found = _solution(model, limits, tolerance, strategy)
            if not (found.model.coins and found.model.coins.once):
                return found
        tolerance = TOLERANCE
    with suppress(Unmeetable):
        return _solution(model, limits, tolerance, strategy)
    raise _refusal(model, limits, tolerance)


def at_prices(model: Model, policy: Array, limits: Mapping[str, float], prices: Mapping[str, float]) -> Model:
    """The node that pays the limits' prices, for which their policy is optimal with no limits."""
    each = dict(prices)
    if each.get("delay"):
        each["delay"] /= 1 - figure_mean(model, policy, "dropped", TOLERANCE)
    return charged(model, [(each[name], cap_of(model, name, most)) for name, most in limits.items()])


def breaches(model: Model, policy: Policy, known: LongRun | None = None) -> caps.Breaches:
    """The policy's figures that are past the scenario's limits. `known` is its long-run figures, if they are."""
    limits = model.scenario.limits or {}
    if known:
        return caps.broken(model.scenario, known.to_dict())
    names = {part for name in limits for part in (("backlog", "dropped") if name == "delay" else (name,))}
    found = {name: figure_mean(*policy.on(model.wide()), name) for name in sorted(names)}
    if "delay" in limits and found["dropped"] < 1 - 1e-6:
        found["delay"] = found["backlog"] / (1 - found["dropped"]) / _arrivals(model)
    return caps.broken(model.scenario, found)
