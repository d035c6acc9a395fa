"""The methods of a network: the Lagrangian bound, and schedulers that rank a node's states.

The bound lets the nodes act in a share channels / nodes of the slots in the mean, where a scheduler must keep to the
channels in each slot. Its price of acting, which is one for all classes, gives the relative values by which `index`
ranks. `whittle` ranks by each state's own price.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.moves import BYTES_A_MOVE
from fastmc.model.network import classes_of, size_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.tables import Model, tables_type
from fastmc.solver import evaluation, iteration, shared_price, structure, whittle
from fastmc.solver.iterate import Accelerator
from fastmc.solver.simplex import dot
from fastmc.solver.space import solver_memory
from fastmc.solver.strategies import AUTOMATIC
from fastmc_kernels.launch import control, launch, workers
from fastmc_kernels.layout import LANES, Array, Tables, Training, aligned, blocks

from .greedy import caution, greedy_policy
from .live import as_moves
from .method import Constant, Cost, Footprint, Method, Scheduler
from .setups import Batch, Setup, once_a_point

NODE_SECONDS, NODE_BYTES = 4e-9, 32 * LANES  # a slot, and a thread
SOLVED_DIGITS, GIVEN_DIGITS = 8, 13  # of the largest gain, past which two gains are a tie
SETTLING_WORK = 1e9  # states times slots
WHITTLE_STATES = 50_000  # of a class. The time grows at least as their square.
WHITTLE_BITS = 26  # of an index, past which two are a tie


class Bids(NamedTuple):
    """For each state, how badly the node wants a channel, and what it would do with one. Action 0 wants none.

    The states of a network's classes follow each other.
    """

    priorities: Array
    actions: Array


class Members(NamedTuple):
    """The nodes of one class."""

    name: str
    nodes: int
    model: Model


def members_of(model: Model) -> list[Members]:
    found = classes_of(model.scenario)
    return [Members(name, nodes, Model(scenario) if name else model) for name, nodes, scenario in found]


def _weights(scenario: Scenario) -> list[float]:
    return [each.nodes / size_of(scenario)[0] for each in classes_of(scenario)]


def _stacked(tables: Sequence[Any]) -> Any:
    """Named tuples as one, whose fields have a first axis over them and are padded to the largest."""
    fields = []
    for parts in zip(*tables, strict=True):
        first, shape = np.asarray(parts[0]), map(max, zip(*map(np.shape, parts), strict=True))
        fields.append(aligned((len(parts), *shape), first.dtype) if len(parts) > 1 else first[None])
        for k, part in enumerate(parts if len(parts) > 1 else ()):
            fields[-1][k, ...][tuple(map(slice, np.shape(part)))] = part
    return type(tables[0])(*fields)


members = once_a_point(lambda setup: members_of(setup.model))
_moves = once_a_point(lambda setup: _stacked([as_moves(each.model) for each in members(setup)]))
_chains = once_a_point(lambda setup: _stacked([each.model.chains for each in members(setup)]))


def relaxed(
    setup: Setup, tolerance: float = iteration.TOLERANCE, strategy: Sequence[Accelerator] = AUTOMATIC
) -> shared_price.Relaxation:
    (nodes, channels), models = size_of(setup.scenario), [each.model for each in members(setup)]
    return shared_price.optimum(models, _weights(setup.scenario), channels / nodes, tolerance, strategy)


_relaxed = once_a_point(relaxed)


def bound(setup: Setup) -> float:
    return kind_of(setup.scenario).sign * _relaxed(setup).value + 0.0


def class_bounds(setup: Setup) -> list[float]:
    """What each class's nodes earn under the bound's policy. Alone, none of these is a bound."""
    return [kind_of(setup.scenario).sign * value + 0.0 for value in _relaxed(setup).values]


def head_start(setup: Setup) -> float:
    """What the start adds to the sum of the scores' slots, under the bound's policy and at its price."""
    scenario, best = setup.scenario, _relaxed(setup)
    states = sum(model.scenario.states for model in best.models)
    (nodes, channels), horizon = size_of(scenario), min(setup.horizon, int(SETTLING_WORK / states), 10_000)
    policies = zip(best.models, best.policies, strict=True)
    scores = [evaluation.expected_scores(model, policy[None], horizon)[0] for model, policy in policies]
    refund = kind_of(scenario).sign * best.price * channels / nodes
    return float(dot(_weights(scenario), scores) + refund - bound(setup)) * (horizon + 1)


def _rounded(tables: Sequence[Array], digits: int) -> list[Array]:
    """All in one unit, so that classes can be compared."""
    largest = max(np.abs(gains[np.isfinite(gains)]).max(initial=0) for gains in tables)
    return [(gains / (largest or 1)).round(digits) for gains in tables]


def joined(bids: Sequence[Bids]) -> Bids:
    return Bids(*map(np.concatenate, zip(*bids, strict=True)))


@once_a_point
def _index(setup: Setup) -> Bids:
    """The price is taken back out, since a channel that would stay idle costs nothing.

    Where acting ties with waiting, a node takes a spare channel for what earns most now. The relative values count on
    a channel whenever the node wants one, and later it may get none.
    """
    best, tables, bids = _relaxed(setup), [], []
    for priced in best.models:
        values = structure.action_values(priced, structure.relative_values(priced, iteration.TOLERANCE))
        values[:, 1:] += best.price
        tables.append(values - values[:, :1])
    for (_, _, model), gains in zip(members(setup), _rounded(tables, SOLVED_DIGITS), strict=True):
        priorities, actions = gains.max(axis=1), gains.argmax(axis=1)
        tied = np.flatnonzero((priorities == 0) & (gains[:, 1:] == 0).any(axis=1))
        rewards = model.reward.reshape(-1, gains.shape[1])[tied // (model.scenario.capacity + 1)]
        actions[tied] = np.where(gains[tied] == 0, _rounded([rewards], GIVEN_DIGITS)[0], -np.inf).argmax(axis=1)
        bids.append(Bids(priorities, actions))
    return joined(bids)


def acts_on_ties(setup: Setup) -> bool:
    priorities, actions = _index(setup)
    return bool(actions[priorities == 0].any())


def _greedy(setup: Setup) -> Bids:
    gains, actions = [], []
    for _, _, model in members(setup):
        actions.append(greedy_policy(model)[0, : model.scenario.states])
        gains.append(model.taken(model.reward - model.reward[..., :1], actions[-1]).ravel())
    return joined(list(map(Bids, _rounded(gains, GIVEN_DIGITS), actions)))


def _greedy_caution(scenario: Scenario) -> str | None:
    more = " round-robin acts as greedy does, and so does a scheduler of yours unless it returns (priority, action)."
    found = (about_class(name, said + more) for name, _, own in classes_of(scenario) if (said := caution(own)))
    return next(found, None)


def about_class(name: str, said: str) -> str:
    return f"In class {name!r}: {said}" if name else said


@lru_cache(maxsize=32)
def _indices(node: Scenario) -> whittle.Indices:
    """They do not depend on the network, so the points of a grid share them."""
    if node.states > WHITTLE_STATES / 5:
        control().say(f"Working out Whittle's indices of {node.states:,} states, which may take minutes.")
    return whittle.indices(Model(node))


@once_a_point
def _class_indices(setup: Setup) -> dict[str, whittle.Indices]:
    return {name: _indices(replace(model.scenario, network=None)) for name, _, model in members(setup)}


def _whittle(setup: Setup) -> Bids:
    fractions, powers = np.frexp(np.concatenate([each.prices for each in _class_indices(setup).values()]))
    return Bids(np.ldexp((fractions * 2**WHITTLE_BITS).round(), powers), fractions > 0)


def not_indexable(setup: Setup) -> list[str]:
    return [name for name, each in _class_indices(setup).items() if not each.is_indexable]


def _whittle_objection(scenario: Scenario) -> str | None:
    for name, _, own in classes_of(scenario):
        who = f"class {name!r}" if name else "this one"
        if own.actions != 2:
            keys = {"radio": "packet.portions", "mode": "[[mode]]", "power": "power.max", "node": "node.actions"}
            key = keys["mode" if own.modes else kind_of(own).section]
            return f"is for nodes of two actions, and by {key} {who} has {own.actions:,}, with waiting. Use index."
        if own.states > WHITTLE_STATES:
            return (
                f"takes nodes of up to {WHITTLE_STATES:,} states, and {who} has {own.states:,}. Lower "
                "battery.capacity, or use index."
            )
    return None


def _footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    nodes, classes = size_of(scenario)[0], [each.scenario for each in classes_of(scenario)]
    copied = (own for own in classes if len(classes) > 1 or tables_type(own) is Tables)
    moves = max((own.chain_states * own.stages * own.actions for own in copied), default=0)
    tables = len(classes) * (40 * max(own.states for own in classes) + BYTES_A_MOVE * moves)
    return Footprint(NODE_SECONDS * nodes * (horizon + 2), 24 * len(classes), NODE_BYTES * nodes, tables)


def _bound_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(1e-9, fixed=sum(solver_memory(each.scenario) for each in classes_of(scenario)))


def _index_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    fixed = sum(solver_memory(own) + 32 * own.states * own.actions for _, _, own in classes_of(scenario))
    return _footprint(scenario, horizon, marks)._replace(fixed=fixed)


def _whittle_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    factors = max(own.states * (2_000 + 100 * own.chain_states) for _, _, own in classes_of(scenario))
    return (plain := _footprint(scenario, horizon, marks))._replace(fixed=plain.fixed + factors)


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
        states = np.array([each.model.scenario.states for each in members(setup)])
        table = np.zeros((len(states), states.max(), 2), np.int32)
        table[np.arange(states.max()) < states[:, None]] = np.column_stack([ranks, actions])
        return table, bits

    def score(self, setup: Setup, batch: Batch, totals: Array, log: Array | None = None) -> Array:
        """`totals` gets each realization's sum of rewards a node. Returns the same for each class."""
        from fastmc_kernels import network

        (nodes, channels), count = size_of(setup.scenario), blocks(batch.size)
        firsts = np.cumsum([0, *(each.nodes for each in members(setup))], dtype=np.int64)
        scheduler = network.Scheduler(nodes, channels, firsts, *self._ranked(setup), self.in_turns)
        # An odd count of nodes spreads the rows over the cache's sets.
        rows = aligned((workers(count), network.ROWS, nodes | 1, LANES), np.int32, zero=False)
        streams = aligned((len(rows), network.STREAMS, 4, LANES), np.uint32, zero=False)
        run = Training(np.uint64(setup.seed), batch.first, 0, setup.horizon + 1, 1.0)
        sums = aligned((count, len(firsts) - 1, LANES), np.float64)
        launch(network.schedule, _moves(setup), _chains(setup), scheduler, rows, streams, run, sums, log)
        sums = sums.swapaxes(0, 1).reshape(-1, count * LANES)
        totals[: count * LANES] = sum(sums) / nodes
        return sums / np.diff(firsts)[:, None]

    def method(self, footprint: Cost = _footprint, **remarks: Any) -> Scheduler:
        return Scheduler(footprint, self.score, **remarks)


def _fill(setup: Setup, batch: Batch, totals: Array) -> Array:
    totals[:] = bound(setup) * setup.model.per_slot(setup.horizon)
    return np.outer(class_bounds(setup), np.full(len(totals), setup.model.per_slot(setup.horizon)))


METHODS: dict[str, Method] = {
    "bound": Constant(_bound_footprint, _fill, bound),
    "index": Scheduling(_index).method(_index_footprint),
    "greedy": Scheduling(_greedy).method(caution=_greedy_caution),
    "round-robin": Scheduling(_greedy, in_turns=True).method(caution=_greedy_caution),
    "whittle": Scheduling(_whittle).method(
        _whittle_footprint, objection=_whittle_objection, details=lambda setup: {"not_indexable": not_indexable(setup)}
    ),
}
