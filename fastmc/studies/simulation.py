"""Realizations and trajectories as arrays. They are the very ones that a sweep scores."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.methods import joules, paths
from fastmc.methods.managers.rules import rate_of
from fastmc.methods.method import Method, Setup
from fastmc.methods.registry import FAMILIES, family_of
from fastmc.model import elementary
from fastmc.model.physical.stated import physical_of
from fastmc.model.policies import as_batch
from fastmc.model.scenario import kind_of, on_stages, price, prices_the_level
from fastmc_kernels.layout import SLACK, Array

from .solution import read_only

BYTES_A_SLOT = 104


@dataclass(frozen=True, eq=False)
class Simulation:
    """Arrays [realization, slot], and one score a realization.

    The `*_state` arrays are indices into the chains' values. With `battery[:, 0]` they are the
    realizations, which no policy affects. `battery` is the level at the start of the slot, and `stage` the
    stage. `sent` is the slot's reward or, with `[age]`, its cost. `failed` marks the moves that had bad luck.
    `cost` is that of the whole packet or, without a radio, of action 1.

    A physical scenario on a trace also has the joules `stored`, of which `battery` is the whole units, the slots
    that were `down`, and each slot's `time` if the trace has dates. With [rate] it has the
    `reports` that each slot made, and those `asked` for. `harvest` is then in joules, and `action` is 1 if it made any.

    A node with `restart` or prices has `down` too. With `restart`, `off` marks the slots in which the node is off,
    and `booted` those in which it starts again. The battery is then what the boot has left.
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


def _fees(setup: Setup, x: Array, stage: Array, level: Array, action: Array, down: Array) -> Array:
    """`level` is in energy units, and may be a fraction. A trace leaves no doubt about which slots are down."""
    scenario, own = setup.model.scenario, on_stages(setup.model.scenario)
    if not setup.traces:
        return setup.model.fees((x * scenario.stages + stage) * (scenario.capacity + 1) + level, action)
    empty = (level <= SLACK) & (stage >= scenario.stages - own)
    return price(scenario, "empty") * empty + price(scenario, "down") * (down * (stage < own))


def _of_rate(setup: Setup, log: Any, asked: Array, stored: Array, short: Array, down: Array) -> Simulation:
    assert setup.harvests is not None
    physical, rate, count = physical_of(setup.model.scenario), rate_of(setup), len(asked)
    reports, none = paths.by_realization(log.sent, count), np.zeros(asked.shape, np.int32)
    arrays: dict[str, Any] = dict.fromkeys(("harvest_state", "packet_state", "channel_state", "battery", "stage"), none)
    arrays |= {"harvest": none + setup.harvests.scored, "cost": none + 1, "packet": none + 1.0, "stored": stored}
    arrays |= {
        "action": none + (reports > 0),
        "sent": elementary.power(reports * rate.fastest / physical.slot, rate.exponent),
    }
    arrays |= {"score": log.totals[:count] / (setup.horizon + 1), "failed": short > 0, "down": down > 0}
    return Simulation(
        **{name: read_only(array) for name, array in (arrays | {"asked": asked, "reports": reports}).items()}
    )


def simulate_policy(setup: Setup, policy: str | Method | Array, realizations: int) -> Simulation:
    """`policy` is checked actions, or a method or its name."""
    model, scenario, batch = setup.model, setup.model.scenario, paths.draw(setup, 0, realizations)
    methods = FAMILIES[family_of(scenario, bool(setup.harvests))]
    chosen = methods[policy] if isinstance(policy, str) else policy
    control = chosen.control if isinstance(chosen, Method) else lambda _: paths.table(as_batch(model, chosen))
    assert control is not None
    log = paths.recorded(setup, batch, control(setup), joules.node_of(setup, batch) if setup.harvests else None)
    states = np.broadcast_to(batch.paths.states, log.action.shape)
    x, action, battery, stage, failed, down = (paths.by_realization(part, realizations) for part in (states, *log[2:7]))
    if scenario.rate:
        return _of_rate(setup, log, action, battery, failed, down)
    level, own = battery / physical_of(scenario).unit if setup.harvests else battery, on_stages(scenario)
    fees = _fees(setup, x, stage, level, action, down) if prices_the_level(scenario) else 0.0
    more = {"down": down > 0} if setup.harvests or scenario.restart or scenario.prices else {}
    if scenario.restart:
        more["off"] = off = stage >= own
        more["booted"] = np.pad(off[:, :-1] & ~off[:, 1:], ((0, 0), (1, 0)))
    if setup.harvests:
        more["stored"] = battery
        battery = np.minimum(battery * (1 / physical_of(scenario).unit) + SLACK, scenario.capacity).astype(np.int32)
    packets, channels = scenario.shape[1:3]
    rewards = np.where(failed, model.moves.failure_reward[x, stage, action], model.moves.reward[x, stage, action])
    arrays = (
        x // (packets * channels),
        x // channels % packets,
        x % channels,
        np.tile(setup.traces[0], (realizations, 1)) if setup.traces else model.harvest[x],
        model.cost[x, stage % own, -1 if scenario.radio else 1],
        np.array(scenario.packet.amounts, float)[x // channels % packets],
        battery,
        action,
        kind_of(scenario).sign * (rewards - fees) + 0.0,
        log.totals[:realizations] / model.per_slot(setup.horizon) + 0.0,
        stage % own,
        (failed > 0) & (action > 0 if scenario.modes else True),
    )
    return Simulation(*map(read_only, arrays), **{name: read_only(array) for name, array in more.items()})
