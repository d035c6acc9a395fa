"""The optimal policy as its node's people draw it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastmc.model.scenario import kind_of
from fastmc.report.policy_views import Cases, age_thresholds, cases_of, some, some_of_each
from fastmc.report.units import BatteryAxis, units_of
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

from .day_map import day_figure
from .policy_map import MAX_CELLS, MAX_LABELS, radio_figure
from .policy_panels import (
    COLOURS,
    MAX_PANELS,
    action_colours,
    action_legend,
    panel_grid,
    whole_ticks,
)
from .style import VARIANT_DASHES, new_figure, styled

MAX_CURVE_PANELS = 6


def _curves(cases: Cases, table: Array, battery: BatteryAxis, label: str) -> Figure:
    """A curve for each state of the last chain, and a panel for each state of the others."""
    *others, last = cases.sizes or [1]
    panels, curves, levels = some_of_each(others, MAX_CURVE_PANELS), some(last, len(COLOURS)), table.shape[1]
    size = (2.5, 2.4) if others else (4.2, 3.0)
    figure, grid, across = panel_grid(len(panels), *size, (0.6 + 1.4 * bool(cases.chains), 0.5))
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
        axes.set(xlabel=battery.label * (place >= len(grid) - across), ylabel=label * (place % across == 0))
        axes.set_xlim((-0.5 - 0.01 * levels) * battery.step, (1.01 * levels - 0.5) * battery.step)
        axes.grid(True)
        whole_ticks(axes.yaxis, *([axes.xaxis] if battery.whole else []))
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


def _paint(axes: Axes, actions: Array, palette: Array, first_row: int, battery: BatteryAxis) -> None:
    rows, levels = actions.shape
    image = palette[actions[np.ix_(some(rows, MAX_CELLS), some(levels, MAX_CELLS))]]
    edges = -0.5 * battery.step, (levels - 0.5) * battery.step, first_row - 0.5, first_row + rows - 0.5
    axes.imshow(image, aspect="auto", interpolation="nearest", origin="lower", extent=edges)
    if rows <= MAX_LABELS:
        axes.hlines(first_row + np.arange(1, rows) - 0.5, *edges[:2], color="white", linewidth=0.5)
    if levels <= MAX_LABELS:
        axes.vlines((np.arange(1, levels) - 0.5) * battery.step, *edges[2:], color="white", linewidth=0.5)
    axes.spines[:].set_visible(True)
    whole_ticks(axes.yaxis, *([axes.xaxis] if battery.whole else []))


def _maps(solution: Solution, cases: Cases, battery: BatteryAxis) -> Figure:
    """Stage against battery for each case or, with one stage, case against battery."""
    kind, (palette, used) = kind_of(solution.scenario), action_colours(solution)
    if kind.stages == 1:
        ticks = some(len(cases.actions), MAX_LABELS)
        figure = new_figure(6.0, 1.6 + 0.17 * len(ticks))
        axes = figure.subplots()
        _paint(axes, cases.actions[:, 0], palette, 0, battery)
        axes.set_yticks(ticks, [", ".join(cases.labels[case]) for case in ticks])
        axes.invert_yaxis()
        axes.set(xlabel=battery.label, ylabel=", ".join(cases.chains).capitalize())
    else:
        shown = cases.some(MAX_PANELS)
        figure, grid, across = panel_grid(len(shown), 2.2, 1.8, (0.6, 0.9))
        for number, (axes, case) in enumerate(zip(grid, shown, strict=False)):
            _paint(axes, cases.actions[case], palette, kind.words.first_stage, battery)
            axes.set_title(cases.title(case), fontsize=8)
            axes.set_xlabel(battery.label * (number >= len(shown) - across))
            axes.set_ylabel(kind.words.stage.capitalize() * (number % across == 0))
        if len(shown) < len(cases.actions):
            figure.suptitle(f"{len(shown)} of {len(cases.actions):,} chain states")
    action_legend(figure, kind.names or (), palette, used)
    return figure


def policy_figure(solution: Solution) -> Figure:
    scenario = solution.scenario
    if scenario.radio:
        return radio_figure(solution)
    if scenario.physical and scenario.physical.get("harvest.period"):
        return day_figure(solution)
    cases, battery = cases_of(solution, in_units=True), units_of(scenario).battery_axis()
    with styled():
        if kind_of(scenario).names is None:
            return _curves(cases, cases.actions[:, 0], battery, "Power (energy units a slot)")
        if (ages := age_thresholds(scenario, cases)) is not None and ages.any():
            return _curves(cases, np.where(ages > 0, ages, np.nan), battery, "Updates from this age (slots)")
        return _maps(solution, cases, battery)
