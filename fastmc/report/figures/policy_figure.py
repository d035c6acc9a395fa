"""The optimal policy as its node's people draw it."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator

from fastmc.model.kinds.own import counters
from fastmc.model.physical.quantities import TIME, quantity, written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.policies import on_shape, while_on
from fastmc.model.scenario import Scenario, kind_of, on_stages, windows_of
from fastmc.model.tables import Model
from fastmc.report.policy_views import IMPOSSIBLE, Cases, age_thresholds, by_counters, cases_of, some, some_of_each
from fastmc.report.units import BatteryAxis, time_unit, units_of
from fastmc.report.words import state_names
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

from .style import VARIANT_DASHES, literal, new_figure, panels_of, styled

MAX_PANELS, MAX_CURVE_PANELS, MAX_RADIO_PANELS, MAX_COUNTER_PANELS = 12, 6, 8, 24
MAX_LABELS = 32
MAX_CELLS = 1_000  # a side; more than a page can show
CANNOT, SAVES, SENDS = "#FFFFFF", "#F0B64D", "#0B4F8A"
FADED = 0.3
MAX_NAMED = 16
MAX_NAME = 40  # characters
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
WAITS, WAITS_ON_WHITE = "#EEEEEE", "#CCCCCC"


def _whole_ticks(*lines: Axis) -> None:
    for line in lines:
        line.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _panel_grid(
    count: int, width: float, height: float, margins: tuple[float, float], across: int = 0
) -> tuple[Figure, list[Axes], int]:
    """A figure, its panels, and how many of them stand side by side."""
    across = across or min(count, 4 if count not in (5, 6, 9) else 3)
    figure = new_figure(max(4.8, margins[0] + width * across), margins[1] + height * math.ceil(count / across))
    return figure, panels_of(figure, count, across, sharey=True), across


def _label_edges(grid: Sequence[Axes], across: int, x: str, y: str) -> None:
    """The lowest panel of each column, and the first of each row."""
    for place, axes in enumerate(grid):
        axes.set(xlabel=x if place >= len(grid) - across else "", ylabel=y if place % across == 0 else "")


def _action_colours(solution: Solution) -> tuple[Array, Array]:
    """A colour for each action, and the actions that the policy takes."""
    used = np.flatnonzero(np.bincount(solution.policy))
    palette, sending = np.tile(to_rgb(WAITS), (len(kind_of(solution.scenario).names or ()), 1)), used[used > 0]
    many = colormaps["viridis"](np.linspace(0, 0.95, len(sending)))[:, :3]
    palette[sending] = many if len(sending) > len(COLOURS) else np.array(list(map(to_rgb, COLOURS)))[: len(sending)]
    return palette, used


def _legend(figure: Figure, labels: list[str], colours: Iterable[Any], across: int) -> None:
    patches = [Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5) for colour in colours]
    figure.legend(patches, labels, loc="outside lower center", ncols=across, handlelength=1.5)


def _action_legend(figure: Figure, names: Sequence[str], palette: Array, used: Array) -> None:
    """Below the panels, in as many columns as fit. A name that is cut gets its action's number."""
    named = used[some(len(used), MAX_NAMED)]
    texts = [names[a] if len(names[a]) <= MAX_NAME else f"{a}: {names[a][: MAX_NAME - 6]}..." for a in named]
    across = 1
    if isinstance(figure, Figure):  # The user's own figure keeps its size.
        across = int(min(max(figure.get_figwidth() // (0.6 + 0.085 * max(map(len, texts))), 1), 4))
        figure.set_figheight(figure.get_figheight() + 0.2 * ((len(texts) - 1) // across))
    _legend(figure, list(map(literal, texts)), palette[named], across)


def _curves(cases: Cases, table: Array, battery: BatteryAxis, label: str) -> Figure:
    """A curve for each state of the last chain, and a panel for each state of the others."""
    *others, last = cases.sizes or [1]
    panels, curves, levels = some_of_each(others, MAX_CURVE_PANELS), some(last, len(COLOURS)), table.shape[1]
    size = (2.5, 2.4) if others else (4.2, 3.0)
    figure, grid, across = _panel_grid(len(panels), *size, (2.0 if cases.chains else 0.6, 0.5))
    for place, (axes, panel) in enumerate(zip(grid, panels, strict=True)):
        for number, case in enumerate(panel * last + curves):
            look: dict[str, Any] = {
                "color": COLOURS[number],
                "linestyle": VARIANT_DASHES[number % len(VARIANT_DASHES)],
                "marker": "o" if levels <= MAX_LABELS else None,
                "label": cases.title(case, slice(-1, None)) if place == 0 else None,
            }
            axes.plot(np.arange(levels) * battery.step, table[case], drawstyle="steps-mid", markersize=3, **look)
        axes.set_title(cases.title(panel * last, slice(-1)), fontsize=9)
        axes.set_xlim((-0.5 - 0.01 * levels) * battery.step, (1.01 * levels - 0.5) * battery.step)
        axes.grid(True)
        _whole_ticks(axes.yaxis, *([axes.xaxis] if battery.whole else []))
    _label_edges(grid, across, battery.label, label)
    top = max(np.nanmax(table[(panels[:, None] * last + curves).ravel()], initial=1), 1)
    grid[0].set_ylim(-0.04 * top, 1.05 * top)
    if cases.chains:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    drawn = len(panels) * len(curves)
    notes = [f"{drawn} of {len(table):,} chain states"] if drawn < len(table) else []
    if np.isnan(table).any():
        notes.append("Where nothing is drawn, it never updates")
    if notes:
        figure.suptitle(". ".join(notes))
    return figure


def _show(axes: Axes, image: Array, extent: tuple[float, float, float, float], origin: Any = "lower") -> None:
    axes.imshow(image, aspect="auto", interpolation="nearest", origin=origin, extent=extent)
    axes.spines[:].set_visible(True)


def _paint(axes: Axes, actions: Array, palette: Array, first_row: int, battery: BatteryAxis) -> None:
    rows, levels = actions.shape
    image = palette[actions[np.ix_(some(rows, MAX_CELLS), some(levels, MAX_CELLS))]]
    edges = -0.5 * battery.step, (levels - 0.5) * battery.step, first_row - 0.5, first_row + rows - 0.5
    _show(axes, image, edges)
    if rows <= MAX_LABELS:
        axes.hlines(first_row + np.arange(1, rows) - 0.5, *edges[:2], color="white", linewidth=0.5)
    if levels <= MAX_LABELS:
        axes.vlines((np.arange(1, levels) - 0.5) * battery.step, *edges[2:], color="white", linewidth=0.5)
    _whole_ticks(axes.yaxis, *([axes.xaxis] if battery.whole else []))


def _maps(solution: Solution, cases: Cases, battery: BatteryAxis) -> Figure:
    """Stage against battery for each case or, with one stage, case against battery."""
    kind, (palette, used) = kind_of(solution.scenario), _action_colours(solution)
    if not cases.stage:
        ticks = some(len(cases.actions), MAX_LABELS)
        figure = new_figure(6.0, 1.6 + 0.17 * len(ticks))
        axes = figure.subplots()
        _paint(axes, cases.actions[:, 0], palette, 0, battery)
        axes.set_yticks(ticks, [", ".join(cases.labels[case]) for case in ticks])
        axes.invert_yaxis()
        axes.set(xlabel=battery.label, ylabel=", ".join(cases.chains).capitalize())
    else:
        shown = cases.some(MAX_PANELS)
        figure, grid, across = _panel_grid(len(shown), 2.2, 1.8, (0.6, 0.9))
        for axes, case in zip(grid, shown, strict=True):
            _paint(axes, cases.actions[case], palette, kind.words.first_stage, battery)
            axes.set_title(cases.title(case), fontsize=8)
        _label_edges(grid, across, battery.label, kind.words.stage.capitalize())
        if len(shown) < len(cases.actions):
            figure.suptitle(f"{len(shown)} of {len(cases.actions):,} chain states")
    _action_legend(figure, kind.names or (), palette, used)
    return figure


def _counter_maps(solution: Solution, labels: dict[str, list[str]], actions: Array, battery: BatteryAxis) -> Figure:
    """The longest counter against the next longest, or against the battery if that is longer. Each of the other axes
    varies between the panels."""
    scenario, (palette, _) = solution.scenario, _action_colours(solution)
    named = sorted((name for name in labels if name in counters(scenario)), key=lambda name: -len(labels[name]))
    if named[1:] and (actions == actions[..., :1]).all():
        actions = actions[..., 0]
    else:
        labels = labels | {"battery": list(map(str, range(scenario.capacity + 1)))}
    up, along = named[0], max(["battery", *named[1:]], key=lambda name: len(labels.get(name, ())))
    used = np.unique(actions[actions != IMPOSSIBLE])
    actions = np.moveaxis(actions, [list(labels).index(name) for name in (up, along)], [-2, -1])
    others = {name: texts for name, texts in labels.items() if name not in (up, along)}
    total = math.prod(actions.shape[:-2])
    for axis, (name, texts) in enumerate(others.items()):
        acting = np.flatnonzero(np.moveaxis(actions, axis, 0).reshape(len(texts), -1).max(axis=1) > 0)
        if total > MAX_COUNTER_PANELS and len(acting):  # Where it only waits, there is the least to see.
            actions, others[name] = actions.take(acting, axis), [texts[place] for place in acting]
    sizes = actions.shape[:-2] or (1,)
    places = np.unravel_index(some_of_each(sizes, MAX_COUNTER_PANELS), sizes)
    # A row of panels runs over the last axes.
    counts = np.cumprod([len(set(place.tolist())) for place in places][::-1])
    across = int(counts[counts <= 6].max(initial=0))
    height = 1.7 + 0.13 * (len(others) > 2)
    figure, grid, across = _panel_grid(len(places[0]), 1.9, height, (0.6, 0.9), across if across > 1 else 0)
    palette = np.vstack([to_rgb(WAITS_ON_WHITE), palette[1:], to_rgb(CANNOT)])  # IMPOSSIBLE is the last
    for axes, *place in zip(grid, *places, strict=True):
        _paint(axes, actions.reshape(*sizes, *actions.shape[-2:])[*place], palette, 0, battery)
        parts = [f"{name} {texts[at]}" for (name, texts), at in zip(others.items(), place, strict=False)]
        lines = (", ".join(parts[first : first + 2]) for first in range(0, len(parts), 2))
        axes.set_title("\n".join(map(literal, lines)), fontsize=8)
    _label_edges(grid, across, battery.label if along == "battery" else literal(along), literal(up))
    notes = [f"{len(grid)} of {total:,} cases"] if len(grid) < total else []
    notes += ["White: the counters never have those values"] if (actions == IMPOSSIBLE).any() else []
    if notes:
        figure.suptitle(". ".join(notes))
    _action_legend(figure, kind_of(scenario).names or (), palette, used)
    return figure


def _radio_figure(solution: Solution) -> Figure:
    """A map over the battery's level and the chains' states."""
    scenario = solution.scenario
    harvests, packets, channels, levels = on_shape(scenario)
    shown = some(harvests, MAX_RADIO_PANELS)
    rows, cells = some(packets * channels, MAX_CELLS), some(levels, MAX_CELLS)
    shades = (
        colormaps["Blues"](np.linspace(0.4, 0.95, scenario.portions))[:, :3]
        if scenario.portions > 1
        else [to_rgb(SENDS)]
    )
    palette = np.array([to_rgb(CANNOT), to_rgb(SAVES), *shades])
    cheapest = Model(scenario).cost[rows, 0, 1]
    labels = [f"{bits:.5g}, {gain:.4g}" for bits, gain in product(scenario.packet.amounts, scenario.channel.amounts)]
    ticks = some(len(rows), MAX_LABELS)
    across = min(len(shown), 4)
    down = -(-len(shown) // across)
    figure = new_figure(max(5.2, 1.7 + 2.2 * across), down * max(1.5, 0.7 + 0.13 * len(ticks)) + 0.7)
    grid = panels_of(figure, len(shown), across, sharey=True)
    for axes, h in zip(grid, shown, strict=True):
        actions = while_on(scenario, solution.policy).reshape(harvests, -1, levels)[h][np.ix_(rows, cells)]
        image = palette[np.where(cheapest[:, None] <= cells, actions + 1, 0)]
        _show(axes, image, (-0.5, levels - 0.5, len(rows) - 0.5, -0.5), origin=None)
        if len(rows) <= MAX_LABELS:
            axes.hlines(np.arange(1, len(rows)) - 0.5, -0.5, levels - 0.5, color="0.75", linewidth=0.4)
        if levels <= MAX_LABELS:
            axes.vlines(np.arange(1, levels) - 0.5, -0.5, len(rows) - 0.5, color="0.75", linewidth=0.4)
        windows = windows_of(scenario)
        axes.set_title(f"Harvest {state_names(windows)[h] if windows else scenario.harvest.amounts[h]} (state {h})")
        axes.set_yticks(ticks, [labels[row] for row in rows[ticks]], fontsize=7 if len(ticks) > 12 else 9)
        _whole_ticks(axes.xaxis)
    _label_edges(grid, across, "Battery (energy units)", "Packet (bits), gain")
    meanings = {"Cannot afford": CANNOT, "Drops, to save energy": SAVES}
    if scenario.portions == 1:
        meanings["Sends"] = SENDS
    else:
        scale = ScalarMappable(Normalize(0.5, scenario.portions + 0.5), ListedColormap(shades))
        label = f"Portions sent, of {scenario.portions}"
        figure.colorbar(scale, ax=grid, label=label, ticks=MaxNLocator(5, integer=True))
    _legend(figure, list(meanings), meanings.values(), 3)
    if len(shown) < harvests:
        figure.suptitle(f"{len(shown)} of {harvests} harvest states")
    return figure


def _harvests(edges: list[float]) -> list[str]:
    """The joules in a slot that each level stands for, as firmware measures them."""
    ends = [written(edge, "J", 3) for edge in edges]
    if not ends:
        return ["any harvest"]
    return [f"harvest under {ends[0]}", *(f"harvest {a} to {b}" for a, b in pairwise(ends)), f"harvest from {ends[-1]}"]


def _headings(scenario: Scenario, edges: list[float]) -> list[list[str]]:
    """For each harvest level, packet, channel and stage."""
    words = kind_of(scenario).words
    return [
        _harvests(edges),
        *([f"{name} {state}" for state in state_names(getattr(scenario, name))] for name in ("packet", "channel")),
        [f"{words.stage} {words.first_stage + stage}" for stage in range(on_stages(scenario))],
    ]


def _day_figure(solution: Solution) -> Figure:
    """A map over the time and the store, for each level of the harvest and whatever else the policy depends on."""
    scenario, physical = solution.scenario, physical_of(solution.scenario)
    edges = [edge * (physical.harvest or 0) for edge in physical.get("harvest.edges")]
    period, levels = quantity("harvest.period", physical.get("harvest.period"), TIME).si, len(edges) + 1
    actions = while_on(scenario, solution.policy)
    actions = actions.reshape(-1, levels, *actions.shape[1:])
    for axis in (2, 3, 4):
        if (actions == (first := actions.take([0], axis))).all():
            actions = first
    sizes, met = actions.shape[1:5], np.any(scenario.harvest.matrix, axis=0).reshape(-1, levels)
    shown, headings = some_of_each(sizes, MAX_PANELS), _headings(scenario, edges)
    phases, cells = some(len(actions), MAX_CELLS), some(scenario.capacity + 1, MAX_CELLS)
    (palette, used), (unit, seconds) = _action_colours(solution), time_unit(period)
    battery = units_of(scenario).battery_axis()
    figure, grid, across = _panel_grid(len(shown), 2.2, 2.2, (0.6, 1.1))
    for axes, *case in zip(grid, *np.unravel_index(shown, sizes), strict=True):
        image = palette[actions[:, *case][np.ix_(phases, cells)].T]
        image = np.where(met[phases, case[0], None], image, 1 - FADED * (1 - image))
        extent = 0, period / seconds, 0, (scenario.capacity + 1) * battery.step
        _show(axes, image, extent)
        if period == DAY:
            axes.xaxis.set_major_locator(MultipleLocator(6))
        parts = [names[i] for names, i, size in zip(headings, case, sizes, strict=True) if size > 1]
        axes.set_title("\n".join(parts), fontsize=8)
    time = f"Time {'of day' if period == DAY else 'in the period'} ({unit})"
    _label_edges(grid, across, time, battery.label)
    notes = [f"{len(shown)} of {np.prod(sizes):,} cases"] if len(shown) < np.prod(sizes) else []
    if not met.all():
        notes.append("Pale: the chain never has that harvest then")
    if notes:
        figure.suptitle(". ".join(notes))
    _action_legend(figure, kind_of(scenario).names or (), palette, used)
    return figure


def policy_figure(solution: Solution) -> Figure:
    scenario = solution.scenario
    with styled():
        if scenario.radio:
            return _radio_figure(solution)
        if scenario.physical and scenario.physical.get("harvest.period"):
            return _day_figure(solution)
        cases, battery = cases_of(solution, in_units=True), units_of(scenario).battery_axis()
        if kind_of(scenario).names is None:
            return _curves(cases, cases.actions[:, 0], battery, "Power (energy units a slot)")
        if (ages := age_thresholds(scenario, cases)) is not None and ages.any():
            return _curves(cases, np.where(ages > 0, ages, np.nan), battery, "Updates from this age (slots)")
        if counters(scenario) and cases.stage:
            return _counter_maps(solution, *by_counters(solution), battery)
        return _maps(solution, cases, battery)
