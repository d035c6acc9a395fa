"""The best table of actions on what is seen now, and on any "last" state.

A *cell* is one entry of the table. A local search finds a good table. Branch and bound then tries to prove it best:
with some cells decided, a node that sees its state in the others does at least as well as any such table.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmc.model.sight import Controller, from_table
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import controllers, sparse
from .sparse import Enclosure, Process, members, offsets
from .steps import Steps, steps_of

FEW_TABLES = 4096  # Up to here the proof is given a larger budget.
BUDGET, FEW_BUDGET, CALL = 3e8, 5e9, 200_000  # in edges read; what a call from Python is worth
PRECISION = 1e-8  # Tables closer than this, in proportion, are equals.


class Best(NamedTuple):
    controller: Controller
    value: float  # with the sign that users see
    exact: bool  # whether no table is better
    error: float


class _Search:
    """A table has, for each cell, the place of its action among those offered, or -1 while that is open."""

    def __init__(self, steps: Steps) -> None:
        self.steps, process, count, sight = steps, steps.process, len(steps.views), steps.sight
        later = sight.recalled[steps.signals // sight.view_count] * count + process.targets
        pairs = np.union1d(later, process.start.nonzero()[0])
        recalled, states = np.divmod(pairs, count)
        rows = members(process.rows, states)[1]
        edges = members(process.edges, rows)[1]
        self.process = Process(
            process.start[states] * (recalled == 0),
            offsets(np.diff(process.rows)[states]),
            process.rewards[rows],
            offsets(np.diff(process.edges)[rows]),
            np.searchsorted(pairs, later[edges]),
            process.chances[edges],
        )
        keys = recalled * sight.view_count + steps.views[states]
        self.keys, firsts, self.cells = np.unique(keys, return_index=True, return_inverse=True)
        self.first_rows, self.options = process.rows[states[firsts]], np.diff(self.process.rows)[firsts]
        self.work, self.width = 0, 1e-4 * steps.scale
        self.told = self.enclose(np.full(len(self.keys), -1))
        self.width = PRECISION * steps.size_of(self.told.middle)

    def enclose(self, table: Array, near: Enclosure | None = None, floor: float = -np.inf) -> Enclosure:
        fixed = np.where(table[self.cells] < 0, -1, self.process.rows[:-1] + table[self.cells])
        guess, budget = near.values if near else None, BUDGET / 4
        found = sparse.enclose(self.process, self.steps.discount, self.width, budget, guess, fixed, floor)
        self.work += found.work + CALL
        return found

    def merits(self, found: Enclosure) -> Array:
        """[cell, place]: what each action would add to the value, to first order."""
        process, discount = self.process, self.steps.discount
        weights = sparse.shares(process, found.best, discount) + 1e-12
        later = np.add.reduceat(process.chances * found.values[process.targets], process.edges[:-1])
        states, rows = members(process.rows, np.arange(len(weights)))
        worth = process.rewards + discount * later
        merits = np.where(np.arange(self.options.max()) < self.options[:, None], 0.0, -np.inf)
        gains = weights[states] * (worth - worth[found.best][states])
        np.add.at(merits, (self.cells[states], rows - process.rows[states]), gains)
        self.work += sparse.SHARE_STEPS * len(process.targets) // 2
        return merits

    def climb(self, table: Array, budget: float) -> tuple[Array, Enclosure]:
        """Change the most promising cells together, then fewer, and at last each alone."""
        found = self.enclose(table, self.told)
        while self.work < budget:
            merits = self.merits(found)
            merits[np.arange(len(table)), table] = -np.inf
            cells, places = np.divmod(np.argsort(-merits, axis=None, kind="stable"), merits.shape[1])
            hopeful = int((merits > 0).sum())
            changes = [slice(hopeful >> halvings, None, -1) for halvings in range(hopeful.bit_length())]
            for change in changes + [slice(each, each + 1) for each in range(int(np.isfinite(merits).sum()))]:
                other = table.copy()
                other[cells[change]] = np.minimum(places[change], self.options[cells[change]] - 1)
                tried = self.enclose(other, found, found.high)
                if tried.low > found.high or self.work >= budget:
                    break
            else:
                break
            if tried.low > found.high:
                table, found = other, tried
        return table, found

    def prove(self, table: Array, found: Enclosure, budget: float) -> tuple[Array, bool]:
        weights = np.bincount(self.cells, sparse.shares(self.process, found.best, self.steps.discount))
        order = [cell for cell in np.argsort(-weights, kind="stable").tolist() if self.options[cell] > 1]
        pending, exact = [(np.where(self.options > 1, -1, 0), 0, self.told)], True
        while pending and self.work < budget:
            partial, depth, near = pending.pop()
            tried = self.enclose(partial, near, floor := found.low + 2 * self.width)
            if tried.high <= floor:
                continue
            if depth == len(order):
                exact &= tried.high - tried.low <= 100 * self.width
                table, found = (partial, tried) if tried.low > found.low else (table, found)
                continue
            for place in range(self.options[order[depth]]):
                pending.append((partial.copy(), depth + 1, tried))
                pending[-1][0][order[depth]] = place
        return table, exact and not pending

    def controller(self, table: Array) -> Controller:
        sight = self.steps.sight
        actions = np.zeros((sight.recalled.max() + 1, sight.view_count), np.int64)
        actions.ravel()[self.keys] = self.steps.actions[self.first_rows + table]
        return from_table(actions[sight.recalled])


@lru_cache(maxsize=1)
def best(model: Model) -> Best:
    search = _Search(steps_of(model))
    myopic = search.told._replace(values=0 * search.told.values)
    starts = [search.merits(each).argmax(axis=1) for each in (search.told, myopic)]
    climbs = [search.climb(table, search.work + BUDGET / 2) for table in starts]
    are_few = sum(map(math.log2, search.options.tolist())) <= math.log2(FEW_TABLES)
    budget = search.work + (FEW_BUDGET if are_few else BUDGET / 10)
    table, exact = search.prove(*max(climbs, key=lambda climb: climb[1].low), budget)
    value, error = controllers.value(model, controller := search.controller(table))
    return Best(controller, value, exact, error)
