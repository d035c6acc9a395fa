"""A design review's four charts, each alone or all in one figure."""

import math

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from fastmc.model.physical.stated import DAY
from fastmc.report.tables import design_sheet as words
from fastmc.studies.design import Design

from .style import literal, new_figure, styled, wrapped
from .year_figure import DOWN, RATE, STORE

INCHES = 4.2, 2.9  # of a chart whose text can still be read on a phone
TICKS = {300: (1,), 12: (1, 2, 5), 0: (1, 1.5, 2, 3, 5, 7)}  # in a decade, by the ratio of an axis's ends
MOST_NAMED = 12  # years on an axis


def _years(axes: Axes, design: Design) -> None:
    names, places = [literal(year["year"]) for year in design.by_year], np.arange(design.years)
    axes.bar(places, [100 * year["lowest"] for year in design.by_year], 0.7, color=STORE)
    if failed := [place for place, year in enumerate(design.by_year) if year["failed"]]:
        axes.plot(failed, [0] * len(failed), "X", color=DOWN, clip_on=False, zorder=3, label="Failed")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), handlelength=1, borderpad=0)
    every, spare = math.ceil(design.years / MOST_NAMED), max(5 - design.years, 0) / 2 + 0.6
    axes.set_xticks(places[::every], names[::every], rotation=90 if design.years > 5 else 0)
    axes.set(ylabel="Store (%)", ylim=(0, 102), xlim=(-spare, design.years - 1 + spare))
    axes.set_title("Each year's lowest charge", loc="left")


def _winter(axes: Axes, design: Design) -> None:
    winter = design.winter
    first = dates.date2num(np.datetime64(winter["first"][:19])) if winter["first"] else 0
    starts = first + np.array(winter["seconds"]) / DAY
    edges = np.append(starts, starts[-1] + (words.days_seen(design) / len(starts) or 1))
    lowest, highest, down = (100 * np.array(winter[name]) for name in ("lowest", "highest", "down"))
    axes.stairs(highest, edges, baseline=lowest, fill=True, color=STORE, alpha=0.25, linewidth=0)
    axes.stairs(lowest, edges, baseline=None, color=STORE, linewidth=0.9)
    if down.any():
        axes.stairs(102 * (down > 0), edges, fill=True, color=DOWN, alpha=0.35, linewidth=0, label="Down")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), handlelength=1, borderpad=0)
    axes.set(ylabel="Store (%)", ylim=(0, 102), xlim=(edges[0], edges[-1]))
    axes.set_title(f"The worst year, {literal(winter['year'])}" if design.years > 1 else "The whole trace", loc="left")
    if winter["first"]:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        axes.set_xlabel("Days from the first sample")


def _frontier(axes: Axes, design: Design) -> None:
    (panel_unit, watts), (store_unit, joules) = words.panel_scale(design), words.store_scale(design)

    def draw(points: list[tuple[float, float]], marks: str, label: str, **look: object) -> None:
        if points:
            axes.plot(*(np.array(points) / (watts, joules)).T, marks, label=label, **look)  # type: ignore[arg-type]

    draw([(point["panel"], point["store"]) for point in design.frontier], ".-", "Least store", color=STORE)
    parts = [(pair, (pair["watts"], pair["joules"])) for pair in design.pairs]
    draw([at for pair, at in parts if pair["passes"]], "o", "Parts that pass", color=RATE, markersize=4)
    draw([at for pair, at in parts if not pair["passes"]], "x", "Parts that fail", color="0.55", markersize=4)
    cheapest = [at for pair, at in parts if design.cheapest and design.cheapest.items() <= pair.items()]
    draw(cheapest, "o", "Cheapest", color=RATE, markersize=11, fillstyle="none")
    draw(
        [(design.panel or watts, design.store)], "*", "This design", color="k" if design.passes else DOWN, markersize=11
    )
    axes.set(
        xscale="log", yscale="log", xlabel=literal(f"Panel ({panel_unit})"), ylabel=literal(f"Store ({store_unit})")
    )
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=next(marks for ratio, marks in TICKS.items() if high > ratio * low)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{float(f'{value:.4g}'):,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(True)
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=3, handlelength=1.2, columnspacing=1)


def _budget(axes: Axes, design: Design) -> None:
    shares = words.shares(design)
    colours = [RATE if name in ("idle", "reports") else "0.65" for name in shares]
    bars = axes.barh([wrapped(name.capitalize(), 14) for name in shares], list(shares.values()), 0.6, color=colours)
    axes.bar_label(bars, [words.percent(share, 1) for share in shares.values()], padding=3)
    axes.set(xticks=[], xlim=(0, 1.2 * max(shares.values(), default=1)), ylim=(max(len(shares), 1) - 0.5, -0.5))
    axes.spines["bottom"].set_visible(False)
    axes.set_title("Shares of the harvest", loc="left")


CHARTS = {"years": _years, "winter": _winter, "frontier": _frontier, "budget": _budget}


def design_figure(design: Design, name: str | None = None) -> Figure:
    """`name` picks one of the `CHARTS`."""
    charts, side = ([CHARTS[name]], 1) if name else (list(CHARTS.values()), 2)
    with styled():
        figure = new_figure(side * INCHES[0], side * INCHES[1] * {"frontier": 1.2, "budget": 0.75}.get(name or "", 1))
        for chart, axes in zip(charts, figure.subplots(side, side, squeeze=False).flat, strict=True):
            chart(axes, design)
    return figure
