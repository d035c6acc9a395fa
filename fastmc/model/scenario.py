"""The scenario: three chains, a battery, a node and an objective."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from . import chain, checks, sections
from .chain import Chain
from .display import Displayed
from .errors import InputError
from .forecast import Windows, widened
from .kinds.age import Age
from .kinds.kind import Kind
from .kinds.modes import Mode
from .kinds.own import Node
from .kinds.power import Power
from .kinds.queue import Queue
from .kinds.radio import Costs, Radio, RadioKind
from .kinds.rate import Rate
from .kinds.registry import kinds_in
from .physical.stated import Physical
from .sizes import MAX_MOVES, MAX_PORTIONS, MAX_STATES, MAX_TABLE_ENTRIES, MAX_UNITS

CHAINS = ("harvest", "packet", "channel")
TIMINGS = ("ahead", "arrived")
ONE = Chain((1,))


@dataclass(frozen=True, kw_only=True)
class Scenario(Displayed):
    """A sensor node and its surroundings. It is checked when built, and never changes afterwards.

    It has one of `radio`, `modes`, `power` and `node`. Modes may serve a `queue` or an `age`. With a radio and
    `portions` K, action k sends k/K of a packet.

    In each slot the battery loses the share `leakage` of what the action leaves, gains `efficiency` times the
    harvest, and pays `idle`. With `timing` "ahead" the harvest that the node sees is usable from the next slot,
    and with "arrived" it is in the battery already. `battery_start` None starts the battery uniformly.
    `discount` 1 asks for the long-run mean. A scenario whose file has a `slot` keeps its quantities in `physical`,
    and may have a `rate` in place of modes.

    With `restart`, a node whose battery is empty turns off until it has that much again, and then pays `boot`.
    `prices`, `limits`, `network` and `sees` are the file's sections, as mappings. With a forecast, the first axis of
    `shape` is the window of the harvest's states that the node sees.
    """

    harvest: Chain
    packet: Chain = ONE
    channel: Chain = ONE
    capacity: int
    radio: Radio | None = None
    discount: float
    portions: int = 1
    battery_start: int | None = None
    modes: Sequence[Mode] | None = None
    power: Power | None = None
    node: Node | None = None
    queue: Queue | None = None
    age: Age | None = None
    leakage: float = 0.0
    efficiency: float = 1.0
    idle: float = 0.0
    timing: str = "ahead"
    physical: Physical | None = field(default=None, repr=False)
    rate: Rate | None = None
    restart: int | None = None
    boot: int = 0
    prices: Mapping[str, float] | None = None
    limits: Mapping[str, float] | None = None
    network: Mapping[str, Any] | None = None
    sees: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name in CHAINS:
            put(name, chain.checked(name, getattr(self, name)))
        put("capacity", checks.whole("battery.capacity", self.capacity, 0, MAX_STATES - 1))
        put("discount", checks.number("objective.discount", self.discount, 0, 1))
        put("portions", checks.whole("packet.portions", self.portions, 1, MAX_PORTIONS))
        put("leakage", checks.number("battery.leakage", self.leakage, 0, 1))
        put("efficiency", checks.number("battery.efficiency", self.efficiency, 0, 1))
        put("idle", checks.number("battery.idle", self.idle, 0, MAX_UNITS))
        checks.choice("harvest.timing", self.timing, TIMINGS)
        if self.battery_start is not None:
            hint = " (battery.capacity)"
            put("battery_start", checks.whole("battery.start", self.battery_start, 0, self.capacity, hint))
        if self.restart is not None:
            put("restart", checks.whole("battery.restart", self.restart, 1, self.capacity, " (battery.capacity)"))
        put("boot", checks.whole("battery.boot", self.boot, 0, self.restart or 0, " (battery.restart, which it needs)"))
        for kind in kinds_in(self):
            put(kind.field, kind(self).checked())
        for name in sections.SECTIONS:
            put(name, sections.checked(name, getattr(self, name), self))
        if self.portions > 1 and self.radio is None:
            raise InputError("packet.portions goes with [radio] alone. Remove it, or give each portion a [[mode]].")
        if self.physical:
            self.physical.check(self)
        slots = (self.sees or {}).get("forecast")
        if slots and (self.physical or self.network):
            other = "[network]" if self.network else "a physical scenario, whose firmware has no forecast"
            raise InputError(f"sees.forecast does not go with {other}. Remove it.")
        put("_harvest", widened(self.harvest, slots) if slots else self.harvest)
        vars(self).pop("chain_states", None)  # A kind's check may have asked for it.
        put("_kind", kind)
        put("_stages", kind(self).stages * (2 if self.restart else 1))
        plain = self.timing == "ahead" and not (self.restart or self.prices)
        put("_is_paper", self.radio is not None and plain and is_lossless(self) and is_whole(self))
        _check_size(self)

    @property
    def stages(self) -> int:
        """The values of the node's own second number: a queue's backlog, or the age. Most nodes have one.

        With `restart` there are twice as many: the node's own while it is on, and then the same while it is off.
        """
        return vars(self)["_stages"]

    @cached_property
    def actions(self) -> int:
        """Their number, with action 0, which waits."""
        return kind_of(self).actions

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The sizes of the state's axes: harvest, packet, channel, the stage if there are several, and battery."""
        stage = (self.stages,) if self.stages > 1 else ()
        return *map(len, chains_of(self)), *stage, self.capacity + 1

    @cached_property
    def chain_states(self) -> int:
        return math.prod(map(len, chains_of(self)))

    @cached_property
    def states(self) -> int:
        """Their number: the product of `shape`."""
        return self.chain_states * self.stages * (self.capacity + 1)

    @property
    def cost(self) -> Costs:
        """Energy units to send a whole packet or, without a radio, of action 1 at the start: cost[packet][channel]."""
        if self.radio is not None:
            return RadioKind(self).priced()[0]
        if self.rate is not None:  # Its energy unit is one report.
            return ((1,),)
        import numpy as np

        costs = np.broadcast_to(kind_of(self).moves().cost, (*self.shape[:3], on_stages(self), self.actions))
        return tuple(map(tuple, costs[0, :, :, 0, 1].tolist()))


