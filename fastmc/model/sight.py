"""A node with hidden state, as numbers: what it sees, and a controller that acts on that alone.

In each slot the node gets a *report* of the slot before, and a *view* of the state now. It knows its own action, so a
report holds only whether a try got through, and what "last", "on-try" and "on-success" show. The first report is 0.

A try that the battery cannot pay for, or that the true state does not allow, is UNPAID. It makes the move of action 0,
with that move's rewards and stages, and leaves a level of 0. The battery's rule then runs as in any slot.

`solver/beliefs.py` finds the best controller and a bound, `solver/memoryless.py` the best table, and
`solver/controllers.py` values any controller on the true model.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastmc_kernels.layout import Array

from . import sees
from .kinds.own import counters
from .scenario import Scenario, on_stages
from .tables import Model

WAITED, THROUGH, FAILED, UNPAID = OUTCOMES = range(4)


class Sight:
    """Views and reports are numbered row by row over `view_axes` and `report_axes`, which map names to sizes."""

    def __init__(self, model: Model) -> None:
        self.model, scenario = model, model.scenario
        self.view_axes, self.report_axes = view_axes(scenario), report_axes(scenario)
        self.view_count, self.report_count = math.prod(self.view_axes.values()), math.prod(self.report_axes.values())

    def _parts(self) -> dict[str, Array]:
        """Each state's place on each axis of the whole state."""
        axes = state_axes(self.model.scenario)
        return dict(zip(axes, np.unravel_index(np.arange(self.model.scenario.states), [*axes.values()]), strict=True))

    @cached_property
    def views(self) -> Array:
        """The view of each state. With edges, `battery` is how many of them the level has reached."""
        parts, edges = self._parts(), sees.how(self.model.scenario, "battery")
        if isinstance(edges, tuple):
            parts["battery"] = np.searchsorted(edges, parts["battery"], side="right")
        return np.ravel_multi_index([parts[name] for name in self.view_axes], [*self.view_axes.values()])

    @cached_property
    def reports(self) -> Array:
        """[state, outcome]: the next slot's report. On an axis `last_NAME`, 0 shows nothing, and k + 1 the state k."""
        scenario, parts, outcome = self.model.scenario, self._parts(), np.array(OUTCOMES)
        places = [np.broadcast_to(1 * (outcome == THROUGH), (scenario.states, len(OUTCOMES)))]
        for name in (axis.removeprefix("last_") for axis in list(self.report_axes)[1:]):
            tried = (outcome != WAITED) & ((outcome != UNPAID) | (name != "channel"))
            shown = {"last": outcome >= 0, "on-try": tried, "on-success": outcome == THROUGH}[sees.how(scenario, name)]
            places.append(shown * (parts[name][:, None] + 1))
        return np.ravel_multi_index(places, [*self.report_axes.values()])

    @cached_property
    def recalled(self) -> Array:
        """For each report, the number of its "last" states alone: all that a memoryless table reads of it."""
        places = np.unravel_index(np.arange(self.report_count), [*self.report_axes.values()])
        number = np.zeros(self.report_count, np.int64)
        for (axis, size), place in list(zip(self.report_axes.items(), places, strict=True))[1:]:
            if sees.how(self.model.scenario, axis.removeprefix("last_")) == "last":
                number = number * size + place
        return number

    @cached_property
    def paid(self) -> Array:
        """[state, action]: whether the state allows the action, and its battery can pay."""
        scenario = self.model.scenario
        cost = self.model.moves.cost.reshape(-1, 1, scenario.actions)
        return (cost <= np.arange(scenario.capacity + 1)[:, None]).reshape(-1, scenario.actions)

    @cached_property
    def offered(self) -> Array:
        """[view, action]: whether some state with that view can pay. A controller takes no other action."""
        table = np.zeros((self.view_count, self.model.scenario.actions), bool)
        np.logical_or.at(table, self.views, self.paid)
        table[:, 0] = True
        return table


def state_axes(scenario: Scenario) -> dict[str, int]:
    """The whole state's axes, in the order of its numbering. A `Node`'s counter NAME is `stage.NAME`."""
    harvest, packet, channel = scenario.shape[:3]
    named = {f"stage.{name}": size for name, size in counters(scenario).items()}
    off, stages = {"off": 2} if scenario.restart else {}, named or {"stage": on_stages(scenario)}
    return {"harvest": harvest, "packet": packet, "channel": channel, **off, **stages, "battery": scenario.capacity + 1}


def view_axes(scenario: Scenario) -> dict[str, int]:
    axes = state_axes(scenario)
    for name in sees.how(scenario, "hidden"):
        del axes[f"stage.{name}"]
    for name in sees.PARTS:
        if isinstance(how := sees.how(scenario, name), tuple):
            axes[name] = len(how) + 1
        elif how != "now":
            del axes[name]
    return axes


def report_axes(scenario: Scenario) -> dict[str, int]:
    sizes = state_axes(scenario)
    late = [name for name in sees.PARTS if sees.how(scenario, name) in ("last", "on-try", "on-success")]
    return {"through": 2} | {f"last_{name}": sizes[name] + 1 for name in late}


class Controller(NamedTuple):
    """A finite-state controller. Each of its *memories* has an action, and the report and view pick the next memory.

    A *signal* is report * view_count + view. Memory m has the links starts[m] to starts[m + 1], in the order of their
    `signals`. A signal with no link leads to `default`, and the first memory is default[0, view].
    """

    actions: Array  # int64 [memory]
    default: Array  # int64 [report, view]
    starts: Array  # int64 [memory + 1]
    signals: Array  # int64 [link]
    targets: Array  # int64 [link]

    def follow(self, memories: Array, reports: Array, views: Array) -> Array:
        """The next memories."""
        signals = reports * self.default.shape[1] + views
        if not len(self.signals):
            return self.default.ravel()[signals]
        keys = np.arange(len(self.actions)).repeat(np.diff(self.starts)) * self.default.size + self.signals
        wanted = memories * self.default.size + signals
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[places] == wanted, self.targets[places], self.default.ravel()[signals])


def from_table(table: Array) -> Controller:
    """The controller that takes the action table[report, view]. Its memory is that action."""
    actions, nothing = np.arange(table.max() + 1), np.zeros(0, np.int64)
    return Controller(actions, table.astype(np.int64), np.zeros(len(actions) + 1, np.int64), nothing, nothing)
