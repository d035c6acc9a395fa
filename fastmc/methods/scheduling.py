"""The methods of a network: the Lagrangian bound, and schedulers that rank a node's states.

The bound lets a node act in a share channels / nodes of the slots in the mean, where a scheduler must keep to the
channels in each slot. Its price of acting gives the relative values by which `index` ranks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastmc.model.moves import BYTES_A_MOVE
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.tables import Model, tables_type
from fastmc.solver import constrained, evaluation, iteration, structure
from fastmc.solver.iterate import Accelerator
from fastmc.solver.space import solver_memory
from fastmc.solver.strategies import AUTOMATIC
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, Array, Tables, Training, aligned, blocks

from .greedy import caution, greedy_policy
from .live import as_moves
from .method import Constant, Cost, Footprint, Method, Scheduler, no_remark
from .setups import Batch, Setup, once_a_point

NODE_SECONDS, NODE_BYTES = 4e-9, 32 * LANES  # a slot, and a thread
SOLVED_DIGITS, GIVEN_DIGITS = 8, 13  # of the largest gain, past which two gains are a tie
SETTLING_WORK = 1e9  # states times slots


class Bids(NamedTuple):
    """For each state, how badly the node wants a channel, and what it would do with one. Action 0 wants none."""

    priorities: Array
    actions: Array


def size_of(scenario: Scenario) -> tuple[int, int]:
    assert scenario.network
    return scenario.network["nodes"], scenario.network["channels"]


def relaxed(
    model: Model, tolerance: float = iteration.TOLERANCE, strategy: Sequence[Accelerator] = AUTOMATIC
) -> constrained.Optimum:
    nodes, channels = size_of(model.scenario)
    acts = np.broadcast_to(np.arange(model.scenario.actions) > 0, model.cost.shape)
    return constrained.optimum(model, [constrained.Cap(channels / nodes, acts)], tolerance, strategy)


_relaxed = once_a_point(lambda setup: relaxed(setup.model))
_moves = once_a_point(lambda setup: as_moves(setup.model))


def bound(setup: Setup) -> float:
    return kind_of(setup.scenario).sign * _relaxed(setup).value + 0.0


def head_start(setup: Setup) -> float:
    """What the start adds to the sum of the scores' slots, under the bound's policy and at its price."""
    scenario, best = setup.scenario, _relaxed(setup)
    (nodes, channels), horizon = size_of(scenario), min(setup.horizon, int(SETTLING_WORK / scenario.states), 10_000)
    score = evaluation.expected_scores(best.model, best.point.policy[None], horizon)[0]
    refund = kind_of(scenario).sign * best.prices[0] * channels / nodes
    return float(score + refund - bound(setup)) * (horizon + 1)


def _rounded(gains: Array, digits: int) -> Array:
    return (gains / (np.abs(gains[np.isfinite(gains)]).max(initial=0) or 1)).round(digits)


@once_a_point
def _index(setup: Setup) -> Bids:
    """The price is taken back out, since a channel that would stay idle costs nothing.

    Where acting ties with waiting, a node takes a spare channel for what earns most now. The relative values count on
    a channel whenever the node wants one, and later it may get none.
    """
    best = _relaxed(setup)
    values = structure.action_values(best.model, structure.relative_values(best.model, iteration.TOLERANCE))
    values[:, 1:] += best.prices[0]
    gains = _rounded(values - values[:, :1], SOLVED_DIGITS)
    priorities, actions = gains.max(axis=1), gains.argmax(axis=1)
    tied = np.flatnonzero((priorities == 0) & (gains[:, 1:] == 0).any(axis=1))
    rewards = setup.model.reward.reshape(-1, gains.shape[1])[tied // (setup.scenario.capacity + 1)]
    actions[tied] = np.where(gains[tied] == 0, _rounded(rewards, GIVEN_DIGITS), -np.inf).argmax(axis=1)
    return Bids(priorities, actions)


def acts_on_ties(setup: Setup) -> bool:
    priorities, actions = _index(setup)
    return bool(actions[priorities == 0].any())


def _greedy(setup: Setup) -> Bids:
    model, actions = setup.model, greedy_policy(setup.model)[0]
    gains = model.taken(model.reward - model.reward[..., :1], actions).ravel()
    return Bids(_rounded(gains, GIVEN_DIGITS), actions[: len(gains)])


def _greedy_caution(scenario: Scenario) -> str | None:
    more = " round-robin acts as greedy does, and so does a scheduler of yours unless it returns (priority, action)."
    return (said := caution(scenario)) and said + more


def _footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    nodes = size_of(scenario)[0]
    moves = scenario.chain_states * scenario.actions if tables_type(scenario) is Tables else 0
    tables = 40 * scenario.states + BYTES_A_MOVE * moves
    return Footprint(NODE_SECONDS * nodes * (horizon + 2), scratch=NODE_BYTES * nodes, fixed=tables)


def _bound_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(1e-9, fixed=solver_memory(scenario))


def _index_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    values = 32 * scenario.states * scenario.actions
    return _footprint(scenario, horizon, marks)._replace(fixed=solver_memory(scenario) + values)


@dataclass(frozen=True, eq=False)
class Scheduling:
    bids: Bids | Callable[[Setup], Bids]
    in_turns: bool = False

    @once_a_point
    def _ranked(self, setup: Setup) -> tuple[Array, int]:
        """The kernel's table, and the bits of its highest rank."""
        priorities, actions = self.bids(setup) if callable(self.bids) else self.bids
        ranks = np.unique(np.where(actions > 0, priorities, -np.inf), return_inverse=True)[1]
        bits = 0 if self.in_turns else int(ranks.max()).bit_length()
        return np.column_stack([ranks, actions]).astype(np.int32), bits

    def score(self, setup: Setup, batch: Batch, totals: Array, log: Array | None = None) -> None:
        from fastmc_kernels import network

        (nodes, channels), count = size_of(setup.scenario), blocks(batch.size)
        scheduler = network.Scheduler(nodes, channels, *self._ranked(setup), self.in_turns)
        # An odd count of nodes spreads the rows over the cache's sets.
        rows = aligned((workers(count), network.ROWS, nodes | 1, LANES), np.int32, zero=False)
        streams = aligned((len(rows), network.STREAMS, 4, LANES), np.uint32, zero=False)
        run, totals = Training(np.uint64(setup.seed), batch.first, 0, setup.horizon + 1, 1.0), totals[: count * LANES]
        launch(network.schedule, _moves(setup), setup.scoring, scheduler, rows, streams, run, totals, log)

    def method(self, footprint: Cost = _footprint, caution: Callable[[Scenario], str | None] = no_remark) -> Scheduler:
        return Scheduler(footprint, self.score, caution=caution)


def _fill(setup: Setup, batch: Batch, totals: Array) -> None:
    totals[:] = bound(setup) * setup.model.per_slot(setup.horizon)


METHODS: dict[str, Method] = {
    "bound": Constant(_bound_footprint, _fill, bound),
    "index": Scheduling(_index).method(_index_footprint),
    "greedy": Scheduling(_greedy).method(caution=_greedy_caution),
    "round-robin": Scheduling(_greedy, in_turns=True).method(caution=_greedy_caution),
}
