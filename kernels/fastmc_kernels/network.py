"""Copies of one node under a scheduler, with a realization of the whole network in each lane.

A scheduler is a table of ranks over a node's states. In each slot the `channels` nodes of the highest ranks act. The
last rank that gets a channel is found bit by bit, with one count over the nodes for each bit, so nothing is sorted.
Nodes of that rank share what is left by selection sampling (Knuth's algorithm S), which is uniform.

A realization has a stream for each chain, one for noise and one for ties. The nodes draw from them in turn, whatever
they do, so all schedulers have common random numbers. Each stream has its own pass over the nodes, and so stays in
registers.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .actions import Own, first_stage, state_of, take_action
from .chains import alias_draw, observe, start_walk
from .jit import as_int, inline, inner, parallel
from .lanes import Vector, align_stack, convert, gather_pairs, load, spread, store, where
from .layout import LANES, NETWORK, Array, Chains, Moves, Training
from .sharing import claimed, stopped
from .streams import below, load_stream, next_word, open_streams, save_stream

HARVEST, PACKET, CHANNEL, X, BATTERY, STAGE, RANK, ACTION, ROWS = range(9)
NOISE, TIES, STREAMS = range(3, 6)  # after those of the three chains
LOGGED = ("x", "action", "battery", "stage", "failed", "down")


class Scheduler(NamedTuple):
    nodes: int
    channels: int
    bids: Array  # int32 [state, (rank, the action if it gets a channel)]
    rank_bits: int
    in_turns: bool  # whether the nodes take turns, and the ranks go unread


@inline
def _bid(moves: Moves, scheduler: Scheduler, rows: Array, i: int, x: Vector, own: Own) -> None:
    rank, action = gather_pairs(scheduler.bids, 0, state_of(moves, x, own) << 1)
    store(rows, (X, i), x)
    store(rows, (BATTERY, i), own[0])
    store(rows, (STAGE, i), own[1])
    store(rows, (RANK, i), rank)
    store(rows, (ACTION, i), action)


@inline
def _share_by_rank(scheduler: Scheduler, rows: Array, streams: Array) -> None:
    """Make the nodes that get no channel wait. A difference's sign bit gives a mask of -1 or 0."""
    zero = spread(0, np.int32)
    cut, above, reaching = zero, zero, zero + scheduler.nodes
    for bit in range(scheduler.rank_bits - 1, -1, -1):
        trial, count = cut | (1 << bit), zero + scheduler.nodes
        for i in range(scheduler.nodes):
            count += (load(rows, (RANK, i)) - trial) >> 31
        enough = count >= scheduler.channels
        cut, reaching, above = where(enough, trial, cut), where(enough, count, reaching), where(enough, above, count)
    tied, free, stream = reaching - above, scheduler.channels - above, load_stream(streams, as_int(TIES))
    for i in range(scheduler.nodes):
        stream, word = next_word(stream)
        rank = load(rows, (RANK, i))
        ties = ((rank ^ cut) - 1) >> 31
        wins = ties & ((convert(below(word, convert(tied, np.uint32)), np.int32) - free) >> 31)
        tied, free = tied + ties, free + wins
        store(rows, (ACTION, i), load(rows, (ACTION, i)) & (wins | ((cut - rank) >> 31)))
    save_stream(streams, as_int(TIES), stream)


@inline
def _share_in_turns(scheduler: Scheduler, rows: Array, slot: int) -> None:
    nodes, first = scheduler.nodes, (slot + 1) * scheduler.channels % scheduler.nodes
    for i in range(first, first + nodes - scheduler.channels):
        store(rows, (ACTION, i - nodes if i >= nodes else i), spread(0, np.int32))


@inline
def _walk(table: Array, shift: int, axis: int, rows: Array, streams: Array, nodes: int) -> None:
    if shift:  # A chain of one state has nowhere to go.
        stream = load_stream(streams, axis)
        for i in range(nodes):
            stream, word = next_word(stream)
            state = alias_draw(table, shift, convert(load(rows, (axis, i)), np.uint32), word)
            store(rows, (axis, i), convert(state, np.int32))
        save_stream(streams, axis, stream)


