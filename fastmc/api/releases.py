"""What earlier releases' folders and files need today. Nothing on the main path knows of them.

Their format numbers are in `model/formats.py`, and the way to the first release's ties in `methods/first_release.py`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmc.jobs import folder
from fastmc.jobs.run import Place
from fastmc.methods import online, scheduling
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError
from fastmc.model.physical.quantities import CAPACITANCE, dimension_of
from fastmc.model.text import PathLike, located
from fastmc.studies.sampling.study import Study

if TYPE_CHECKING:
    from fastmc.studies.replays.source import Source
    from fastmc.traces.supply import Supply

    from .replaying import Planned

AS_BEGUN = (
    "This job was begun by fastmc 0.1.0, so it goes on as 0.1.0 did: times are not read, and the levels are plain "
    "k-means, which may merge darkness with dawn. For today's reading and levels, choose another --out."
)
MISREAD = "was begun by a fastmc that read this trace's times or unit otherwise. It is computed again."
CHECKED = "checked"  # the part of a checkpoint that says how many of its first lines are set aside
SHORT_DRAW = 29  # the figures of a realization in 0.2's physical replays
Correction = tuple[str, Callable[[], bool]]  # what was corrected, and whether that moves this job's figures


def _has_cutoff(scenario: Mapping[str, Any]) -> bool:
    """Whether it is a cell whose cutoff 0.3 ignored."""
    battery = scenario.get("battery", {})
    return {"curve", "cutoff"} <= battery.keys() and dimension_of(battery["capacity"]) != CAPACITANCE


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """A stored result, as today's readers take it."""
    if _has_cutoff(document.get("scenario", {})) and document["versions"]["fastmc"].startswith("0.3."):
        del document["scenario"]["battery"]["cutoff"]  # Its figures are those of the whole cell.
    for row in document["rows"] if document["command"] == "size" else ():  # 0.2 sought only the capacity.
        row |= {f"found{end}": row.get(f"found{end}", row.get(f"capacity{end}")) for end in ("", "_low", "_high")}
    return document


def replay_as_begun(plan: "Callable[[Source], Planned]", source: "Source", out: PathLike | None) -> "Planned":
    """Today's plan, unless `out` holds this very job as 0.1.0 planned it.

    The folder's description decides, since the version in it is that of whoever resumed last.
    """
    if out is None or not located(out).exists():
        return plan(source)
    today = None
    with suppress(InputError):  # What 0.1.0 took may be refused today.
        today = plan(source)
        if folder.holds(out, today.study.description) or "slot" in today.study.description["scenario"]:
            return today
    with suppress(InputError):
        begun = plan(_first_source(source))
        if folder.holds(out, begun.study.description):
            return begun._replace(notes=(AS_BEGUN,))
    return today or plan(source)


def _first_source(source: "Source") -> "Source":
    from fastmc.studies.replays.source import Source
    from fastmc.traces.options import ReadOptions
    from fastmc.traces.series import Series, read_series

    class FirstSource(Source):
        levels_suit_the_node = False

        def series(self) -> Series:
            untimed = replace(self.read or ReadOptions(), time=None, time_format=None, stamps=None, no_times=True)
            return read_series(self.trace, self.column, untimed, mend=False)

    return FirstSource(*(getattr(source, field.name) for field in fields(source)))


def misread_trace(out: PathLike, description: Mapping[str, Any]) -> bool:
    """Whether the folder has this job from 0.2 or 0.3, but for what follows from reading its trace.

    Finished results are replaced unasked only where the values are the same, and the times are known to have moved.
    """
    held, trace = folder.job_in(located(out)), description.get("settings", {}).get("trace")
    if not (held and trace and str(held.get("engine", {}).get("fastmc"))[:4] in ("0.2.", "0.3.")):
        return False
    former = held.get("settings", {}).get("trace") or {}
    is_restamped = trace.get("restamped") and "restamped" not in former
    if not (is_restamped or former.get("unit") != trace.get("unit")):
        return False
    loose = {"first", "restamped", "values", "transition", "probabilities", "edges"}
    loose |= set() if (located(out) / folder.RESULTS_FILE).exists() else {"sha256", "horizon", "learn_steps", "unit"}

    def asked(part: Any, name: str = "") -> Any:
        if not isinstance(part, dict):
            return part
        is_fitted = name in ("settings", "trace", "harvest")
        return {key: asked(value, key) for key, value in part.items() if not (is_fitted and key in loose)}

    return not folder.difference(asked({key: held.get(key) for key in description}), asked(dict(description)))


