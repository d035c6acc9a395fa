"""The files of an output folder: writing them, and reading results back."""

import json
import re
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastmc.jobs.folder import CHECKPOINT_FILE, RESULTS_FILE
from fastmc.model.errors import FastmcWarning, InputError
from fastmc.model.files import FORMAT, check_format
from fastmc.model.text import PathLike, located, read_text, write_whole
from fastmc.paper.figures import TITLES, Reproduction, reproduction_from_dict
from fastmc.studies.design import Design, design_from_dict
from fastmc.studies.results import Result, result_from_dict
from fastmc.studies.solution import Solution, solution_from_dict

from .files import data, firmware, packed, policy_files
from .presentations import presentation_of
from .rendering import Stored, as_csv, figure
from .tables import paper_report

MAX_BYTES = 2 * 2**30
TABLE_STATES = 500_000  # The files with a row for each state take about 140 bytes a state.
PICTURES = ("png", "pdf")
COMMON = (RESULTS_FILE, "results.csv")
FIGURE = tuple(f"figure.{kind}" for kind in PICTURES)
OUTPUTS = {
    **dict.fromkeys(("sweep", "learn", "size"), COMMON + FIGURE),
    "replay": (*COMMON, *FIGURE, *(f"year.{kind}" for kind in PICTURES)),
    "design": (*COMMON, *FIGURE, "review.html"),
    "solve": (*COMMON, *FIGURE, "policy.csv", "policy.h", packed.FILE),
    "reproduce": (
        *COMMON,
        "report.md",
        *(f"{name}.{kind}" for name in TITLES for kind in (*PICTURES, "csv")),
    ),
}
HEADERS = {method: f"{method}.h" for method in ("steps", "tuned", "online")}  # of a replay with [rate]
RULES = {"replay": tuple(HEADERS.values()), "design": ("steps.h", "tuned.h", "fixed.h")}
SIGNATURE = re.compile(rb"Written by `fastmc (replay|design)`\.")
# What only `fastmc plot` writes.
REDRAWN = tuple(
    name + end for name in ("figure", "year", *TITLES) for end in (".svg", "-ratio.png", "-ratio.pdf", "-ratio.svg")
)


def _is_signed(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as opened:
        return bool(SIGNATURE.search(opened.readline(200)))
    return False


def outputs(folder: Path, description: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """What each command writes. A header's name is free for the user's own file, unless this job may write it."""
    rated = "rate" in description.get("scenario", {})
    found = dict(OUTPUTS)
    for command, names in RULES.items():
        may_write = rated and command == description["command"]
        found[command] += tuple(name for name in names if may_write or _is_signed(folder / name))
    return found


def _sizing(document: Any) -> Stored:
    from fastmc.studies.sizing import sizing_from_dict  # It brings the reader of traces, which a sweep does without.

    return sizing_from_dict(document)


def _solved(document: Any) -> Stored:
    if "controller" in document:
        from fastmc.studies.hidden_solution import hidden_from_dict

        return hidden_from_dict(document)
    return result_from_dict(document) if "rows" in document else solution_from_dict(document)


READERS: dict[str, Callable[[Any], Stored]] = {
    **dict.fromkeys(("sweep", "learn", "replay"), result_from_dict),
    "size": _sizing,
    "design": design_from_dict,
    "solve": _solved,
    "reproduce": reproduction_from_dict,
}
Drawing = Mapping[str, Future[dict[str, bytes]]]  # figures that are already under way, by name


def pictures(result: Stored, name: str | None) -> dict[str, bytes]:
    """A figure's file of each kind."""
    from .figures.style import encoded

    drawn, files = figure(result, name), {}
    for kind in PICTURES:
        files[kind] = encoded(drawn, kind)
        drawn.set_layout_engine("none")  # Once is enough.
    return files


def figure_names(result: Stored) -> list[str | None]:
    """None is the usual figure."""
    if isinstance(result, Reproduction):
        return list(TITLES)
    return [None, *presentation_of(result).named_figures] if isinstance(result, Result) else [None]


def save_figures(result: Stored, folder: Path, drawing: Drawing | None = None) -> list[Path]:
    written = []
    for name in figure_names(result):
        files = drawing[name].result() if drawing and name else pictures(result, name)
        for kind, content in files.items():
            written.append(folder / f"{name or 'figure'}.{kind}")
            write_whole(written[-1], content)
    return written


def _save_packed(solution: Solution, folder: Path) -> None:
    document, arrays = packed.packed(solution)
    write_whole(folder / packed.FILE, arrays)
    write_whole(folder / RESULTS_FILE, data.json_text(document))
    if not (folder / "policy.csv").exists():  # An earlier run of the same job may have been asked for them.
        states = solution.scenario.states
        message = (
            f"policy.csv and results.csv were not written: with {states:,} states, the folder would take about "
            f"{round(140e-6 * states, -1):,.0f} MB. Add --tables to write them. The values and the policy are in "
            f"{packed.FILE}."
        )
        warnings.warn(message, FastmcWarning, stacklevel=1)


def save(result: Stored, folder: Path, drawing: Drawing | None = None, tables: bool = True) -> None:
    """Without `tables`, a large solution gets no file with a row for each state."""
    if isinstance(result, Solution) and not tables and result.scenario.states > TABLE_STATES:
        _save_packed(result, folder)
    else:
        write_whole(folder / RESULTS_FILE, data.json_text(result.to_dict()))
        write_whole(folder / "results.csv", as_csv(result))
        if isinstance(result, Solution):
            write_whole(folder / "policy.csv", policy_files.policy_csv(result, values=False))
    if isinstance(result, Solution):
        header = firmware.firmware_header if result.scenario.physical else policy_files.c_header
        write_whole(folder / "policy.h", header(result))
    if isinstance(result, Reproduction):
        write_whole(folder / "report.md", paper_report.markdown(result))
        for name, part in result.figures.items():
            write_whole(folder / f"{name}.csv", as_csv(part))
    if isinstance(result, Design):
        from .files.review import review_files

        for name, text in review_files(result):
            write_whole(folder / name, text)
    else:
        save_figures(result, folder, drawing)


def _refuse_constant(word: str) -> None:
    raise ValueError(f"it holds {word}")


def load(path: PathLike, upgraded: Callable[[dict[str, Any]], dict[str, Any]]) -> Stored:
    file = located(path)
    if file.is_dir():
        file /= RESULTS_FILE
        if not file.exists():
            unfinished = (file.parent / CHECKPOINT_FILE).exists()
            remedy = (
                "Its job is unfinished: run that command again." if unfinished else "Give a folder that --out wrote."
            )
            raise InputError(f"{path} has no {RESULTS_FILE}. {remedy}")
    text = read_text(file, "results file", MAX_BYTES)
    try:
        document = json.loads(text, parse_constant=_refuse_constant)
        check_format(document["format"], FORMAT)
        return READERS[document["command"]](packed.unpacked(upgraded(document), file.parent))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{file} is not a sound fastmc results file: {cause}. Run its command again.") from None