@inline
def _act(
    moves: Moves, chains: Chains, scheduler: Scheduler, rows: Array, streams: Array, log: Any, place: Any
) -> Vector:
    """The sum of the rewards, once the chains have walked on."""
    noise, earned, unused = load_stream(streams, as_int(NOISE)), spread(0.0, np.float64), as_int(0)
    packets, channels = chains.sizes[1], chains.sizes[2]
    for i in range(scheduler.nodes):
        x, own = load(rows, (X, i)), (load(rows, (BATTERY, i)), load(rows, (STAGE, i)), noise)
        following = (load(rows, (HARVEST, i)) * packets + load(rows, (PACKET, i))) * channels + load(rows, (CHANNEL, i))
        # `Moves` has the harvest by x, and only a trace needs the slot's number.
        outcome, after = take_action(moves, (x, x, following, unused), own, load(rows, (ACTION, i)))
        if log is not None:  # decided when compiling
            flags = convert(outcome.failed, np.int32), convert(outcome.down, np.int32)
            for field, value in enumerate((x, outcome.action, own[0], own[1], flags[0], flags[1])):
                store(log, (field, place[0], i, place[1]), value)
        noise, earned = after[2], earned + outcome.reward
        _bid(moves, scheduler, rows, i, following, after)
    save_stream(streams, as_int(NOISE), noise)
    return earned


@inner
def _run_block(
    moves: Moves,
    chains: Chains,
    scheduler: Scheduler,
    rows: Array,
    streams: Array,
    run: Training,
    log: Any,
    block: int,
    signals: Array,
) -> Vector:
    align_stack()
    nodes, zero, total = scheduler.nodes, as_int(0), spread(0.0, np.float64)
    for purpose in range(STREAMS):
        save_stream(streams, purpose, open_streams(run.seed, NETWORK + 1 + purpose, run.first))
    stream = open_streams(run.seed, as_int(NETWORK), run.first)
    for i in range(nodes):
        walk, battery = start_walk(chains, stream)
        stream, harvest, packet, channel = walk
        for axis, state in enumerate((harvest, packet, channel)):
            store(rows, (axis, i), convert(state, np.int32))
        _bid(moves, scheduler, rows, i, observe(chains, walk, zero)[0], (battery, first_stage(moves, battery), stream))
    for slot in range(run.until):
        if stopped(signals):
            break
        if scheduler.in_turns:
            _share_in_turns(scheduler, rows, slot)
        else:
            _share_by_rank(scheduler, rows, streams)
        _walk(chains.harvest_alias, chains.shifts[0], zero + HARVEST, rows, streams, nodes)
        _walk(chains.packet_alias, chains.shifts[1], zero + PACKET, rows, streams, nodes)
        _walk(chains.channel_alias, chains.shifts[2], zero + CHANNEL, rows, streams, nodes)
        total += _act(moves, chains, scheduler, rows, streams, log, (block, slot))
    return total / nodes


@parallel
def schedule(
    moves: Moves,
    chains: Chains,
    scheduler: Scheduler,
    rows: Array,
    streams: Array,
    run: Training,
    totals: Array,
    log: Array | None,
    signals: Array,
) -> None:
    """Fill `totals`, which has whole blocks, with each realization's sum of rewards a node.

    Scratch space: `rows` is int32 [worker, ROWS, node, lane], and `streams` uint32 [worker, STREAMS, 4, lane].
    A `log` gets the trajectories, as int32 [field of LOGGED, block, node, slot, lane].
    """
    for worker in prange(len(rows)):
        for block in claimed(signals, len(totals) // LANES):
            own = Training(run.seed, run.first + block * LANES, run.done, run.until, run.discount)
            total = _run_block(moves, chains, scheduler, rows[worker], streams[worker], own, log, block, signals)
            store(totals, block * LANES, total)
