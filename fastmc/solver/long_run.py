"""A node's habits under a policy. Each is the long-run mean of a reward made for the purpose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fastmc.model import coins
from fastmc.model.figures import foreseen, most_left, uncut_levels
from fastmc.model.kinds.kind import Means
from fastmc.model.moves import stretched
from fastmc.model.prices import own_sizes
from fastmc.model.scenario import kind_of, on_stages, windows_of
from fastmc.model.tables import Model, tables_type
from fastmc_kernels.layout import Array, Tables

from . import iteration
from .coarse import LARGE_STATES
from .equation import Equation, FixedPoint, state_values
from .iterate import average_ahead
from .starts import Starts

TOLERANCE, DIGITS = 1e-7, 7
Earning = Callable[[Model, Array], Array]  # one amount a state, under a table of actions


@dataclass(frozen=True)
class LongRun:
    """Long-run figures under a policy, averaged over the start. None where the node has no such thing.

    `sent`: the share of the packets that get through; a part of a packet counts as that part.
    `empty`: the share of the slots that begin with an empty battery.
    `lost`: the share of the harvested energy that a full battery could not take.

    Any node but the paper's also has `power`, the energy units that actions spend a slot, and `down`, the share
    of the slots in which the node is off or cannot pay for idling. A queue has its mean `backlog`, the mean `delay`
    in slots of the packets that get through, and the share `dropped`. `age` is the mean age in slots, and
    `peak_age` the mean age that an update ends.

    `figures` has the mean a slot of each figure of a `Node`'s moves. What its moves charge counts as harvested in
    `lost`, and is no part of `power`.
    """

    sent: float | None
    empty: float
    lost: float | None
    power: float | None = None
    down: float | None = None
    backlog: float | None = None
    delay: float | None = None
    dropped: float | None = None
    age: float | None = None
    peak_age: float | None = None
    figures: Mapping[str, float] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value not in (None, {}) or key in ("sent", "lost")}


def chain_mean(model: Model, amounts: Array) -> float:
    """The long-run mean of one amount a chain state."""
    ahead = average_ahead(model, 1.0, amounts).reshape(model.scenario.shape[:3])
    average = float(ahead[model.start_states[:3]].mean())
    if windows_of(model.scenario):
        average = model.at_start(ahead.repeat(model.scenario.states // ahead.size))
    return average if average > 1e-12 * amounts.max() else 0.0  # Less is what transient states leave.


def _earning(name: str, model: Model, policy: Array) -> Array:
    return model.figure(name, np.arange(model.scenario.states), policy[: model.scenario.states])


def _mean(
    model: Model,
    policy: Array,
    scale: float,
    tolerance: float,
    earning: Earning | None = None,
    solve: Callable[[Equation, float, float], FixedPoint] = iteration.solve,
    **paid: Any,
) -> float:
    """The long-run mean of what is paid."""
    total = 0.0
    for chance, node, actions in model.outcomes(policy):
        earned = earning and coins.expected(node.coins, actions, partial(earning, node))
        equation = Equation(node, 1.0, actions, earned=earned, **paid)
        if any(equation.extremes):
            total += chance * model.at_start(state_values(equation, solve(equation, tolerance, scale)))
    return total


def figure_mean(model: Model, policy: Array, name: str, tolerance: float = TOLERANCE) -> float:
    """Of a figure that may have a price, unrounded. A policy's gain falls by this for each unit of that price."""
    scale = (chain_mean(model, model.harvest) or 1.0) if name == "power" else own_sizes(model.scenario).get(name, 1.0)
    return _mean(model.wide(), policy, scale, tolerance, partial(_earning, name))


def _overflow(model: Model, policy: Array) -> Array:
    """For each state, the energy that a full battery will not take."""
    scenario, own = model.scenario, on_stages(model.scenario)
    left = (np.arange(scenario.capacity + 1) - model.taken(model.cost, policy)).reshape(*scenario.shape[:3], -1)
    beyond = (left - most_left(scenario)).clip(0)  # of a charge
    harvest, parts = np.arange(len(left))[:, None, None, None], np.split(left - beyond, scenario.stages // own, axis=3)
    lost = (foreseen(scenario, (uncut_levels(scenario, on) - scenario.capacity).clip(0)) for on in (True, False))
    within = np.concatenate([table[harvest, part] for part, table in zip(parts, lost, strict=False)], axis=3)
    return within + (1 - scenario.leakage) * beyond


def _to_digits(mean: float, size: float) -> float:
    """A mean that is within the tolerance of 0 is what transient states leave."""
    return float(f"{mean:.{DIGITS}g}") if abs(mean) > TOLERANCE * size else 0.0


def long_run(model: Model, policy: Array, solved: Sequence[Array] = ()) -> LongRun:
    """`solved` are the policy's relative values under any other rewards. Only a large model repays their use."""
    scenario = model.scenario
    is_one_policy = not (model.coins and model.coins.once)
    solve = Starts(model, solved).solve if scenario.states >= LARGE_STATES and is_one_policy else iteration.solve

    def mean(scale: float, **paid: Any) -> float:
        return _mean(model, policy, scale, TOLERANCE, solve=solve, **paid)

    def share(whole: float, **paid: Any) -> float:
        return min(round(mean(whole, **paid) / whole, DIGITS), 1.0)

    means = Means(
        lambda amounts, scale: mean(scale, rewards=stretched(scenario, amounts)),
        lambda amounts: chain_mean(model, stretched(scenario, amounts)[:, 0, 0]),
    )
    own = {"sent": None, **kind_of(scenario).long_run(means)}
    figures: dict[str, Any] = {key: value and round(value, DIGITS) for key, value in own.items()}
    figures["figures"] = {
        name: _to_digits(means.of_moves(kind_of(scenario).figure(name)[0], size), size)
        for name, size in own_sizes(scenario).items()
    }
    spend = model.cost.clip(0, scenario.capacity).astype(np.float64)
    stored = scenario.efficiency * chain_mean(model, model.harvest)
    if kind_of(scenario).largest_charge:
        stored += _to_digits(mean(1.0, rewards=(-model.cost).clip(0).astype(np.float64)), 1.0)
    if tables_type(scenario) is Tables:  # The battery is bounded, so in the long run what is not spent is lost.
        figures["empty"] = share(1.0, rewards=np.zeros(model.cost.shape), empty_reward=1.0)
        return LongRun(**figures, lost=round(1 - share(stored, rewards=spend), DIGITS) if stored else None)
    figures |= {name: share(1.0, earning=partial(_earning, name)) for name in ("empty", "down")}
    return LongRun(
        **figures,
        lost=share(stored, earning=_overflow) if stored else None,
        power=float(f"{mean(stored or 1.0, rewards=spend):.{DIGITS}g}") if stored else 0.0,
    )
