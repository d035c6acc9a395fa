"""One slot forwards, with a realization in each lane: what an action earns, and where it leaves the node.

Success and rounding are the node's noise. A slot takes two words of its stream, one for each, whatever the
action is, so that all policies have common random numbers. A node of another type has these functions as methods.
"""

from typing import Any, NamedTuple

import numpy as np

from .battery import drawn_battery, next_battery, short_chance, switched, uncut_level
from .jit import as_int, by_type, inline, specialised
from .lanes import Vector, at, convert, gather_records, load, spread, take, where
from .layout import LANES, SLACK, Array, Moves, Node, Paths, Tables, Training
from .streams import load_stream, next_word, open_streams, save_stream

Slot = tuple[Vector, Vector, Vector, int]  # the chain state, its harvest, the next chain state, the slot's number
Own = tuple[Vector, Vector, Any]  # the battery, the stage, and the stream of noise


class Outcome(NamedTuple):
    """Of a slot. Only a store of joules fills in `sent`, `offered` and `backup`."""

    action: Vector  # the one that was taken
    reward: Vector
    failed: Vector
    sent: Vector  # packets
    offered: Vector
    down: Vector
    booted: Vector  # for the next slot
    backup: Vector  # the joules that a backup cell paid


@inline
def attempt(moves: Moves, entry: Vector, noise: Any) -> tuple[Vector, Vector, Vector, Vector, Any, Vector]:
    """A move's reward, whether it failed, its cost and the next stage; the stream, and its word for rounding."""
    noise, word = next_word(noise)
    noise, rounding = next_word(noise)
    threshold, cost, won, lost, reward, failure_reward = gather_records(moves.steps, entry << 2)
    failed = (word >> 1) >= convert(threshold, np.uint32)
    return where(failed, failure_reward, reward), failed, cost, where(failed, lost, won), noise, rounding


@inline
def fees(moves: Moves, stage: Vector, empty: Vector, short: Vector) -> Vector:
    """The prices that depend on the battery. A node that has just booted did not begin its slot empty."""
    fee = where(stage < moves.on_stages, moves.short_price * short, 0.0)
    return where(empty & (stage >= moves.stages - moves.on_stages), fee + moves.empty_price, fee)


def _paper_noise(tables: Tables, seed: np.uint64, purpose: int, first: int) -> Any:
    return first


def _wide_noise(moves: Moves, seed: np.uint64, purpose: int, first: int) -> Any:
    return open_streams(seed, as_int(purpose), first)


def _paper_state(tables: Tables, x: Vector, own: Own) -> Vector:
    return x * (tables.capacity + 1) + own[0]


def _wide_state(moves: Moves, x: Vector, own: Own) -> Vector:
    return (x * moves.stages + own[1]) * (moves.capacity + 1) + own[0]


def _paper_cost(tables: Tables, line: int, action: int) -> int:
    return as_int(at(tables.spend, action * tables.chain_states + line))


def _wide_cost(moves: Moves, line: int, action: int) -> int:
    """`line` is x * stages + stage."""
    return as_int(at(moves.steps, (line * moves.actions + action, 0))) >> 32


def _paper_action(tables: Tables, slot: Slot, own: Own, action: Vector) -> tuple[Outcome, Own]:
    entry = action * tables.chain_states + slot[0]
    battery = next_battery(own[0], take(tables.spend, entry), slot[1], tables.capacity)
    nothing, no = spread(0.0, np.float64), action < 0
    return Outcome(action, take(tables.bits, entry), no, nothing, nothing, no, no, nothing), (battery, own[1], own[2])


def _wide_action(moves: Moves, slot: Slot, own: Own, action: Vector) -> tuple[Outcome, Own]:
    """The outcome, and the node in the next slot."""
    (x, _, following, number), (battery, stage, noise) = slot, own
    if len(moves.trace):
        gain = spread(at(moves.trace, (number + moves.arrived) % len(moves.trace)), np.float64)
    else:
        gain = take(moves.gain, following if moves.arrived else x)
    entry, off = (x * moves.stages + stage) * moves.actions + action, stage >= moves.on_stages
    if moves.restart and len(moves.trace):
        gain = where(off, at(moves.trace_off, (number + moves.arrived) % len(moves.trace)), gain)
    elif moves.restart:
        gain = where(off, take(moves.gain_off, following if moves.arrived else x), gain)
    reward, failed, cost, reached, noise, rounding = attempt(moves, entry, noise)
    left, nothing = battery - cost, spread(0.0, np.float64)
    if moves.empty_price or moves.short_price:
        reward -= fees(
            moves, stage, battery == 0, short_chance(moves, x, number, left) if moves.short_price else nothing
        )
    down = off | (uncut_level(convert(left, np.float64), moves.keep, gain) < -SLACK)
    battery, stage = drawn_battery(moves, left, gain, rounding), reached
    if moves.restart:
        battery, stage = switched(battery, reached, moves.on_stages, moves.restart, moves.boot)
    return Outcome(action, reward, failed, nothing, nothing, down, stage < reached, nothing), (battery, stage, noise)


def _paper_start(tables: Tables, battery: Vector) -> Vector:
    return spread(0, np.int32)


def _wide_start(moves: Moves, battery: Vector) -> Vector:
    """A node that turns off starts off if it starts empty."""
    return where(battery == 0, spread(moves.stages - moves.on_stages, np.int32), 0)


def _paper_pause(tables: Tables, saved: Array, block: int, noise: Any, resume: bool) -> Any:
    return noise


def _wide_pause(moves: Moves, saved: Array, block: int, noise: Any, resume: bool) -> Any:
    """Save the stream of noise or, with `resume`, return the saved one."""
    if not resume:
        save_stream(saved, block, noise)
    return load_stream(saved, block)


def _starting(node: Node, paths: Paths, stretch: Training, purpose: int, block: int) -> Own:
    noise = open_noise(node, stretch.seed, purpose, stretch.first + block * LANES)
    battery = load(paths.battery, block)
    return battery, first_stage(node, battery), noise


first_stage = specialised(_paper_start, _wide_start)
kept_noise = specialised(_paper_pause, _wide_pause)
open_noise = specialised(_paper_noise, _wide_noise)
cost_of = specialised(_paper_cost, _wide_cost)
state_of = specialised(_paper_state, _wide_state, "state_of")
take_action = specialised(_paper_action, _wide_action, "take_action")
starting = by_type({None: _starting}, "starting")
leave = by_type({None: lambda node, block, own: None}, "leave")  # at the end of a drawn path
level_of = by_type({None: lambda node, own: own[0]}, "level_of")  # as a controller sees it
in_units = by_type({None: lambda node: node}, "in_units")  # the tables that a policy was made for