def _check_size(scenario: Scenario) -> None:
    own = on_stages(scenario)
    stages = f", lower the {kind_of(scenario).section}'s {own:,} stages" if own > 1 else ""
    if scenario.states > MAX_STATES:
        raise InputError(
            f"The scenario has {scenario.states:,} states, and the limit is {MAX_STATES:,}. Lower "
            f"battery.capacity by choosing a larger energy unit{stages}, or give the chains fewer states."
        )
    most = MAX_TABLE_ENTRIES if is_paper(scenario) else MAX_MOVES
    if scenario.chain_states * scenario.stages * scenario.actions > most:
        fewer = (
            "Lower packet.portions" if scenario.radio else "Lower power.max" if scenario.power else "Use fewer actions"
        )
        raise InputError(
            f"{scenario.chain_states * scenario.stages:,} chain states and stages with {scenario.actions:,} actions "
            f"each are past the limit of {most:,} moves. {fewer}{stages}, or give the chains fewer states."
        )


def kind_of(scenario: Scenario) -> Kind:
    return vars(scenario)["_kind"](scenario)


def on_stages(scenario: Scenario) -> int:
    """The node's own stages. Any after them are those in which it is off."""
    return scenario.stages // 2 if scenario.restart else scenario.stages


def has_backup(scenario: Scenario) -> bool:
    """Whether a cell pays what the store lacks, so that no slot is down."""
    return bool(scenario.physical and scenario.physical.backup)


