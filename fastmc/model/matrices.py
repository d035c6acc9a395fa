"""The three chains as a Bellman sweep reads them: their distinct rows, and the harvest's cycle."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmc_kernels.layout import Array, Matrices

from .chain import Chain
from .forecast import Windows

DENSE_WINDOWS = 256  # Up to here a forecast's chain is searched for a cycle, as any other is.


class Rows(NamedTuple):
    """One chain's distinct rows, as compressed sparse rows."""

    homes: Array  # each state's row
    lengths: Array
    columns: Array  # places in `sources`
    chances: Array
    sources: Array
    phases: Array | None = None  # as in `Matrices`, if the chain has a cycle


def _compressed(rows: Array, homes: Array, sources: Array, phases: Array | None = None) -> Rows:
    lines, states = rows.nonzero()
    places = np.zeros(rows.shape[1], np.int64)
    places[sources] = np.arange(len(sources))
    return Rows(homes, np.bincount(lines), places[states], rows[lines, states], sources, phases)


def _distinct(chain: Chain) -> tuple[Array, Array]:
    numbers: dict[tuple[float, ...], int] = {}
    homes = [numbers.setdefault(row, len(numbers)) for row in chain.matrix]
    return np.array(list(numbers)), np.array(homes, np.int64)


def _phases(rows: Array, homes: Array) -> tuple[int, Array]:
    """The period, and the phase of each row: -1 for one that only the first few slots can have."""
    live = np.ones(len(rows), bool)
    while not np.array_equal(live, entered := np.isin(np.arange(len(rows)), homes[rows[live].any(axis=0)])):
        live = entered
    before, after = (rows * live[:, None]).nonzero()
    neighbours: list[set[tuple[int, int]]] = [set() for _ in rows]
    for one, other in zip(before.tolist(), homes[after].tolist(), strict=True):
        neighbours[one].add((other, 1))
        neighbours[other].add((one, -1))
    times: dict[int, int] = {}
    period = 0
    for root in np.flatnonzero(live).tolist():
        pending = [] if root in times else [root]
        times.setdefault(root, 0)
        while pending and period != 1:
            row = pending.pop()
            for other, step in neighbours[row]:
                if other not in times:
                    times[other] = times[row] + step
                    pending.append(other)
                period = math.gcd(period, times[row] + step - times[other])
    return period, np.array([-times[row] % period if row in times else -1 for row in range(len(rows))])


@lru_cache(maxsize=8)
def _rows(chain: Chain, harvest: bool) -> Rows:
    if isinstance(chain, Windows) and len(chain) > DENSE_WINDOWS:
        # Windows that differ only in their first state have one future.
        _, members, homes = np.unique(chain.first_successors, return_index=True, return_inverse=True)
        steps = chain.steps[members]
        sources, columns = np.unique(steps.indices, return_inverse=True)
        return Rows(homes, np.diff(steps.indptr), columns.astype(np.int64), steps.data, sources)
    rows, homes = _distinct(chain)
    if not harvest:
        return _compressed(rows, homes, np.arange(len(chain)))
    entered = np.flatnonzero(rows.any(axis=0))
    period, phases = (1, homes) if rows[homes, np.arange(len(chain))].any() else _phases(rows, homes)
    if period == 1:
        return _compressed(rows, homes, entered)
    # Phases count backwards in time, which is the order of a pass. What the cycle leaves out comes last.
    phases[phases < 0] = period
    reader = np.where(rows[phases < period].any(axis=0), (phases[homes] + 1) % period, period)[entered]
    order, ends = np.argsort(phases, kind="stable"), np.arange(period + 1)
    table = np.column_stack([np.searchsorted(np.sort(reader), ends), np.searchsorted(phases[order], ends)])
    return _compressed(rows[order], np.argsort(order)[homes], entered[np.argsort(reader, kind="stable")], table)


def _stacked(parts: Sequence[Rows]) -> Matrices:
    harvest, packet, channel = parts
    rows = [len(part.lengths) for part in parts]
    homes = (harvest.homes[:, None, None] * rows[1] + packet.homes[:, None]) * rows[2] + channel.homes
    return Matrices(
        sizes=np.array([[len(part.homes) for part in parts], rows], np.int64),
        row_starts=np.concatenate([[0], *(part.lengths for part in parts)]).cumsum(dtype=np.int64),
        columns=np.concatenate([part.columns for part in parts]),
        probabilities=np.concatenate([part.chances for part in parts]),
        everywhere=np.zeros(sum(rows)),
        homes=homes.ravel(),
        sources=harvest.sources.astype(np.int64),
        phases=np.array([[0, 0], [len(harvest.sources), rows[0]]], np.int64),
    )


@lru_cache(maxsize=2)
def matrices_of(harvest: Chain, packet: Chain, channel: Chain) -> tuple[Matrices, Matrices | None]:
    """For plain sweeps and, if the harvest has a cycle, for passes over its phases."""
    first = _rows(harvest, True)
    plain = _stacked([first, _rows(packet, False), _rows(channel, False)])
    return plain, None if first.phases is None else plain._replace(phases=first.phases.astype(np.int64))


def full_pattern(sizes: Sequence[int]) -> Matrices:
    """For chains of which nothing is known: every transition is possible, and no two rows are alike."""
    return _stacked([_compressed(np.ones((size, size)), np.arange(size), np.arange(size)) for size in sizes])
