"""A node's habits under a policy. Each is the long-run mean of a reward made for the purpose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmc.model.kinds.kind import Means
from fastmc.model.moves import stretched
from fastmc.model.scenario import is_paper, kind_of, net_gain
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import iteration
from .equation import Equation, state_values
from .iterate import average_ahead

TOLERANCE, DIGITS = 1e-7, 7


@dataclass(frozen=True)
class LongRun:
    """Long-run figures under a policy, averaged over the start. None where the node has no such thing.

    `sent`: the share of the packets that get through; a part of a packet counts as that part.
    `empty`: the share of the slots that begin with an empty battery.
    `lost`: the share of the harvested energy that a full battery could not take.

    Any node but the paper's also has `power`, the energy units that actions spend a slot, and `down`, the share
    of the slots in which the battery cannot pay for idling. A queue has its mean `backlog`, the mean `delay` in
    slots of the packets that get through, and the share `dropped`. `age` is the mean age in slots.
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

    def to_dict(self) -> dict[str, float | None]:
        return {key: value for key, value in vars(self).items() if value is not None or key in ("sent", "lost")}


def chain_mean(model: Model, amounts: Array) -> float:
    """The long-run mean of one amount a chain state."""
    ahead = average_ahead(model, 1.0, amounts).reshape(model.scenario.shape[:3])
    average = float(ahead[model.start_states[:3]].mean())
    return average if average > 1e-12 * amounts.max() else 0.0  # Less is what transient states leave.


def _edges(model: Model, policy: Array) -> list[Array]:
    """For each state, the energy that will overflow and the chance that the slot is down."""
    from fastmc_kernels.battery import uncut_level

    scenario, levels = model.scenario, np.arange(model.scenario.capacity + 1)
    gains = np.array([[net_gain(scenario, harvest)] for harvest in scenario.harvest.amounts])
    level = uncut_level(levels, 1 - scenario.leakage, gains)
    left = (levels - model.taken(model.cost, policy)).reshape(len(gains), -1)
    tables = [np.maximum(level - scenario.capacity, 0), (level < -1e-12 * scenario.idle).astype(float)]
    return [np.take_along_axis(model.dense[0] @ t if scenario.timing == "arrived" else t, left, axis=1) for t in tables]


def long_run(model: Model, policy: Array, is_slow: bool = False) -> LongRun:
    scenario = model.scenario

    def mean(scale: float, **paid: Any) -> float:
        nonlocal is_slow
        equation = Equation(model, 1.0, policy, **paid, is_slow=is_slow)
        if not any(equation.extremes):
            return 0.0
        is_slow = (point := iteration.solve(equation, TOLERANCE, scale)).is_slow
        return model.at_start(state_values(equation, point))

    def share(whole: float, **paid: Any) -> float:
        return min(round(mean(whole, **paid) / whole, DIGITS), 1.0)

    means = Means(
        lambda amounts, scale: mean(scale, rewards=stretched(scenario, amounts)),
        lambda amounts: chain_mean(model, stretched(scenario, amounts)[:, 0, 0]),
    )
    own = {"sent": None, **kind_of(scenario).long_run(means)}
    figures: dict[str, Any] = {key: value and round(value, DIGITS) for key, value in own.items()}
    figures["empty"] = share(1.0, rewards=np.zeros(model.cost.shape), empty_reward=1.0)
    spend = np.minimum(model.cost, scenario.capacity).astype(np.float64)
    stored = scenario.efficiency * chain_mean(model, model.harvest)
    if is_paper(scenario):  # The battery is bounded, so in the long run what is not spent is lost.
        return LongRun(**figures, lost=round(1 - share(stored, rewards=spend), DIGITS) if stored else None)
    overflow, down = _edges(model, policy)
    return LongRun(
        **figures,
        lost=share(stored, earned=overflow) if stored else None,
        power=float(f"{mean(stored or 1.0, rewards=spend):.{DIGITS}g}") if stored else 0.0,
        down=share(1.0, earned=down),
    )
