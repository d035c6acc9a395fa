"""What the reader of a network's rows should know: what the start, rounded counts and age.limit do to them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmc.methods import paths, scheduling
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError, RunError
from fastmc.model.kinds.age import Age
from fastmc.model.network import CLASS, class_names, classes_of, size_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.sizes import MAX_HORIZON
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES

from ..age_limit import SHAPED
from ..grid import Grid
from ..results import Row

if TYPE_CHECKING:
    from .study import Study

NOTICED, SLIGHT = 3e-3, 1e-3  # shares of the bound: what is worth a note, and what its advice leaves
LOOKED_AT = 8  # points
TRIAL_NODES, TRIAL_SLOTS, TRIAL_STATES, DOUBLINGS = 100, 2_000, 200_000, 6
SOLVING_WORK = 2e6  # states times the age's limit, up to which a trial may need the bound


def _excess(rows: Sequence[Row], sign: int) -> float | None:
    """By what share of the bound the best scheduler's whole interval lies past it. Negative if it does not."""
    bounds = [row.mean for row in rows if row.method == "bound"]
    ends = [sign * row.mean - ((row.ci_high or row.mean) - row.mean) for row in rows if row.method != "bound"]
    return (max(ends) - sign * bounds[0]) / abs(bounds[0]) if ends and any(bounds) else None


def start_notes(study: "Study", rows: Sequence[Sequence[Row]]) -> tuple[str, ...]:
    """The bound holds in the long run, and the schedulers' slots begin at the scenario's start."""
    sign, slots = kind_of(study.grid.scenario).sign, study.settings.horizon + 1
    excess = {index: each for index, found in enumerate(rows) if (each := _excess(found, sign)) is not None}
    for index in sorted(excess, key=lambda index: -excess[index])[:LOOKED_AT]:
        bound = next(row.mean for row in rows[index] if row.method == "bound")
        worth = sign * scheduling.head_start(study.setup(index)) / slots / abs(bound)
        if abs(worth) > NOTICED or (worth > 0 and excess[index] > 1e-8):
            aim = min(SLIGHT, abs(worth) / 10)
            enough = min(10 ** math.ceil(math.log10(abs(worth) * slots / aim) - 1e-9), MAX_HORIZON)
            effect = "flatters them, so that one can pass the bound, by up to" if worth > 0 else "holds them back by"
            return (
                f"The bound is a long-run mean, and the schedulers are scored on the first {slots:,} slots. Their "
                f"start {effect} about {100 * abs(worth):.2g}%. --horizon {enough} cuts that to "
                f"{100 * abs(worth) * slots / enough:.1g}%.{study.grid.where([index])}",
            )
    return ()


def count_notes(grid: Grid) -> tuple[str, ...]:
    """Where whole numbers leave a class without a node, or move the share of channels."""
    empty, rounded = dict[int, str](), dict[int, str]()
    for index in range(len(grid)):
        scenario: Any = grid.at(index)[0]
        (nodes, channels), present = size_of(scenario), {each.name for each in classes_of(scenario)}
        if absent := [repr(name) for name in class_names(scenario) if name not in present]:
            empty[index] = f"At these shares and network.nodes = {nodes}, no node is of class {' or '.join(absent)}."
        asked = scenario.network.get("channel_share", channels / nodes) * nodes
        if not math.isclose(asked, channels, rel_tol=SLIGHT):
            rounded[index] = f"network.channel_share asks for {asked:g} channels, which is rounded to {channels:,}."
    return tuple(found[min(found)] + grid.where(list(found)) for found in (empty, rounded) if found)


def index_cautions(grid: Grid, details: Sequence[Iterable[Mapping[str, Any]]]) -> tuple[str, ...]:
    """From the `details` of each point's methods."""
    names = [[name for each in found for name in each.get("not_indexable", ())] for found in details]
    if not (points := [index for index, found in enumerate(names) if found]):
        return ()
    who = f"Class {' and '.join(map(repr, names[points[0]]))}" if any(names[points[0]]) else "The node"
    return (
        f"{who} is not indexable: some state would wait at one price of acting, and act at a higher one. whittle ranks "
        f"it by the least such price, and may do badly. Compare it with index.{grid.where(points)}",
    )


