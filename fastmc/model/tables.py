"""A scenario as the flat tables that the kernels read."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fastmc_kernels.layout import LANES, Array, Chains, Matrices, Moves, Node, Tables, aligned

from . import figures, moves
from .alias import alias_row
from .chain import Chain
from .coins import Coins, packed, sides
from .forecast import Windows
from .kinds.kind import MoveTable
from .matrices import matrices_of
from .moves import padded, stretched
from .scenario import Scenario, chains_of, is_paper, kind_of, on_stages, price, windows_of

NO_TRACE, NO_WINDOWS = np.zeros((0, 2), np.int32), np.zeros((0, 0), np.uint32)
# The arrays that no price moves.
UNPRICED = ("harvest", "gain", "gain_off", "chains", "dense", "matrices", "_short_chances")


def tables_type(scenario: Scenario) -> type[Node]:
    """What it compiles to. The kernels are specialised for the paper's node, whose `Tables` are the smaller."""
    return Tables if is_paper(scenario) else Moves


def tables_memory(scenario: Scenario) -> int:
    each = 40 if tables_type(scenario) is Tables else moves.BYTES_A_MOVE
    return each * scenario.chain_states * scenario.stages * scenario.actions


@lru_cache(maxsize=8)
def _alias_table(chain: Chain) -> tuple[Array, int]:
    shift = (len(chain) - 1).bit_length()
    rows = {row: alias_row(row, shift) for row in set(chain.matrix)}
    return padded([rows[row] for row in chain.matrix], np.uint32), shift


@lru_cache(maxsize=4)
def slot_weights(discount: float, horizon: int) -> Array:
    """discount ** slot."""
    factors = np.full(horizon + 1, discount)
    factors[0] = 1
    with np.errstate(under="ignore"):
        weights = factors.cumprod()  # Products are the same on every machine, and powers are not.
    weights[weights < 1e-200] = 0  # Subnormal numbers are slow, and add nothing here.
    return weights


def score_divisor(scenario: Scenario, horizon: int) -> int:
    """What a realization's total is divided by to give its score. Kernels maximise, so a cost is negative there."""
    return kind_of(scenario).sign * (horizon + 1 if scenario.discount == 1 else 1)


