"""Nodes under a scheduler, with a realization of the whole network in each lane.

The nodes of a class are numbered together, and share their tables. Each field of `Moves` and `Chains` comes with a
first axis over the classes, padded to the largest. So one compiled kernel serves any number of them.

A scheduler is a table of ranks over a node's states. In each slot the `channels` nodes of the highest ranks act. The
last rank that gets a channel is found bit by bit, with one count over the nodes for each bit, so nothing is sorted.
Nodes of that rank share what is left by selection sampling (Knuth's algorithm S), which is uniform.

A realization has a stream for each chain, one for noise and one for ties. The nodes draw from them in turn, whatever
they do, so all schedulers have common random numbers. Each stream has its own pass over the nodes, and so stays in
registers.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from numba import prange, types

from .actions import Own, first_stage, state_of, take_action
from .chains import alias_draw, observe, start_walk
from .jit import as_int, inline, inner, parallel
from .lanes import Vector, align_stack, convert, gather_pairs, load, spread, store, where
from .lanes.arithmetic import primitive
from .layout import LANES, NETWORK, Array, Chains, Moves, Training
from .sharing import claimed, stopped
from .streams import below, load_stream, next_word, open_streams, save_stream

HARVEST, PACKET, CHANNEL, X, BATTERY, STAGE, RANK, ACTION, ROWS = range(9)
NOISE, TIES, STREAMS = range(3, 6)  # after those of the three chains
LOGGED = ("x", "action", "battery", "stage", "failed", "down")


class Scheduler(NamedTuple):
    nodes: int
    channels: int
    firsts: Array  # int64 [class + 1]: the number of each one's first node
    bids: Array  # int32 [class, state, (rank, the action if it gets a channel)]
    rank_bits: int
    in_turns: bool  # whether the nodes take turns, and the ranks go unread


@primitive
def _of_class(typing: Any, stacked: Any, k: Any) -> Any:
    """The named tuple of entry k of each field. Numba's own loops cannot run over fields of unlike types."""
    reads = [typing.resolve_function_type(operator.getitem, (field, k), {}) for field in stacked]
    result = types.BaseTuple.from_types([read.return_type for read in reads], stacked.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        getters = (context.get_function(operator.getitem, read) for read in reads)
        entries = [get(builder, (builder.extract_value(values[0], i), values[1])) for i, get in enumerate(getters)]
        return context.make_tuple(builder, result, entries)

    return result(stacked, k), emit


@inline
def _bid(moves: Moves, bids: Array, rows: Array, i: int, x: Vector, own: Own) -> None:
    rank, action = gather_pairs(bids, 0, state_of(moves, x, own) << 1)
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
def _walk(table: Array, shift: int, axis: int, rows: Array, streams: Array, nodes: tuple[int, int]) -> None:
    if shift:  # A chain of one state has nowhere to go.
        stream = load_stream(streams, axis)
        for i in range(nodes[0], nodes[1]):
            stream, word = next_word(stream)
            state = alias_draw(table, shift, convert(load(rows, (axis, i)), np.uint32), word)
            store(rows, (axis, i), convert(state, np.int32))
        save_stream(streams, axis, stream)


@inline
def _act(
    moves: Moves, chains: Chains, bids: Array, rows: Array, streams: Array, nodes: tuple[int, int], log: Any, place: Any
) -> Vector:
    """The sum of the rewards, once the chains have walked on."""
    noise, earned, unused = load_stream(streams, as_int(NOISE)), spread(0.0, np.float64), as_int(0)
    packets, channels = chains.sizes[1], chains.sizes[2]
    for i in range(nodes[0], nodes[1]):
        x, own = load(rows, (X, i)), (load(rows, (BATTERY, i)), load(rows, (STAGE, i)), noise)
        following = (load(rows, (HARVEST, i)) * packets + load(rows, (PACKET, i))) * channels + load(rows, (CHANNEL, i))
        # `Moves` has the harvest by x, and only a trace needs the slot's number.
        outcome, after = take_action(moves, (x, x, following, unused), own, load(rows, (ACTION, i)))
        if log is not None:  # decided when compiling
            flags = convert(outcome.failed, np.int32), convert(outcome.down, np.int32)
            for field, value in enumerate((x, outcome.action, own[0], own[1], flags[0], flags[1])):
                store(log, (field, place[0], i, place[1]), value)
        noise, earned = after[2], earned + outcome.reward
        _bid(moves, bids, rows, i, following, after)
    save_stream(streams, as_int(NOISE), noise)
    return earned


@inline
def _start(moves: Moves, chains: Chains, bids: Array, rows: Array, stream: Any, nodes: tuple[int, int]) -> Any:
    for i in range(nodes[0], nodes[1]):
        walk, battery = start_walk(chains, stream)
        stream, harvest, packet, channel = walk
        for axis, state in enumerate((harvest, packet, channel)):
            store(rows, (axis, i), convert(state, np.int32))
        _bid(moves, bids, rows, i, observe(chains, walk, as_int(0))[0], (battery, first_stage(moves, battery), stream))
    return stream


@inner
def _run_block(
    all_moves: Moves,
    all_chains: Chains,
    scheduler: Scheduler,
    rows: Array,
    streams: Array,
    run: Training,
    totals: Array,
    log: Any,
    block: int,
    signals: Array,
) -> None:
    align_stack()
    firsts, zero = scheduler.firsts, as_int(0)
    for purpose in range(STREAMS):
        save_stream(streams, purpose, open_streams(run.seed, NETWORK + 1 + purpose, run.first))
    stream = open_streams(run.seed, as_int(NETWORK), run.first)
    for k in range(len(firsts) - 1):
        moves, chains, nodes = _of_class(all_moves, k), _of_class(all_chains, k), (firsts[k], firsts[k + 1])
        stream = _start(moves, chains, scheduler.bids[k], rows, stream, nodes)
    for slot in range(run.until):
        if stopped(signals):
            break
        if scheduler.in_turns:
            _share_in_turns(scheduler, rows, slot)
        else:
            _share_by_rank(scheduler, rows, streams)
        for k in range(len(firsts) - 1):
            moves, chains, nodes = _of_class(all_moves, k), _of_class(all_chains, k), (firsts[k], firsts[k + 1])
            _walk(chains.harvest_alias, chains.shifts[0], zero + HARVEST, rows, streams, nodes)
            _walk(chains.packet_alias, chains.shifts[1], zero + PACKET, rows, streams, nodes)
            _walk(chains.channel_alias, chains.shifts[2], zero + CHANNEL, rows, streams, nodes)
            earned = _act(moves, chains, scheduler.bids[k], rows, streams, nodes, log, (block, slot))
            store(totals, (block, k), load(totals, (block, k)) + earned)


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
    """Add the rewards of all nodes and slots to `totals`, which is [block, class, lane].

    Scratch space: `rows` is int32 [worker, ROWS, node, lane], and `streams` uint32 [worker, STREAMS, 4, lane].
    A `log` gets the trajectories, as int32 [field of LOGGED, block, node, slot, lane].
    """
    for worker in prange(len(rows)):
        for block in claimed(signals, len(totals)):
            own = Training(run.seed, run.first + block * LANES, run.done, run.until, run.discount)
            _run_block(moves, chains, scheduler, rows[worker], streams[worker], own, totals, log, block, signals)
