"""Planning a replay: from a scenario and a trace to a study."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastmc.jobs.folder import holds
from fastmc.methods.managers import planned as planner
from fastmc.methods.managers.rules import seeks_interval
from fastmc.methods.managers.seasons import has_seasons
from fastmc.methods.method import Setup
from fastmc.methods.registry import RATE_METHODS
from fastmc.model import delivery
from fastmc.model.errors import Aside, InputError
from fastmc.model.learner import Manager
from fastmc.model.network import require_one_node
from fastmc.model.physical import building
from fastmc.model.scenario import Scenario
from fastmc.model.text import PathLike, located
from fastmc.studies.replays.boots import BootStudy
from fastmc.studies.replays.fitting import check_panel
from fastmc.studies.replays.measured import Measured
from fastmc.studies.replays.nights import long_slot_cautions
from fastmc.studies.replays.service import PhysicalStudy
from fastmc.studies.replays.split import Split, refuse_chain_keys, split
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.sampling.study import Study
from fastmc.studies.settings import Settings
from fastmc.studies.simulation import Simulation, simulate_policy
from fastmc.studies.solution import read_only
from fastmc.traces.options import ReadOptions
from fastmc.traces.series import read_series
from fastmc.traces.weather import BLOCK, REACH, require_days

from .execution import warn
from .firmware import clock_of
from .monte_carlo import grid_for, named_keys
from .options import StudyOptions
from .sources import Source, years_of
from .trace_options import TraceOptions

AS_BEGUN = (
    "This job was begun by fastmc 0.1.0, so it goes on as 0.1.0 did: times are not read, and the levels are plain "
    "k-means, which may merge darkness with dawn. For today's reading and levels, choose another --out."
)


class Replay(NamedTuple):
    study: Study
    parts: Split
    cautions: tuple[str, ...]  # about the file
    notes: tuple[str, ...]
    largest: int  # the point with the largest battery
    clock: Callable[[], str]  # in words, for a C header


def _to_run(plan: Callable[[bool], Replay], out: PathLike | None) -> Replay:
    """Today's plan, unless `out` holds this very job as 0.1.0 planned it.

    The folder's description decides, since the version in it is that of whoever resumed last.
    """
    if out is None or not located(out).exists():
        return plan(False)
    today = None
    with suppress(InputError):  # What 0.1.0 took may be refused today.
        today = plan(False)
        if holds(out, today.study.description):
            return today
    with suppress(InputError):
        begun = plan(True)
        if holds(out, begun.study.description):
            return begun._replace(notes=(AS_BEGUN, *begun.notes))
    return today or plan(False)


def _notes(study: Study, parts: Split, about_file: Sequence[str], years: int, largest: int) -> Iterator[str]:
    """In their order of importance."""
    scenario, plan, trained = study.grid.scenario, study.plans[largest], study.description["settings"]["trace"]["train"]
    given = {"greedy", "offline", "lp", "steps"}
    given |= {"fixed"} if scenario.rate and not seeks_interval(scenario.rate) else set()
    plans = bool(set(plan.methods) - given)
    if "online" in plan.methods and scenario.physical and planner.uses_plan(study.grid.at(largest)[0]):
        harvests = study.setup(largest).harvests
        if harvests and not has_seasons(harvests, scenario.physical.slot):
            yield "With under a year of training there is no season to learn, so online plans by the day."
    if scenario.physical:
        yield from delivery.notes(scenario)
    if plan.goes_on:
        yield f"Learners are live: after {plan.marks[-1]:,} slots of training, they go on learning as they are scored."
    yield from parts.notes
    yield parts.chain_notes[0] if plans else Aside(parts.chain_notes[0])
    if trained and not plans:
        yield "No method here needs the training part. --train 0 scores the whole trace."
    if years:
        yield (
            f"The figures are over {years:,} reshuffles of the trace, in {BLOCK}-day blocks from within {REACH} days "
            "of their date. Real years differ more. Silence and lowest charge are the trace's own where worse."
        )
    elif scenario.physical:
        yield "The trace is one sample of the weather, and other years may be worse."
    else:
        yield "The intervals cover the drawn packets, channel and start battery, not the weather."
    yield from about_file
    units = study.grid.unit_notes(largest) if scenario.physical and scenario.physical.harvest else ()
    yield from (note if plans else Aside(note) for note in (*parts.chain_notes[1:], *units))


def planned(
    base: Scenario,
    source: Source,
    train: float,
    weather: int,
    settings: Settings,
    learn_steps: int | None,
    options: StudyOptions,
    live: bool = False,
) -> Replay:
    require_one_node(base, "`replay`", named_keys(base, options))
    source.check_for(base)
    named, years = named_keys(base, options), years_of(weather, base)
    refuse_chain_keys(named, base)
    bare = building.without_harvest(base) if base.physical else replace(base, harvest=building.NO_HARVEST)
    grid = grid_for(bare, learn_steps, options)
    if "slot" in map(str.strip, grid.vary):
        raise InputError("A replay cannot vary the slot, which fixes its length and its chain. Run one for each slot.")
    nodes = [grid.at(point)[0] for point in range(len(grid))]
    largest = max(range(len(nodes)), key=lambda i: (nodes[i].physical or nodes[i]).capacity)

    def plan(as_first_release: bool) -> Replay:
        untimed = replace(source.read or ReadOptions(), time=None, time_format=None, stamps=None, no_times=True)
        series = read_series(source.trace, source.column, untimed, mend=False) if as_first_release else source.series()
        supply = source.supply(series, grid.scenario) if base.physical else source.in_units(series)
        cautions = dict.fromkeys(caution for node in nodes for caution in check_panel(node, supply, grid.vary))
        if base.physical:
            cautions |= dict.fromkeys([caution for node in nodes for caution in long_slot_cautions(node, supply)][:1])
        parts = split(grid.scenario, [] if as_first_release else nodes, supply, train, source.levels, source.period)
        recording, learning = parts.recording, grid.learning
        if isinstance(recording, Measured):
            described = source.described(series, train, supply) | {"weather": years}
            if years:
                require_days(len(supply.rates) - recording.begin, supply.slot)
        else:
            both = np.concatenate([recording.training, recording.scoring]).astype("<i8")
            described = source.described(series, train) | {"sha256": hashlib.sha256(both.tobytes()).hexdigest()}
        if learn_steps is None and "learn_steps" not in named:
            learning = replace(learning, learn_steps=0 if live and not train else len(recording.training) - 1)
        study = prepare(
            "replay",
            replace(
                settings,
                horizon=len(recording.scoring) - 1,
                realizations=years or (1 if base.rate else settings.realizations),
            ),
            replace(grid, scenario=parts.scenario, learning=learning),
            options,
            replace(recording, source=described | ({"live": True} if live else {})),
        )
        if base.physical:
            study = PhysicalStudy.of(study, years=years)
        elif any(node.restart for node in nodes):
            study = BootStudy.of(study)
        notes = tuple(_notes(study, parts, supply.notes, years, largest))
        clock = partial(clock_of, source, series, nodes[0])
        return Replay(study, parts, (*supply.cautions, *supply.no_weather, *cautions), notes, largest, clock)

    return plan(False) if base.physical else _to_run(plan, options.get("out"))


def to_simulate(
    scenario: Scenario,
    trace: PathLike,
    reading: TraceOptions,
    realizations: int,
    seed: int,
    method: str | Manager | None,
) -> tuple[Setup, Callable[[Any], Simulation]]:
    """The replay's one point, and what gives a policy's trajectories there."""
    own: StudyOptions = {}
    if isinstance(method, Manager):
        own, method = {"policies": {"policy": method}}, "greedy"
    if scenario.rate and not (method and RATE_METHODS.get(method, RATE_METHODS["offline"]).control):
        names = ", ".join(name for name, each in RATE_METHODS.items() if each.control)
        raise InputError(f"With [rate], the policy is a fastmc.Manager or one of: {names}.")
    if scenario.rate and realizations > 1:
        raise InputError("A node with [rate] has no chance, so it has one realization. Leave realizations out.")
    given: dict[str, Any] = {"train": 0.5, **reading}
    train, settings = given.pop("train"), Settings(realizations=realizations, seed=seed, methods=(method or "greedy",))
    study, parts, about_file, *_ = planned(scenario, Source(trace, **given), train, 0, settings, None, own)
    warn(about_file + parts.cautions)
    setup, recording = study.setup(0), parts.recording
    times = recording.supply.times(recording.slots) if isinstance(recording, Measured) else None

    def run(policy: Any) -> Simulation:
        policy = study.plans[0].own.get("policy", policy)
        return replace(simulate_policy(setup, policy, realizations), time=None if times is None else read_only(times))

    return setup, run