def _nearest_limit(scenario: Any, row: Row) -> tuple[float, int, str]:
    """Of the class whose age comes nearest to its limit: how near, that limit, and its key."""
    own = {each["name"] for each in scenario.network.get("class", ()) if "age.limit" in each.get("set", ())}
    found = []
    for name, _, node in classes_of(scenario):
        age = ((row.classes or {}).get(name) or 0) / (max(node.packet.amounts) or 1) if name else row.mean
        found += [
            (age / node.age.limit, node.age.limit, f"{CLASS}{name}.set.age.limit" if name in own else "age.limit")
        ]
    return max(found)


def _trial(scenario: Any, method: str, doublings: int, horizon: int) -> float:
    """The mean age in a small network with as many nodes to a channel, and with every limit doubled so often."""
    nodes, channels = size_of(scenario)
    fewer = min(channels, math.ceil(TRIAL_NODES * channels / nodes))
    network: dict[str, Any] = {"nodes": round(fewer * nodes / channels), "channels": fewer}
    if class_names(scenario):
        stated = {each["name"]: each.get("set", {}) for each in scenario.network["class"]}
        network["class"] = [
            {"name": name, "share": count, "set": {**stated[name], "age.limit": node.age.limit << doublings}}
            for name, count, node in classes_of(scenario)
        ]
    age, totals = Age(scenario.age.limit << doublings), np.zeros(LANES)
    model = Model(replace(scenario, age=age, network=network))
    stages = max(each.scenario.stages for each in classes_of(scenario))
    setup = Setup(model, horizon=min(horizon, max(TRIAL_SLOTS, 10 * stages)))
    paths.score(scheduling.METHODS[method], setup, paths.undrawn(0, LANES), totals)
    return float(totals.mean() / model.per_slot(setup.horizon))


def _age_evidence(scenario: Scenario, name: str, limit: int, key: str, horizon: int) -> str | None:
    """The figure is tried at ever larger limits. Greedy stands in for a user's own, and for too long a solve."""
    nodes, channels = size_of(scenario)
    states = sum(each.scenario.states for each in classes_of(scenario))
    if (wait := math.ceil(nodes / channels)) > limit:
        work = states / limit * (4 * wait) ** 2
        slow = " `bound` and `index` are then slow to work out." if work > 4 * SOLVING_WORK else ""
        return f"a node's turn comes once in {wait:,} slots. Set {key} to {4 * wait} or more.{slow}"
    if name not in ("bound", "index") or 4 * states * limit > SOLVING_WORK:
        name = name if name == "round-robin" else "greedy"
    largest = math.sqrt(SOLVING_WORK / states / limit) if name in ("bound", "index") else 2**DOUBLINGS
    found, settled = list[float](), False
    with suppress(InputError, RunError):  # The larger model is past a limit, or past the solver.
        while not settled and 2 ** len(found) <= min(largest, TRIAL_STATES / states):
            found.append(_trial(scenario, name, len(found), horizon))
            settled = len(found) > 1 and found[-1] <= (1 + SHAPED / 2) * found[-2]
    if len(found) < 2 or found[-1] <= (1 + SHAPED) * found[0]:
        return None
    last = limit << len(found) - 1
    advice = f"Set {key} to {last // 2} or more." if settled else f"Raise {key} until this warning goes."
    return f"with a limit of {last}, the age of {name} is about {found[-1] / found[0] - 1:,.0%} higher. {advice}"


def age_cautions(grid: Grid, rows: Sequence[Sequence[Row]], horizon: int) -> tuple[str, ...]:
    """About the figure that comes nearest to its limit."""
    aging = (index for index in range(len(grid)) if grid.at(index)[0].age)
    found = [(_nearest_limit(grid.at(index)[0], row), index, row.method) for index in aging for row in rows[index]]
    if not found:
        return ()
    (_, limit, key), index, name = max(found, key=lambda each: (each[0][0], *each[1:]))
    if evidence := _age_evidence(grid.at(index)[0], name, limit, key, horizon):
        start = f"{key} = {limit} shapes the answer, as any older age counts as that"
        return (f"{start}: {evidence}{grid.where([index])}",)
    return ()