def price(scenario: Scenario, figure: str) -> float:
    """As the tables of moves hold it. A node with [rate] has no use for those."""
    is_unused = scenario.rate or (figure == "down" and has_backup(scenario))
    return 0.0 if is_unused else float((scenario.prices or {}).get(figure, 0))


def prices_the_level(scenario: Scenario) -> str | None:
    """The key, if any, by which a slot's reward depends on the battery and not on its move alone."""
    if price(scenario, "empty"):
        return "prices.empty"
    return "prices.down" if price(scenario, "down") and scenario.idle else None


def is_paper(scenario: Scenario) -> bool:
    """Whether it is the paper's node, for which the kernels are specialised."""
    return vars(scenario)["_is_paper"]


def is_lossless(scenario: Scenario) -> bool:
    return (scenario.leakage, scenario.efficiency, scenario.idle) == (0, 1, 0)


def sends_reports(scenario: Scenario) -> bool:
    """Whether it has a [rate] of its own, and not the stand-in of a steady load."""
    return scenario.rate is not None and not is_steady(scenario)


def is_steady(scenario: Scenario) -> bool:
    return scenario.physical is not None and scenario.physical.is_steady


def off_draw(scenario: Scenario) -> float:
    """The energy units that a slot takes from a node that is off."""
    return scenario.physical.drain / scenario.physical.unit if scenario.physical else 0


def net_gain(scenario: Scenario, harvest: float, on: bool = True) -> float:
    """What a slot adds to the battery. Rounding must not leave a sum such as 0.1 * 3 - 0.3 a hair from whole."""
    gain = scenario.efficiency * harvest - (scenario.idle if on else off_draw(scenario))
    return round(gain) if abs(gain - round(gain)) < 1e-12 * max(scenario.idle, harvest) else gain


def is_whole(scenario: Scenario) -> bool:
    """Whether the battery's level never needs rounding."""
    gains = (net_gain(scenario, value, on) for on in {True, not scenario.restart} for value in scenario.harvest.amounts)
    return scenario.leakage == 0 and all(gain % 1 == 0 for gain in gains)


def chains_of(scenario: Scenario) -> tuple[Chain, Chain, Chain]:
    """As the states number them: a forecast widens the harvest's."""
    return vars(scenario).get("_harvest", scenario.harvest), scenario.packet, scenario.channel


def windows_of(scenario: Scenario) -> Windows | None:
    """The harvest's chain, if it has a forecast."""
    harvest = chains_of(scenario)[0]
    return harvest if isinstance(harvest, Windows) else None


def forecasts_of(scenario: Scenario) -> list[tuple[float, ...]]:
    """For each state of the harvest, those that are foreseen after its own."""
    windows = windows_of(scenario)
    return [window[1:] for window in windows.labels] if windows else [()] * len(scenario.harvest)


def has_chance(scenario: Scenario, replayed: bool = False) -> bool:
    """Whether two realizations can differ. In a replay the harvest is the same in all."""
    drawn = [chain for chain in (scenario.harvest, scenario.packet, scenario.channel)[replayed:] if len(chain) > 1]
    rounded = not (is_whole(scenario) or (replayed and scenario.physical))
    return (
        (scenario.capacity > 0 and (scenario.battery_start is None or rounded))
        or any(chain.start is None or any(row.count(0) < len(row) - 1 for row in chain.matrix) for chain in drawn)
        or kind_of(scenario).has_noise()
    )


def cautions(scenario: Scenario) -> list[str]:
    """What is allowed, but probably not what was meant."""
    found = kind_of(scenario).cautions() + (scenario.physical.cautions() if scenario.physical else [])
    if price(scenario, "down") and not (scenario.idle or scenario.restart):
        found.append(
            "prices.down has no effect: without battery.idle or battery.restart no slot is down. For slots that begin "
            "with an empty battery, use prices.empty."
        )
    if has_backup(scenario) and "down" in (scenario.prices or ()):
        found.append("prices.down has no effect: with battery.backup no slot is down. Remove one of them.")
    return found
