"""A node with hidden state as an explicit process, whose every edge carries the signal that the node gets on it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmc.model import sees
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario, chains_of, is_whole, price
from fastmc.model.sight import FAILED, THROUGH, UNPAID, WAITED, Sight, report_axes, view_axes
from fastmc.model.sizes import require_memory
from fastmc.model.tables import Model
from fastmc.model.transitions import next_states
from fastmc_kernels.layout import Array

from .sparse import Process, members, offsets, reached

MAX_EDGES, BYTES_AN_EDGE = 20_000_000, 200
MAX_ENTRIES = 200_000_000  # of the beliefs that follow from the known states
SMALLER = "Lower battery.capacity by choosing a larger energy unit, use fewer actions or chain states, or hide less."
CANCELLING = 1e-3  # of the rewards: a smaller value is what is left of them, and no measure of an error


class Steps(NamedTuple):
    """The states are those that the start leads to, in the order of their views. A row's edges go by their signals."""

    sight: Sight
    process: Process
    views: Array  # [state]
    actions: Array  # [row]
    signals: Array  # [edge]
    states: Array  # [state]: its number in the scenario

    @property
    def discount(self) -> float:
        return self.sight.model.scenario.discount

    @property
    def scale(self) -> float:
        """The most that a value's size can be."""
        return float(np.abs(self.process.rewards).max()) / (1 - self.discount or 1)

    def size_of(self, value: float) -> float:
        """What an error in this value is measured against."""
        rewards = self.process.rewards
        return max(abs(value), (CANCELLING if rewards.min() < 0 < rewards.max() else 1e-9) * self.scale)


def require_room(scenario: Scenario) -> None:
    """Refuse a model that is too large, from its sizes alone."""
    fan = math.prod(sum(len(row) - row.count(0) for row in chain.matrix) / len(chain) for chain in chains_of(scenario))
    edges = scenario.states * scenario.actions * fan * (2 if is_whole(scenario) else 4)
    views = math.prod(view_axes(scenario).values())
    signals, hidden = views * math.prod(report_axes(scenario).values()), scenario.states / views
    what = f"A node with hidden state, {scenario.states:,} states and {scenario.actions:,} actions"
    for count, most, things in (
        (max(edges, signals), MAX_EDGES, "transitions"),
        (edges * hidden / 2, MAX_ENTRIES, "chances in its first beliefs"),
    ):
        if count > most:
            raise InputError(f"{what} has up to {count:,.0f} {things}, and the limit is {most:,}. {SMALLER}")
    require_memory(edges * (BYTES_AN_EDGE + 8 * hidden) + 16 * signals, what, SMALLER)


def _stand_ins(model: Model) -> Array:
    """For each state, the first that differs only by an unseen harvest which has arrived and tells nothing more."""
    scenario, states = model.scenario, np.arange(model.scenario.states).reshape(model.scenario.shape[0], -1)
    if scenario.timing != "arrived" or sees.how(scenario, "harvest") != "never":
        return states.ravel()
    fields, firsts = [field.reshape(len(states), -1) for field in (model.dense[0], *model.moves)], dict[bytes, int]()
    return states[[firsts.setdefault(b"".join(f[h].tobytes() for f in fields), h) for h in range(len(states))]].ravel()


def _fees(model: Model, states: Array, actions: Array, paid: Array) -> Array:
    """An unpaid try begins its slot at the state's level, and idles from an empty battery."""
    spent = np.where(paid, states, states - states % (model.scenario.capacity + 1))
    begun = model.figure("empty", states, actions) - model.figure("empty", spent, actions)
    return model.fees(spent, actions) + price(model.scenario, "empty") * begun


def _chain_steps(model: Model) -> tuple[Array, Array, Array]:
    """The three chains' joint matrix, as each x's first edge, and the edges' targets and chances."""
    sources = np.arange(model.scenario.chain_states)
    targets, chances, stride = np.zeros_like(sources), np.ones(len(sources)), len(sources)
    for matrix in model.dense:
        stride //= matrix.shape[0]
        rows, columns = matrix.nonzero()
        owners, edges = members(offsets(np.bincount(rows)), sources // stride % matrix.shape[0])
        sources, targets = sources[owners], targets[owners] + stride * columns[edges]
        chances = chances[owners] * matrix[rows, columns][edges]
    return offsets(np.bincount(sources)), targets, chances


def _slots(sight: Sight, states: Array, tried: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Each pair's reward. Then, for each way that its slot can go: the pair, the report, the next state, its chance."""
    model, scenario, levels = sight.model, sight.model.scenario, sight.model.scenario.capacity + 1
    paid = sight.paid[states, tried]
    actions, (line, battery) = tried * paid, np.divmod(states, levels)
    cost, won_reward, won, success, lost_reward, lost = (
        field.reshape(-1, scenario.actions)[line, actions] for field in model.moves[:6]
    )
    rewards = lost_reward + success * (won_reward - lost_reward) - _fees(model, states, actions, paid)
    chances = np.column_stack([success, 1 - success])
    pairs, failed = chances.nonzero()
    outcomes = np.select([tried[pairs] == 0, ~paid[pairs], failed == 1], [WAITED, UNPAID, FAILED], THROUGH)
    reports, stages = sight.reports[states[pairs], outcomes], np.where(failed, lost[pairs], won[pairs])
    firsts, later, moved = _chain_steps(model)
    ways, edges = members(firsts, line[pairs] // scenario.stages)
    pairs, chances, x = pairs[ways], chances[pairs, failed][ways] * moved[edges], later[edges]
    harvested = x if scenario.timing == "arrived" else line[pairs] // scenario.stages
    *ends, up = next_states(model, harvested, stages[ways], ((battery - cost) * paid)[pairs])
    targets = np.column_stack([(x * scenario.stages + stage) * levels + level for level, stage in ends])
    chances = chances[:, None] * np.column_stack([1 - up, up])
    kept, side = chances.nonzero()
    return rewards, pairs[kept], reports[ways][kept], targets[kept, side], chances[kept, side]


@lru_cache(maxsize=1)
def steps_of(model: Model, every_action: bool = False) -> Steps:
    """A state has a row for each action that its view offers, or for every action."""
    scenario = model.scenario
    require_room(scenario)
    sight, stand_ins, count = Sight(model), _stand_ins(model), scenario.states
    order = np.argsort(sight.views, kind="stable")
    numbers, views = np.argsort(order)[stand_ins], sight.views[order]
    owners, actions = (sight.offered[views] | every_action).nonzero()
    rewards, rows, reports, targets, chances = _slots(sight, order[owners], actions)
    span = sight.report_count * count
    keys, places = np.unique(rows * span + reports * count + numbers[targets], return_inverse=True)
    start = model.start_shares()
    start, edges = np.bincount(numbers, start.ravel(), count), offsets(np.bincount(keys // span))
    whole = Process(start, offsets(np.bincount(owners)), rewards, edges, keys % count, np.bincount(places, chances))

    states = reached(whole, np.full(count, -1))
    rows = members(whole.rows, states)[1]
    kept = members(edges, rows)[1]
    process = Process(
        start[states],
        offsets(np.diff(whole.rows)[states]),
        rewards[rows],
        offsets(np.diff(edges)[rows]),
        np.searchsorted(states, whole.targets[kept]),
        whole.chances[kept],
    )
    signals = keys[kept] % span // count * sight.view_count + views[whole.targets[kept]]
    return Steps(sight, process, views[states], actions[rows], signals, order[states])
