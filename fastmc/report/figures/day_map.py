"""The policy for a physical harvest with a period, as a map over the time and the stored energy."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from fastmc.model.physical.quantities import TIME, quantity, written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.policies import while_on
from fastmc.model.scenario import Scenario, kind_of, on_stages
from fastmc.report.policy_views import some, some_of_each
from fastmc.report.units import units_of
from fastmc.report.words import state_names
from fastmc.studies.solution import Solution

from .policy_map import MAX_CELLS
from .policy_panels import MAX_PANELS, action_colours, action_legend, panel_grid
from .style import styled

FADED = 0.3
SPANS = (("days", DAY), ("h", 3600), ("min", 60), ("s", 1))


def _time_axis(period: float) -> tuple[str, float]:
    """Its label and its length."""
    name, seconds = next((span for span in SPANS if period >= 3 * span[1]), SPANS[-1])
    return f"Time {'of day' if period == DAY else 'in the period'} ({name})", period / seconds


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


def day_figure(solution: Solution) -> Figure:
    """A panel for each level of the harvest, and for whatever else the policy depends on."""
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
    (palette, used), (time, length) = action_colours(solution), _time_axis(period)
    battery = units_of(scenario).battery_axis()
    with styled():
        figure, grid, across = panel_grid(len(shown), 2.2, 2.2, (0.6, 1.1))
        for number, (axes, *case) in enumerate(zip(grid, *np.unravel_index(shown, sizes), strict=True)):
            image = palette[actions[:, *case][np.ix_(phases, cells)].T]
            image = np.where(met[phases, case[0], None], image, 1 - FADED * (1 - image))
            extent = 0, length, 0, (scenario.capacity + 1) * battery.step
            axes.imshow(image, aspect="auto", interpolation="nearest", origin="lower", extent=extent)
            axes.spines[:].set_visible(True)
            if period == DAY:
                axes.xaxis.set_major_locator(MultipleLocator(6))
            parts = [names[i] for names, i, size in zip(headings, case, sizes, strict=True) if size > 1]
            axes.set_title("\n".join(parts), fontsize=8)
            axes.set(xlabel=time * (number >= len(shown) - across), ylabel=battery.label * (number % across == 0))
        notes = [f"{len(shown)} of {np.prod(sizes):,} cases"] if len(shown) < np.prod(sizes) else []
        if not met.all():
            notes.append("Pale: the chain never has that harvest then")
        if notes:
            figure.suptitle(". ".join(notes))
        action_legend(figure, kind_of(scenario).names or (), palette, used)
    return figure
