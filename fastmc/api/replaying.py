"""Planning a replay: from a scenario and a trace to a study."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.physical.intake import shaping_keys
from fastmc.model.scenario import Scenario
from fastmc.studies.grid import Grid
from fastmc.studies.problems.registry import resolve
from fastmc.studies.problems.replay import Replay
from fastmc.studies.replays.fitting import refuse_chain_keys
from fastmc.studies.replays.light import at_store
from fastmc.studies.replays.recording import Recording, split
from fastmc.studies.replays.source import Source, reshuffles_of
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.sampling.study import Study
from fastmc.studies.settings import Settings
from fastmc.traces.series import Series
from fastmc.traces.weather import require_days

from .firmware import clock_of
from .monte_carlo import grid_for, named_keys
from .options import StudyOptions


class Planned(NamedTuple):
    study: Study
    cautions: tuple[str, ...]  # about the trace
    clock: Callable[[], str]  # in words, for a C header
    notes: tuple[str, ...] = ()


def replay_type(use: str, scenario: Scenario) -> type[Replay]:
    kind = resolve(use, scenario)
    assert issubclass(kind, Replay)
    return kind


def nodes_of(use: str, grid: Grid) -> list[Scenario]:
    """Each point's scenario, if none refuses this use."""
    nodes = [grid.at(point)[0] for point in range(len(grid))]
    for node in nodes:
        resolve(use, node)
    return nodes


def _stored_source(
    source: Source, series: Series, train: float, recording: Recording, nodes: list[Scenario]
) -> dict[str, Any]:
    if recording.supply.unit:
        stored = source.described(series, train, recording.supply, nodes) | {"weather": recording.reshuffles}
    else:
        both = np.concatenate([recording.training, recording.scoring]).astype("<i8")
        stored = source.described(series, train) | {"sha256": hashlib.sha256(both.tobytes()).hexdigest()}
    return stored | ({"live": True} if recording.live else {})


def plan_replay(
    source: Source,
    base: Scenario,
    settings: Settings,
    options: StudyOptions,
    train: float = 0.5,
    weather: int = 0,
    learn_steps: int | None = None,
    live: bool = False,
    use: str = "replay",
) -> Planned:
    kind, named = replay_type(use, base), named_keys(base, options)
    source.check_for(base)
    reshuffles = reshuffles_of(weather, kind.HAS_WEATHER)
    refuse_chain_keys(named, base)
    grid = grid_for(kind.without_harvest(base), learn_steps, options)
    if "slot" in map(str.strip, grid.vary):
        raise InputError("A replay cannot vary the slot, which fixes its length and its chain. Run one for each slot.")
    nodes, series = nodes_of(use, grid), source.series()
    supply = kind.supply(source, series, nodes[0])
    cautions = kind.trace_cautions(nodes, supply, list(grid.vary))
    shapes, by_shape = [shaping_keys(node) for node in nodes], dict[Any, Recording]()
    for shape in dict.fromkeys(shapes):  # Points share a recording and its chain if their harvests are in proportion.
        alike = [node for node, its in zip(nodes, shapes, strict=True) if its == shape]
        passed = at_store(supply, alike[0])
        by_shape[shape] = split(passed, train, partial(kind.fit, alike, passed, source=source))
        cautions += [caution for caution in passed.cautions if caution not in cautions]
    recording = replace(by_shape[shapes[0]], live=live, reshuffles=reshuffles)
    if reshuffles:
        require_days(len(recording.rates), supply.slot)
    stored = _stored_source(source, series, train, replace(recording, supply=supply), nodes)
    by_shape = {
        shape: replace(each, live=live, reshuffles=reshuffles, source=stored) for shape, each in by_shape.items()
    }
    recordings = [by_shape[shape] for shape in shapes]
    recording = recordings[0]
    if learn_steps is None and "learn_steps" not in named:
        slots = 0 if live and not train else len(recording.training) - 1
        grid = replace(grid, learning=replace(grid.learning, learn_steps=slots))
    if list(by_shape) != [shaping_keys(grid.scenario)]:
        grid = replace(grid, fittings=[each.fitting for each in recordings])
    elif recording.fitting:
        grid = replace(grid, scenario=recording.fitting.given_to(grid.scenario))
    count = reshuffles or kind.realizations_for(settings.realizations)
    study = prepare(
        use, replace(settings, horizon=len(recording.slots) - 1, realizations=count), grid, options, recordings
    )
    return Planned(study, (*cautions, *recording.cautions()), partial(clock_of, source, series, nodes[0]))
