"""A real node on a trace, whose store holds joules and is never rounded. It has modes, or picks its rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fastmc.model import delivery
from fastmc.model.kinds.rate import Rate, rate_of
from fastmc.model.moves import stretched
from fastmc.model.physical.stated import Physical, physical_of
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import LANES, LOWEST, SLACK, SPAN_FIGURES, Array, aligned

from . import live, paths
from .method import Drive
from .setups import BaseSetup, Batch, Setup

EXACT_PASSES, MOST_PASSES = 4, 64
# For a node with [rate], where a slot earns 1 at most. Being down for 0.1% of the time must then buy a whole point of
# `mean`, so a rule takes an outage only where avoiding it would cripple the rest of the year.
DOWN_PRICE = 10.0


class Harvests(NamedTuple):
    """Joules in each slot, before the battery's efficiency."""

    training: Array  # from the trace's first slot, and NaN in a gap
    scored: Array  # without the gaps
    slots: Array  # where in the trace each of those is
    start: float  # the seconds from New Year to the trace's first slot
    weekday: int = 0  # of that New Year's Day, from 0 for Monday


def exact_costs(scenario: Scenario) -> Array:
    """Joules for each [x, stage, action]."""
    shape = scenario.shape[1:3]
    table = np.stack([np.broadcast_to(cost, shape) for cost in (0.0, *physical_of(scenario).costs)], axis=-1)
    return stretched(scenario, table[:, :, None])


def net_gains(scenario: Scenario, harvested: Array) -> Array:
    """From the joules harvested in each slot, what the store gains after each slot's action."""
    gains = scenario.efficiency * harvested - physical_of(scenario).draw
    return np.roll(gains, -1) if scenario.timing == "arrived" else gains


@dataclass(frozen=True, eq=False, kw_only=True)
class StoreSetup(BaseSetup):
    harvests: Harvests

    @property
    def physical(self) -> Physical:
        return physical_of(self.scenario)

    @property
    def down_price(self) -> float:
        return (self.scenario.prices or {}).get("down", 0.0)

    def draw(self, first: int, size: int) -> Batch:
        raise NotImplementedError

    def store(self, batch: Batch, start: float | None = None, priced: bool = False) -> Any:
        """The engine's node, with the scenario's own start unless another is given. A rate's reward pays for being
        down only if it is `priced`."""
        raise NotImplementedError

    def _grain(self, node: Any) -> float:
        """A pass cannot end nearer to its start than this."""
        raise NotImplementedError

    def _start(self, batch: Batch, start: float | None) -> Array:
        return np.full(batch.paths.battery.shape, self.physical.start if start is None else start)

    def on_training(self) -> Self:
        """The same point, with its training part to be scored."""
        slots = np.flatnonzero(~np.isnan(self.harvests.training))
        harvests = self.harvests._replace(scored=self.harvests.training[slots], slots=slots)
        return replace(self, horizon=len(slots) - 1, harvests=harvests)

    def serve(
        self, batch: Batch, drive: Drive, node: Any = None, edges: Array | None = None, diary: bool = False
    ) -> Any:
        """One pass, from where the node stands, as a `Service` whose spans begin at the `edges`."""
        from fastmc_kernels.logs import Service

        node = self.store(batch) if node is None else node
        edges = np.array([0, self.horizon + 1]) if edges is None else edges
        count, span_of = len(node.stored), np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))
        spans = aligned((count, len(edges) - 1, SPAN_FIGURES, LANES), float)
        spans[:, :, LOWEST] = np.inf
        silences, sent = aligned((count, 3, LANES), np.int32), np.zeros(len(span_of) if diary else 0)
        log = Service(np.zeros(count * LANES), self.weights, span_of, spans, silences, sent)
        paths.follow(self, batch, drive, log, node)
        return log

    def settle(self, node: Any, began: Array, found: Array, again: Callable[[], Array]) -> Array:
        """The figures [block, figure, lane] of the pass that ends with the store that it began with.

        The node has made one pass from `began`, which gave `found`, and `again` makes another. A store that fills or
        empties forgets its start, and settles in a pass or two. One that drifts for years is bisected, since it cannot
        fall from empty or rise from full. No lane's figures depend on another's.
        """
        low, high, before = np.zeros_like(began), np.full_like(began, node.capacity), np.inf
        done, grain = np.zeros(began.shape, bool), max(self._grain(node), SLACK * node.capacity)
        for passes in range(1, MOST_PASSES):
            drift = node.stored - began
            low, high = np.where(drift > 0, began, low), np.where(drift > 0, high, began)
            done |= np.minimum(abs(drift), high - low) <= (SLACK * node.capacity if passes < EXACT_PASSES else grain)
            if done.all():
                break
            closing = (abs(drift) < before / 2) & (low <= node.stored) & (node.stored <= high)
            began, before = np.where(closing, node.stored, (low + high) / 2), abs(drift)
            node.stored[:] = began
            found = np.where(done[:, None], found, again())
        return found

    def priced_totals(self, batch: Batch, drive: Drive) -> Array:
        """[(first pass, settled pass), realization]: the sums of rewards, with the prices taken off."""
        node = self.store(batch, priced=True)

        def again() -> Array:
            return self.serve(batch, drive, node).totals.reshape(-1, 1, LANES)

        began, first = node.stored.copy(), again()
        return np.stack([first.ravel(), self.settle(node, began, first, again).ravel()])