class Model:
    """A scenario with its arrays, each built when first asked for. `Policy.on` packs a policy's `coins` among them."""

    coins: Coins | None = None

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def at_prices(self, prices: Mapping[str, float]) -> "Model":
        """The same node with these prices in place of its own, and no limits. A price of 0 counts as one."""
        model = Model(replace(self.scenario, prices=prices, limits=None))
        vars(model).update({name: vars(self)[name] for name in UNPRICED if name in vars(self)})
        return model

    def wide(self) -> "Model":
        """The same node, with tables that can hold prices and coins."""
        return self.at_prices({"power": 0}) if tables_type(self.scenario) is Tables else self

    def tossing(self, coins: Coins | None) -> "Model":
        model = copy(wide := self.wide())
        model.coins, tables = coins, wide.tables
        assert isinstance(tables, Moves)
        model.tables = tables._replace(**packed(None if coins and coins.once else coins, self.scenario))
        return model

    def outcomes(self, policy: Array) -> Iterator[tuple[float, "Model", Array]]:
        """The policy or, if a toss at the start picks one of several, each of those, with its chance."""
        if self.coins is None or not self.coins.once:
            yield 1.0, self, policy
            return
        for chances, actions in sides(self.coins, policy):
            yield float(chances[self.coins.states[0]]), self.tossing(None), actions

    @cached_property
    def moves(self) -> MoveTable:
        """Each field as [x, stage, action]. Costs are not cut off at the capacity."""
        return moves.tabulated(self.scenario)

    @cached_property
    def _outlook(self) -> tuple[Array, Array]:
        if tables_type(self.scenario) is Moves:
            return self.moves.cost, moves.expected(self.moves)
        table = kind_of(self.scenario).moves()
        return stretched(self.scenario, table.cost, np.int64), stretched(self.scenario, table.reward)

    @property
    def cost(self) -> Array:
        """Energy units for each [x, stage, action]."""
        return self._outlook[0]

    @property
    def reward(self) -> Array:
        """The expected reward of each [x, stage, action], before the `fees`."""
        return self._outlook[1]

    @cached_property
    def _short_chances(self) -> Array:
        return figures.short_chances(self.scenario)

    def figure(self, name: str, states: Array, actions: Array) -> Array:
        """The expected share of a long-run figure in a slot with each of these states and affordable actions."""
        scenario, own = self.scenario, on_stages(self.scenario)
        line, battery = np.divmod(states, scenario.capacity + 1)
        x, stage = np.divmod(line, scenario.stages)
        if name == "empty":  # A node that has just booted did not begin its slot empty.
            return 1.0 * ((battery == 0) & (stage >= scenario.stages - own))
        if name == "down":
            left = np.minimum(battery - self.cost[x, stage, actions], figures.most_left(scenario))
            return np.where(stage < own, self._short_chances[x, left], 1.0)
        won, lost = figures.of_moves(scenario, name)
        return stretched(scenario, lost + kind_of(scenario).moves().success * (won - lost))[x, stage, actions]

    def fees(self, states: Array, actions: Array) -> Array:
        """What those slots pay, in the mean, of the prices that depend on the battery's level."""
        scenario, paid = self.scenario, np.zeros(np.shape(states))
        if each := price(scenario, "empty"):
            paid += each * self.figure("empty", states, actions)
        if each := price(scenario, "down"):
            on = states // (scenario.capacity + 1) % scenario.stages < on_stages(scenario)
            paid += each * on * self.figure("down", states, actions)
        return paid

    @cached_property
    def harvest(self) -> Array:
        """Energy units harvested in each x, before any loss, and not cut off at the capacity."""
        scenario = self.scenario
        return np.array(chains_of(scenario)[0].amounts).repeat(len(scenario.packet) * len(scenario.channel))

    @cached_property
    def gain(self) -> Array:
        """What each x adds to the battery."""
        return moves.gains(self.scenario, self.harvest)

    @cached_property
    def gain_off(self) -> Array:
        """The same while the node is off."""
        return moves.gains(self.scenario, self.harvest, on=False)

    @cached_property
    def tables(self) -> Node:
        scenario = self.scenario
        if tables_type(scenario) is Moves:
            return moves.packed(scenario, self.moves, self.harvest)
        return Tables(
            scenario.chain_states,
            scenario.actions,
            scenario.capacity,
            padded(np.minimum(self.harvest, scenario.capacity).round(), np.int32),
            padded(np.minimum(self.cost.T, scenario.capacity + 1), np.int32),
            padded(self.reward.T, np.float64),
        )

    def along(self, trace: Array) -> Node:
        """The tables for paths whose harvest is a trace, in whole units."""
        if not isinstance(self.tables, Moves):
            return self.tables
        gains = moves.gains(self.scenario, trace)
        off = moves.gains(self.scenario, trace, on=False) if self.scenario.restart else gains
        whole = self.tables.keep == 1 and not (gains % 1).any() and not (off % 1).any()
        return self.tables._replace(trace=gains, trace_off=off, whole=whole)

    @cached_property
    def starts(self) -> list[tuple[int, int]]:
        """For each chain and the battery, the first start and the number of equally likely ones."""
        scenario = self.scenario
        fixed = [*(chain.start for chain in chains_of(scenario)), scenario.battery_start]
        sizes = (*scenario.shape[:3], scenario.capacity + 1)
        return [(0, size) if start is None else (start, 1) for start, size in zip(fixed, sizes, strict=True)]

    @cached_property
    def chains(self) -> Chains:
        scenario = self.scenario
        stated, windows = (scenario.harvest, scenario.packet, scenario.channel), windows_of(scenario)
        (harvest, packet, channel), shifts = zip(*map(_alias_table, stated), strict=True)
        first, count = zip(*self.starts, strict=True)
        energy = [round(min(value, scenario.capacity)) for value in chains_of(scenario)[0].amounts]
        return Chains(
            harvest,
            packet,
            channel,
            np.array(shifts, np.uint32),
            np.array(scenario.shape[:3], np.uint32),
            np.array(first, np.uint32),
            np.array(count, np.uint32),
            padded(energy, np.int32),
            NO_TRACE,
            windows.table if windows else NO_WINDOWS,
        )

    @cached_property
    def dense(self) -> tuple[Array, ...]:
        """The three transition matrices. With a forecast, the harvest's is a sparse one."""
        return tuple(
            chain.steps if isinstance(chain, Windows) else np.array(chain.matrix) for chain in chains_of(self.scenario)
        )

    @cached_property
    def matrices(self) -> Matrices:
        return matrices_of(*chains_of(self.scenario))[0]

    @property
    def cycle(self) -> Matrices | None:
        """The same matrices for passes over the phases of the harvest's cycle, if it has one."""
        return matrices_of(*chains_of(self.scenario))[1]

    @cached_property
    def start_states(self) -> tuple[Any, ...]:
        """The start states, as an index into an array of the scenario's shape. See `start_shares` for their chances."""
        *chains, battery = (slice(first, first + count) for first, count in self.starts)
        if self.scenario.restart:  # A node that starts empty starts off.
            levels = np.arange(battery.start, battery.stop)
            return *chains, np.where(levels == 0, on_stages(self.scenario), 0), levels
        return *chains, *([slice(0, 1)] if self.scenario.stages > 1 else []), battery

    def at_start(self, values: Array) -> float:
        """The mean over the start of one value a state."""
        if windows_of(self.scenario):
            return float((values.ravel() * self.start_shares().ravel()).sum())
        return float(values.reshape(self.scenario.shape)[self.start_states].mean())

    def start_shares(self) -> Array:
        """Each state's chance at slot 0, in the scenario's shape. All that have one are alike, but for a forecast."""
        shares = np.zeros(self.scenario.shape)
        shares[self.start_states] = 1 / shares[self.start_states].size
        if windows := windows_of(self.scenario):
            shares.T[:] *= len(windows) * windows.start_shares
        return shares

    def per_slot(self, horizon: int) -> int:
        return score_divisor(self.scenario, horizon)

    def taken(self, table: Array, policy: Array) -> Array:
        """A table over [x, stage, action] at a policy's actions, as [x, stage, battery]."""
        return np.take_along_axis(table, policy[: self.scenario.states].reshape(*table.shape[:2], -1), axis=2)

    def blank_policies(self, count: int) -> Array:
        """int16 [policy, state], with room for a vector load at the last state."""
        return aligned((count, self.scenario.states + LANES), np.int16)
