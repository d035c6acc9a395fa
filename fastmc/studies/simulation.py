"""Realizations and trajectories as arrays. They are the very ones that a sweep scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.methods import paths
from fastmc.methods.hidden_setup import HiddenSetup
from fastmc.methods.method import Drive, Scheduler
from fastmc.methods.setups import Batch, Setup
from fastmc.methods.stores import JouleSetup, RateSetup
from fastmc.model import elementary
from fastmc.model.errors import InputError
from fastmc.model.scenario import has_backup, kind_of, on_stages, price, prices_the_level
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES, SLACK, Array, aligned, blocks

from .solution import read_only

BYTES_A_SLOT = 104


@dataclass(frozen=True, eq=False)
class Simulation:
    """Arrays [realization, slot], and one score a realization. A network's are [realization, node, slot].

    The `*_state` arrays are indices into the chains' values. With `battery[:, 0]` they are the
    realizations, which no policy affects. `battery` is the level at the start of the slot, and `stage` the
    stage. `sent` is the slot's reward or, with `[age]`, its cost. `failed` marks the moves that had bad luck.
    `cost` is that of the whole packet or, without a radio, of action 1.

    A physical scenario on a trace also has the joules `stored`, of which `battery` is the whole units, the slots
    that were `down`, and each slot's `time` if the trace has dates. With [rate] it has the
    `reports` that each slot made, and those `asked` for. `harvest` is then in joules, and `action` is 1 if it made any.

    A node with `restart` or prices has `down` too. With `restart`, `off` marks the slots in which the node is off,
    and `booted` those in which it starts again. The battery is then what the boot has left.

    With hidden state these are still the true states. `observation` numbers what the node saw, as an environment does,
    and `unpaid` marks the tries that the battery could not pay for, which have `failed` too.
    """

    harvest_state: NDArray[np.int32] = field(repr=False)
    packet_state: NDArray[np.int32] = field(repr=False)
    channel_state: NDArray[np.int32] = field(repr=False)
    harvest: NDArray[Any] = field(repr=False)
    cost: NDArray[np.int64] = field(repr=False)
    packet: NDArray[np.float64] = field(repr=False)
    battery: NDArray[np.int32] = field(repr=False)
    action: NDArray[np.int32] = field(repr=False)
    sent: NDArray[np.float64] = field(repr=False)
    score: NDArray[np.float64]
    stage: NDArray[np.int32] | None = field(default=None, repr=False)
    failed: NDArray[np.bool_] | None = field(default=None, repr=False)
    stored: NDArray[np.float64] | None = field(default=None, repr=False)
    down: NDArray[np.bool_] | None = field(default=None, repr=False)
    time: NDArray[np.datetime64] | None = field(default=None, repr=False)
    asked: NDArray[np.float64] | None = field(default=None, repr=False)
    reports: NDArray[np.float64] | None = field(default=None, repr=False)
    off: NDArray[np.bool_] | None = field(default=None, repr=False)
    booted: NDArray[np.bool_] | None = field(default=None, repr=False)
    class_name: NDArray[np.str_] | None = field(default=None, repr=False)  # [node], in a network with classes
    observation: NDArray[np.int64] | None = field(default=None, repr=False)
    unpaid: NDArray[np.bool_] | None = field(default=None, repr=False)


def _frozen(**arrays: Array | None) -> Simulation:
    return Simulation(**{name: read_only(array) for name, array in arrays.items() if array is not None})


def _trajectories(log: Any, batch: Batch) -> list[Array]:
    """The chain state, the action, the level, the stage, and whether the move failed and the slot was down."""
    states = np.broadcast_to(batch.paths.states, log.action.shape)
    return [paths.by_realization(part, batch.size) for part in (states, *log[2:7])]


def of_rate(setup: RateSetup, drive: Drive, count: int, times: Array | None) -> Simulation:
    if count > 1:
        raise InputError("A node with [rate] has no chance, so it has one realization. Leave realizations out.")
    batch = setup.draw(0, 1)
    log = paths.record(setup, batch, drive, setup.store(batch), np.float64, np.float64)
    (none, asked, stored, _, short, down), reports = _trajectories(log, batch), paths.by_realization(log.sent, 1)
    return _frozen(
        **dict.fromkeys(("harvest_state", "packet_state", "channel_state", "battery", "stage"), none),
        harvest=none + setup.harvests.scored,
        cost=none + 1,
        packet=none + 1.0,
        action=none + (reports > 0),
        sent=elementary.power(reports * setup.rate.fastest / setup.physical.slot, setup.rate.exponent),
        score=setup.scores(log.totals[:1]),
        failed=short > 0,
        stored=stored,
        down=down > 0,
        time=times,
        asked=asked,
        reports=reports,
    )


def _of_moves(setup: Setup, logged: Sequence[Array], totals: Array, unit: float = 1) -> dict[str, Any]:
    """The arrays of a node with a table of moves, whose store was logged in multiples of `unit`."""
    model, scenario, own = setup.model, setup.scenario, on_stages(setup.scenario)
    x, action, level, stage, failed, down = logged
    rewards = np.where(failed, model.moves.failure_reward[x, stage, action], model.moves.reward[x, stage, action])
    if prices_the_level(scenario) and setup.recorded:  # A trace leaves no doubt about which slots are down.
        empty = (level / unit <= SLACK) & (stage >= scenario.stages - own)
        rewards = rewards - (price(scenario, "empty") * empty + price(scenario, "down") * (down * (stage < own)))
    elif prices_the_level(scenario):
        rewards = rewards - model.fees((x * scenario.stages + stage) * (scenario.capacity + 1) + level, action)
    (packets, channels), off = scenario.shape[1:3], stage >= own
    shows_down = isinstance(setup, JouleSetup) or scenario.restart or scenario.prices
    booted = np.insert(off[..., :-1] & ~off[..., 1:], 0, False, axis=-1)
    return {
        "harvest_state": x // (packets * channels),
        "packet_state": x // channels % packets,
        "channel_state": x % channels,
        "harvest": np.tile(setup.recorded[0][:, 1], (len(x), 1)) if setup.recorded else model.harvest[x],
        "cost": model.cost[x, stage % own, -1 if scenario.radio else 1],
        "packet": np.array(scenario.packet.amounts, float)[x // channels % packets],
        "battery": level,
        "action": action,
        "sent": kind_of(scenario).sign * rewards + 0.0,
        "score": setup.scores(totals[: len(x)]),
        "stage": stage % own,
        "failed": (failed > 0) & (action > 0 if scenario.modes else True),
        "down": (down > 0) & (not has_backup(scenario)) if shows_down else None,
        **({"off": off, "booted": booted} if scenario.restart else {}),
    }


def in_units(setup: Setup, drive: Drive, count: int) -> Simulation:
    batch = paths.draw(setup, 0, count)
    log = paths.record(setup, batch, drive, setup.node)
    return _frozen(**_of_moves(setup, _trajectories(log, batch), log.totals))


def with_hidden_state(setup: HiddenSetup, drive: Drive, count: int) -> Simulation:
    batch, node, scenario = paths.draw(setup, 0, count), setup.veiled, setup.scenario
    log, sight = paths.record(setup, batch, drive, node), setup.observations.sight
    x, tried, level, packed, failed, down = _trajectories(log, batch)
    report, stage = np.divmod(packed, 1 << node.shift)
    state = (x * scenario.stages + stage) * (scenario.capacity + 1) + level
    unpaid = ~sight.paid[state, tried]
    arrays = _of_moves(setup, (x, tried * ~unpaid, level, stage, failed, down), log.totals)
    if price(scenario, "down") and scenario.idle:  # The try left nothing for the idle draw.
        more = setup.model.figure("down", state - level, 0 * tried) - setup.model.figure("down", state, 0 * tried)
        arrays["sent"] -= kind_of(scenario).sign * price(scenario, "down") * more * unpaid
    seen = {"observation": report * sight.view_count + sight.views[state], "unpaid": unpaid}
    return _frozen(**arrays | seen | {"action": tried, "failed": arrays["failed"] | unpaid})


def of_network(setup: Setup, scheduler: Scheduler, classes: Sequence[tuple[str, int, Model]], count: int) -> Simulation:
    """Each of `classes` is a name, a count of nodes, and their model."""
    from fastmc_kernels.network import LOGGED

    names, counts, models = zip(*classes, strict=True)
    nodes = sum(counts)
    log = aligned((len(LOGGED), blocks(count), nodes, setup.horizon + 1, LANES), np.int32, zero=False)
    scheduler.score(setup, paths.undrawn(0, count), totals := np.empty(blocks(count) * LANES), log)
    log = np.moveaxis(log, -1, 2).reshape(len(LOGGED), -1, nodes, setup.horizon + 1)[:, :count].copy()
    logs = np.split(log, np.cumsum(counts)[:-1], axis=2)
    parts = [_of_moves(replace(setup, model=model), list(own), totals) for model, own in zip(models, logs, strict=True)]
    arrays = {"score": parts[0]["score"], "class_name": np.repeat(names, counts) if any(names) else None}
    for name in {name for part in parts for name in part if part[name] is not None} - arrays.keys():
        # A class that has no use for `down`, `off` or `booted` may stand beside one that has.
        spares = (own[LOGGED.index("down")] > (0 if name == "down" else 1) for own in logs)
        found = [spare if part.get(name) is None else part[name] for part, spare in zip(parts, spares, strict=True)]
        arrays[name] = np.concatenate(found, axis=1) if len(found) > 1 else found[0]
    return _frozen(**arrays)


def in_joules(setup: JouleSetup, drive: Drive, count: int, times: Array | None) -> Simulation:
    batch, unit = setup.draw(0, count), setup.physical.unit
    log = paths.record(setup, batch, drive, setup.store(batch), np.float64)
    arrays = _of_moves(setup, _trajectories(log, batch), log.totals, unit)
    units = np.minimum(arrays["battery"] * (1 / unit) + SLACK, setup.scenario.capacity).astype(np.int32)
    return _frozen(**arrays | {"battery": units, "stored": arrays["battery"], "time": times})
