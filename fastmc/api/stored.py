"""Scenario files, saved results, tables and figures."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmc.jobs.folder import locked
from fastmc.model import checks, files
from fastmc.model.display import Displayed
from fastmc.model.errors import InputError
from fastmc.model.files import ScenarioLike
from fastmc.model.keys import Value
from fastmc.model.scenario import Scenario
from fastmc.model.text import PathLike, located, write_new, write_whole
from fastmc.paper.figures import TITLES, Reproduction
from fastmc.report import rendering, store
from fastmc.report.files import data
from fastmc.report.rendering import Stored
from fastmc.studies.results import Result

from . import releases
from .execution import scenario_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastmc.studies.fit import Fit

TABLES = ("table", "markdown", "latex", "html", "csv", "json")
PICTURES = ("png", "pdf", "svg")


def load_scenario(source: ScenarioLike = None, set: Mapping[str, Value] | None = None) -> Scenario:
    """A scenario from a file, a mapping with the file's tables, or None for the paper's, with `set` applied."""
    return scenario_with(files.opened(source), set)


def save_scenario(scenario: ScenarioLike, path: PathLike, *, force: bool = False) -> Path:
    """Write a scenario's file. An existing file is kept unless `force` is set."""
    return write_new(path, files.to_toml(files.opened(scenario)), force=force)


def init(path: PathLike = "scenario.toml", *, example: str = "paper") -> Path:
    """Write a commented scenario to start from. It overwrites nothing. `fastmc init --help` lists the examples."""
    return write_new(path, files.example(example).read_bytes())


def load_results(path: PathLike) -> Stored:
    """What a run saved, from its `out` folder or its results.json."""
    return store.load(path, releases.upgraded)


def table(result: Any, format: str = "table", *, only: str | Iterable[str] | None = None) -> str:
    """A result, a scenario or an evaluation as text.

    `format` is "table", as the command line prints it, or "markdown", "latex", "html", "csv" or "json". The LaTeX
    needs the booktabs package. Names that came from you are escaped.

    `only` names the tables to show, such as ["mean", "ratio", "delay"]. A wrong name lists those that there are.
    """
    form = checks.choice("format", format, TABLES)
    if form not in ("csv", "json"):
        return rendering.table(result, form, only)
    if only is not None:
        raise InputError(f"only chooses among tables, and {form.upper()} has none. Leave it out.")
    if not (isinstance(result, Displayed) and hasattr(result, "to_dict")):
        raise InputError(f"{checks.shown(result)} has no {form.upper()} form. Give the result of a command.")
    return rendering.as_csv(result) if form == "csv" else data.json_text(result.to_dict())  # type: ignore[arg-type]


def _figure(result: Any, name: str | None, ratio_to: str | None, lines: str | None, hosted: bool = False) -> "Figure":
    from fastmc.report.figures.curves import result_figure

    if isinstance(result, Result) and not (name and name in store.figure_names(result)):
        # Released programs may pass a figure's name with any result, and it has never had an effect.
        return result_figure(
            result, name=None if name in TITLES else name, ratio_to=ratio_to, lines=lines, hosted=hosted
        )
    if ratio_to is None and lines is None:
        return rendering.figure(result, name)
    if isinstance(result, Reproduction):
        part = result.figures[checks.choice("name", name or "figure2", TITLES)]
        return result_figure(part, ratio_to=ratio_to, lines=lines)
    what = f"the {name} figure" if isinstance(result, Result) else f"a {type(result).__name__}"
    raise InputError(
        f"{'--lines' if ratio_to is None else '--ratio-to'} compares the means of methods, and {what} has none. "
        "Leave it out, or give the results of sweep, learn, replay or solve --vary."
    )


def plot(
    result: "Stored | Fit | PathLike",
    name: str | None = None,
    *,
    ax: Any = None,
    ratio_to: str | None = None,
    lines: str | None = None,
) -> "Figure":
    """The Matplotlib figure of a result or of a saved folder.

    `name` picks one of a `Reproduction`'s figures, or a field of a `Result`'s rows, such as "down", or a physical
    replay's "year". `ratio_to` draws each mean as a percentage of that method's, with paired intervals, or as a
    difference if a mean is negative or near 0. `lines` is a varied key whose values share a panel. `ax` is your own
    axes to draw into, one for each panel; a single one is divided if there are several panels.
    """
    loaded = load_results(result) if isinstance(result, str | os.PathLike) else result
    if ax is None:
        return _figure(loaded, name, ratio_to, lines)

    from fastmc.report.figures.hosting import drawn_into

    return drawn_into(ax, lambda: _figure(loaded, name, ratio_to, lines, hosted=True))


def _ratio_names(result: Reproduction, ratio_to: str) -> list[str]:
    from fastmc.report.ratios import bases

    known = {name: bases(part) for name, part in result.figures.items()}
    checks.choice("--ratio-to", ratio_to, dict.fromkeys(base for found in known.values() for base in found))
    return [name for name in known if ratio_to in known[name]]


def redraw(
    folder: PathLike,
    *,
    ratio_to: str | None = None,
    formats: str | Iterable[str] = store.PICTURES,
    lines: str | None = None,
) -> tuple[Path, ...]:
    """Draw a folder's figures again from its saved results, without computing. Returns the files written.

    `formats` are any of "png", "pdf" and "svg". `ratio_to` and `lines` are as in `plot`. With `ratio_to`, the files'
    names end in "-ratio".
    """
    from fastmc.report.figures.style import encoded

    given = formats.split(",") if isinstance(formats, str) else checks.sequence("--format", formats, "formats")
    kinds = dict.fromkeys(checks.choice("--format", str(kind).strip().lower(), PICTURES) for kind in given)
    result, path, written = load_results(folder), located(folder), []
    names: Iterable[str | None] = store.figure_names(result)
    if ratio_to is not None:
        names = _ratio_names(result, ratio_to) if isinstance(result, Reproduction) else [None]
    if lines is not None:
        names = ["figure2"] if isinstance(result, Reproduction) else [None]  # Only that one varies two keys.
    with locked(path if path.is_dir() else path.parent) as held:
        for name in names:
            figure = _figure(result, name, ratio_to, lines)
            for kind in kinds:
                written.append(held / f"{name or 'figure'}{'' if ratio_to is None else '-ratio'}.{kind}")
                write_whole(written[-1], encoded(figure, kind))
                figure.set_layout_engine("none")  # Once is enough.
    return tuple(written)