@dataclass(frozen=True, eq=False)
class JouleSetup(Setup, StoreSetup):
    """A node with modes. Its policies see the whole energy units in the store, and the fitted chain's state."""

    def draw(self, first: int, size: int) -> Batch:
        return paths.draw(self, first, size)

    def store(self, batch: Batch, start: float | None = None, priced: bool = False) -> Any:
        from fastmc_kernels.stores import Store

        scenario, physical, stored = self.scenario, self.physical, self._start(batch, start)
        (delivers, offers), standing = delivery.packets(self.model), (stored, np.zeros(stored.shape, np.int32))
        gains, costs = net_gains(scenario, self.harvests.scored), exact_costs(scenario).ravel()
        tables = live.as_moves(self.model), physical.capacity, physical.unit, gains, costs, delivers.ravel(), offers
        idle = physical.draw - physical.drain
        return Store(*tables, *standing, idle, physical.restart, physical.boot, physical.backup > 0)

    def _grain(self, node: Any) -> float:
        return float(node.costs.max())

    def on_training(self) -> Self:
        assert self.recorded is not None
        return replace(super().on_training(), recorded=(self.recorded[1], self.recorded[1]))


@dataclass(frozen=True, eq=False)
class RateSetup(StoreSetup):
    """A node with [rate], which has no chains, no table of states and no chance."""

    node: Scenario
    reserve: float | None = None  # joules. If it is the capacity or more, the slowest rate is always asked for.

    @property
    def scenario(self) -> Scenario:
        return self.node

    @property
    def rate(self) -> Rate:
        return rate_of(self.scenario)

    @property
    def down_price(self) -> float:
        return (self.scenario.prices or {}).get("down", DOWN_PRICE)

    def seen(self) -> tuple[Array, Array]:
        """For each slot, the seconds from New Year, and the harvest of the slot before."""
        training, scored, slots, start, _ = self.harvests
        before = training[~np.isnan(training)][-1] if slots[0] >= len(training) else 0.0
        # The start carries a millionth of a slot against rounding, which a clock should not show.
        return np.round(start + (slots - 1e-6) * self.physical.slot, 6) + 0.0, np.append(before, scored[:-1])

    def draw(self, first: int = 0, size: int = LANES) -> Batch:
        return paths.undrawn(first, size)

    def store(self, batch: Batch, start: float | None = None, priced: bool = False) -> Any:
        from fastmc_kernels import rates

        scenario, physical, rate, stored = self.scenario, self.physical, self.rate, self._start(batch, start)
        return rates.Rate(
            capacity=physical.capacity,
            keep=1 - scenario.leakage,
            idle=physical.draw - physical.drain,
            cost=rate.cost,
            least=physical.slot / rate.slowest,
            most=physical.slot / rate.fastest,
            exponent=rate.exponent,
            price=self.down_price if priced else 0.0,
            restart=physical.restart if physical.turns_off else 0.0,
            boot=physical.boot,
            has_backup=physical.backup > 0,
            harvests=scenario.efficiency * self.harvests.scored - physical.drain,
            stored=stored,
            stage=((stored == 0) & physical.turns_off).astype(np.int32),
        )

    def _grain(self, node: Any) -> float:
        return 1e-5 * float(node.harvests.clip(0).sum())  # about what one step of a table moves
