"""What a node with modes would do at each price of energy, if its store never ran out.

Each rung is the best policy at some price. Between two rungs, the price at which they tie either gives a third or
shows that there is none.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmc.model.kinds.kind import MoveTable
from fastmc.model.physical.building import NO_HARVEST
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.solver import evaluation, iteration
from fastmc.solver.equation import Equation
from fastmc_kernels.layout import Array

from ..stores import exact_costs

MOST_RUNGS = 33
TOLERANCE = 1e-6


class Ladder(NamedTuple):
    spends: Array  # [rung]: joules a slot in the long run, rising from 0
    prices: Array  # [rung - 1], falling: the reward a joule of each step up
    actions: Array  # int16 [rung, x * stages + stage]


def _model(free: Scenario, moves: MoveTable) -> Model:
    model = Model(free)
    model.moves = moves._replace(cost=0 * moves.cost)
    return model


def _mean(free: Scenario, moves: MoveTable, policy: Array) -> float:
    model = _model(free, moves)
    return model.at_start(evaluation.policy_values(model, policy, TOLERANCE)[0])


@lru_cache(maxsize=4)
def _climbed(free: Scenario, rewards: bytes, costs: bytes) -> Ladder:
    """Only these decide it, so stores and panels of any size share one."""
    moves = Model(free).moves
    (won, lost), cost = (
        np.frombuffer(rewards).reshape(2, *moves.cost.shape),
        np.frombuffer(costs).reshape(moves.cost.shape),
    )
    moves, sign = moves._replace(reward=won, failure_reward=lost), np.sign(Model(free).per_slot(0))

    def rung(policy: Array) -> tuple[float, float, Array]:
        spending = moves._replace(reward=cost, failure_reward=cost)
        return abs(_mean(free, spending, policy)), sign * _mean(free, moves, policy), policy

    def best(price: float) -> tuple[float, float, Array]:
        model = _model(free, moves._replace(reward=won - price * cost, failure_reward=lost - price * cost))
        return rung(iteration.solve(Equation(model, 1.0), TOLERANCE, float(np.abs(won).max()) or 1.0).policy)

    rungs = [rung(Model(free).blank_policies(1)[0]), best(0.0)]
    pending, scale = [(rungs[0], rungs[1])], abs(rungs[1][1] - rungs[0][1])
    while pending and len(rungs) < MOST_RUNGS:
        low, high = pending.pop(0)
        if high[0] > low[0] and high[1] > low[1]:
            middle = best(price := (high[1] - low[1]) / (high[0] - low[0]))
            if middle[1] - low[1] - price * (middle[0] - low[0]) > 10 * TOLERANCE * scale:
                rungs.append(middle)
                pending += [(low, middle), (middle, high)]
    kept: list[tuple[float, float, Array]] = []
    for each in sorted(rungs, key=lambda each: (each[0], -each[1])):
        if not kept or (each[0] > kept[-1][0] and each[1] > kept[-1][1]):
            kept.append(each)
    spends, earned, policies = map(np.array, zip(*kept, strict=True))
    return Ladder(spends, np.minimum.accumulate(np.diff(earned) / np.diff(spends)), policies[:, : free.states])


def ladder_of(model: Model) -> Ladder:
    scenario = model.scenario
    battery = {"capacity": 0, "battery_start": 0, "leakage": 0, "efficiency": 1, "idle": 0, "restart": None, "boot": 0}
    modes = [replace(mode, cost=0) for mode in scenario.modes or ()]
    free = replace(scenario, physical=None, harvest=NO_HARVEST, modes=modes, discount=1, prices=None, **battery)  # type: ignore[arg-type]
    own = slice(free.chain_states), slice(free.stages)
    rewards = np.stack([model.moves.reward[own], model.moves.failure_reward[own]])
    ladder = _climbed(free, rewards.tobytes(), exact_costs(scenario)[own].tobytes())
    actions = np.zeros((len(ladder.spends), len(scenario.harvest), free.chain_states, scenario.stages), np.int16)
    actions[..., : free.stages] = ladder.actions.reshape(-1, 1, free.chain_states, free.stages)
    return ladder._replace(actions=actions.reshape(len(actions), -1))
