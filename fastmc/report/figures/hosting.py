"""Drawing any of our figures into axes that the user owns."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.report.words import counted

from .style import HOST, SETTINGS

TITLE_WIDTH = 32
LABEL_INCHES = 0.45  # what the ticks and the label of an axis take
TITLE_INCHES = 0.25  # and a line of a title


class Host:
    """Stands in for a new figure, with the few methods that our drawing calls. Its panels are the user's axes."""

    def __init__(self, given: list[Axes], panels: int) -> None:
        self._axes, self._panels = given, panels

    def subplots(
        self, down: int = 1, across: int = 1, *, sharey: bool = False, squeeze: bool = True, **ratios: Any
    ) -> Any:
        if len(self._axes) < self._panels:
            whole: Any = self._axes[0]
            cells, parent = whole.get_subplotspec().subgridspec(down, across, **ratios), whole.figure
            self._axes = [parent.add_subplot(cells[cell]) for cell in range(self._panels)]
            whole.remove()
            for cell in range(1, self._panels) if sharey else ():
                self._axes[cell].sharey(self._axes[0])
                self._axes[cell].tick_params(labelleft=cell % across == 0)
        spare = [Figure().add_subplot() for _ in range(down * across - self._panels)]  # The drawing removes these.
        grid = np.array([*self._axes, *spare], object).reshape(down, across)
        return grid if not squeeze else grid.item() if grid.size == 1 else grid.squeeze()

    def legend(self, *entries: Any, loc: str, **options: Any) -> None:
        axes = self._axes[-1]
        options = {"fontsize": "small", "handlelength": SETTINGS["legend.handlelength"], **options}
        if loc.startswith("outside upper"):  # The panels are stacked and full, and the last may have its own legend.
            axes = self._axes[0]
            above = axes.transAxes + ScaledTranslation(0, TITLE_INCHES, axes.figure.dpi_scale_trans)
            options |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "bbox_transform": above, "frameon": False}
        elif axes.images:  # A map has no empty corner.
            below = axes.transAxes + ScaledTranslation(0, -LABEL_INCHES, axes.figure.dpi_scale_trans)
            options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "frameon": False}
            options["ncols"] = 2 if self._panels == 1 else 1
        axes.legend(*entries, **options)

    def suptitle(self, text: str) -> None:
        first = self._axes[0]
        first.set_title(f"{textwrap.fill(text, TITLE_WIDTH)}\n{first.get_title()}".strip())

    def text(self, *arguments: Any, **options: Any) -> None:
        self._axes[0].text(*arguments, transform=self._axes[0].transAxes, **options)

    def colorbar(self, *arguments: Any, **options: Any) -> None:
        self._axes[0].figure.colorbar(*arguments, **options)


def drawn_into(ax: Any, draw: Callable[[], Figure]) -> Figure:
    """`ax` has an axes for each panel. A single one is divided, if the figure has several panels."""
    given = list(np.ravel(np.array(ax, object)))
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax is {checks.shown(ax)}. Give Matplotlib axes, as `plt.subplots()` returns them.")
    # A trial drawing counts the panels, and meets any error before the user's axes are touched.
    panels = len({axes.get_subplotspec() for axes in draw().axes if axes.get_label() != "<colorbar>"}) or 1
    if len(given) != panels and (len(given) > 1 or given[0].get_subplotspec() is None):
        raise InputError(
            f"The figure has {counted(panels, 'panel')}, and ax has {len(given)}. Give as many axes as "
            "panels, or one subplot to be divided."
        )
    figure = given[0].figure.figure  # The first step may only reach a subfigure.
    token = HOST.set(Host(given, panels))
    try:
        draw()
    finally:
        HOST.reset(token)
    return figure
