"""The C headers that a replay of a node with [rate] leaves in its folder, and the clock that any header names."""

from collections.abc import Callable, Iterator

from fastmc.jobs.folder import locked
from fastmc.model.errors import warn
from fastmc.model.kinds.rate import rate_of
from fastmc.model.physical.building import restated
from fastmc.model.physical.rates import steps_of
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.store import store_of
from fastmc.model.scenario import Scenario
from fastmc.model.text import write_whole
from fastmc.report.store import HEADERS
from fastmc.studies.replays.reserve import KEEPERS
from fastmc.studies.replays.source import Source
from fastmc.studies.results import Result
from fastmc.studies.sampling.study import Study
from fastmc.traces.series import Series

from .execution import compute
from .options import StudyOptions

NO_RESERVE = (
    "There is no reserve in {}, so a darker year, or a reading that is a little high, can run the node flat. Add "
    'reserve = "auto" under [rate], or "0 %" to do without.'
)


def clock_of(source: Source, series: Series, scenario: Scenario) -> str:
    from fastmc.report.files.clocks import clock_of_trace

    slot = physical_of(scenario).slot
    if slot > 3600 and (series.step_seconds or source.step):  # Longer slots would hide the sun's hour.
        scenario = restated(scenario, {"slot": "1 h"})
    supply = source.supply(series, scenario)
    return clock_of_trace(series, supply, slot, supply.samples.is_spread)


def _wanted(study: Study, options: StudyOptions) -> bool:
    return options.get("out") is not None and any(name in study.problems[0].methods for name in study.kind.HEADERS)


def header_notes(study: Study, options: StudyOptions) -> tuple[str, ...]:
    if _wanted(study, options) and study.points > 1:
        return ("A grid gets no C headers. To get one point's, run it with --set in place of --vary.",)
    return ()


def _headers(study: Study, result: Result, clock: Callable[[], str]) -> Iterator[tuple[str, str]]:
    from fastmc.methods.managers.compact import compacted
    from fastmc.report.files.rate_headers import plan_header, steps_header

    scenario = study.grid.at(0)[0]
    for row in result.rows:
        if row.method == "online":  # A resumed job makes its plan again here.
            yield row.method, plan_header(scenario, *compacted(study.setup(0)), bool(result.scored), clock())
        elif row.method in HEADERS:
            found = row.steps and steps_of(store_of(dict(physical_of(scenario).stated)), row.steps)
            yield row.method, steps_header(row.method, scenario, found or rate_of(scenario).steps or ())


def save_headers(study: Study, result: Result, options: StudyOptions, clock: Callable[[], str]) -> None:
    if (out := options.get("out")) is not None and _wanted(study, options) and study.points == 1:
        with locked(out) as folder:
            for method, text in compute(lambda: list(_headers(study, result, clock)), options):
                write_whole(folder / HEADERS[method], text)
        if bare := [HEADERS[row.method] for row in result.rows if row.method in KEEPERS and row.reserve is None]:
            warn([NO_RESERVE.format(" and ".join(bare))])