def _regret_moves(setup: Setup) -> bool:
    if setup.scenario.discount == 1:
        return False
    ours, best = (online.METHOD.policy(each).table for each in (setup, online.undiscounted(setup)))
    return not np.array_equal(ours, best) or bool(setup.change and _regret_moves(setup.change[1]))


def _corrections(description: Mapping[str, Any], study: Study | None) -> Iterator[Correction]:
    """Those that could touch this job, wherever its harvest comes from."""
    settings, scenario = description["settings"], description.get("scenario", {})
    varied = {key.strip() for key in settings.get("vary", ())}

    def at_any_point(moves: Callable[[Setup], bool]) -> Callable[[], bool]:
        return lambda: study is not None and any(moves(study.setup(point)) for point in range(study.points))

    if "live" in settings:
        yield "regret below discount 1", at_any_point(_regret_moves)
    if study and "index" in study.problems[0].methods:
        yield "index's choice at ties", at_any_point(scheduling.acts_on_ties)
    if len({*scenario.get("limits", ()), *(key[7:] for key in varied if key.startswith("limits."))}) > 1:
        yield "the optimum under several limits", lambda: True
    if _has_cutoff(scenario) or "battery.cutoff" in varied:
        yield "a cell's cutoff", lambda: "curve" in scenario["battery"]


def _trace_corrections(
    description: Mapping[str, Any], study: Study | None, sized: Sequence["Supply"], place: Place
) -> Iterator[Correction]:
    settings, scenario = description["settings"], description.get("scenario", {})

    def lacks_the_store() -> bool:
        draws = (each for *_, saved in place.records("study") for each in saved.get("service", {}).values())
        return any(len(each[0]) == SHORT_DRAW for each in draws)

    def has_week() -> bool:
        from fastmc.traces import weather

        recording = study.problems[0].recording if study else None
        return recording is not None and weather.has_week(recording.rates, recording.supply.slot)

    def plans_by_the_week() -> bool:
        from fastmc.methods.managers import seasons

        recordings = [problem.recording for problem in study.problems] if study else []
        ends = dict.fromkeys(sized) | {each.supply: each.end for each in recordings if each}
        return any(seasons.has_week(supply.rates[:end], supply.slot) for supply, end in ends.items())

    if description["command"] == "replay" and "slot" in scenario:
        yield "what a physical replay keeps", lacks_the_store
        yield "the reshuffling of weeks", lambda: bool(settings["trace"]["weather"]) and has_week()
    if description["command"] in ("replay", "size") and "slot" in scenario:
        methods = study.problems[0].methods if study else settings["methods"]
        yield "online's plan for a trace with a week", lambda: "online" in methods and plans_by_the_week()
    if description["command"] == "size":
        is_rule = "rate" in scenario and "find" not in settings
        is_second_format = any("found" not in row for _, rows in place.records("size") for row in rows)
        yield "the search for a size", lambda: bool(settings["weather"]) or is_rule or is_second_format


def set_aside_corrected(
    place: Place, description: Mapping[str, Any], study: Study | None, sized: Sequence["Supply"]
) -> None:
    """Keep chunks whose figures have been corrected since from being merged with today's. It is decided once.

    A search for a size has no study, and `sized` has its traces.
    """
    if (checkpoint := place.checkpoint) is None:
        return
    if (decided := next(place.records(CHECKED), None)) is None:
        corrections = [*_corrections(description, study), *_trace_corrections(description, study, sized, place)]
        if not corrections:
            return
        moved = next((what for what, moves in corrections if moves()), None) if checkpoint.lines() else None
        if moved:
            place.listener.say(f"What an earlier fastmc saved here is set aside, since {moved} has been corrected.")
        place.save(CHECKED, decided := checkpoint.lines() if moved else 0)
    checkpoint.set_aside = decided
