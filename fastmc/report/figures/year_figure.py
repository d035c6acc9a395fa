"""The store over a replayed trace, with the outages marked, and the share delivered in each month."""

from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fastmc.model.physical.stated import DAY
from fastmc.report.tables.cells import percent
from fastmc.report.tables.service_sheet import MONTHS, span
from fastmc.studies.results import Result, Row

from .style import OWN_COLOURS, literal, looks, new_figure, styled

MAX_PANELS = 6
STORE, MISSED, DOWN = "#0072B2", "#E69F00", "#B2182B"
COLOURS = ("#56B4E9", "#555555", *OWN_COLOURS)


def _name(row: Row) -> str:
    return looks([row.method])[row.method].label + literal("".join(f", {k} = {v}" for k, v in row.point.items()))


def _course(axes: Axes, strip: Axes, row: Row, measured: bool) -> None:
    """`measured` says that the row's figures are those of the course, and not of other years."""
    assert row.course is not None
    first = row.course["first"] and dates.date2num(np.datetime64(row.course["first"][:19]))
    x = (first or 0) + np.array(row.course["seconds"]) / DAY
    lowest, highest, missed, down = (np.array(row.course[key]) for key in ("lowest", "highest", "missed", "down"))
    axes.stairs(highest, x, baseline=lowest, fill=True, color=STORE, alpha=0.3, linewidth=0)
    axes.stairs(lowest, x, baseline=None, color=STORE, linewidth=0.7)
    for shares, colour in ((missed, MISSED), (down, DOWN)):
        strip.stairs(100 * shares, x, fill=True, color=colour, linewidth=0)
    # A few packets a day would be lost to the eye in the strip, so a ribbon marks every day that missed one.
    ribbon = np.where(missed > 0, 1, 0.94)
    axes.stairs(ribbon, x, baseline=0.94, fill=True, color=MISSED, linewidth=0, transform=axes.get_xaxis_transform())
    axes.sharex(strip)
    title = _name(row)
    if measured:
        title += f": {percent(row.delivered)}% delivered, longest silence {span(row.longest_silence)}"
        if row.longest_silence_start and row.longest_silence:
            start = dates.date2num(np.datetime64(row.longest_silence_start[:19]))
            axes.axvspan(start, start + row.longest_silence / DAY, color="black", alpha=0.55, linewidth=0.5)
    axes.set_title(title, loc="left")
    axes.set(ylabel="Stored (J)", ylim=(0, 1.12 * highest.max() or 1), xlim=(x[0], x[-1]))
    axes.tick_params(labelbottom=False)
    strip.set(ylabel="Lost (%)", ylim=(0, 100), yticks=(0, 100), xlim=(x[0], x[-1]))
    if first is None:
        strip.set_xlabel("Days from the first sample")
    else:
        strip.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        strip.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=bool(x[-1] - x[0] < 90)))


def _months(axes: Axes, rows: Sequence[Row], years: int) -> None:
    width = 0.8 / len(rows)
    for index, row in enumerate(rows):
        shares = [np.nan if share is None else 100 * share for share in row.months or ()]
        axes.bar(np.arange(12) - 0.4 + (index + 0.5) * width, shares, width, color=COLOURS[index], label=_name(row))
    axes.set_xticks(range(12), MONTHS)
    axes.set(ylabel="Delivered (%)", ylim=(0, 100), xlim=(-0.6, 11.6))
    axes.set_title(f"Each month, over {years:,} other years" if years else "Each month", loc="left")
    axes.grid(True, axis="y")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def year_figure(result: Result) -> Figure:
    kept, years = [row for row in result.rows if row.course], result.settings["trace"].get("weather", 0)
    rows = [kept[int(i)] for i in np.unique(np.linspace(0, len(kept) - 1, MAX_PANELS).round())] if kept else []
    dated = any(row.months for row in rows)
    with styled():
        figure = new_figure(7.5, 0.6 + 1.9 * max(len(rows), 1) + 2 * dated)
        if not rows:
            figure.text(0.5, 0.5, "A bound follows no policy, so it has no course to draw.", ha="center")
            return figure
        heights = [*(3, 1) * len(rows), *[3] * dated]
        panels = figure.subplots(len(heights), height_ratios=heights)
        for row, axes, strip in zip(rows, panels[::2], panels[1::2], strict=False):
            _course(axes, strip, row, not years)
        if dated:
            _months(panels[-1], rows, years)
        marks = [
            Patch(color=STORE, alpha=0.3, linewidth=0, label="Lowest to highest"),
            Patch(color=MISSED, label="Packets missed"),
            Patch(color=DOWN, label="Time down"),
            *[Patch(color="0.45", label="Longest silence")] * (dated and not years),
        ]
        title = f"{len(rows)} of the {len(result.rows):,} rows" if len(rows) < len(kept) else None
        figure.legend(handles=marks, loc="outside upper center", ncols=4, handlelength=1.5, title=title)
    return figure
