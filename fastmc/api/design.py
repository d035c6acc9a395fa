"""A design review."""

from collections.abc import Mapping
from pathlib import Path

from fastmc.model import files
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.keys import Value
from fastmc.model.kinds.rate import too_small_for_a_report
from fastmc.model.physical import building
from fastmc.model.physical.stated import physical_of
from fastmc.model.scenario import cautions
from fastmc.model.text import PathLike
from fastmc.studies.design import Design
from fastmc.studies.replays import risk as risks
from fastmc.studies.replays.fitting import refuse_chain_keys, yield_of
from fastmc.studies.replays.light import at_store, site_notes
from fastmc.studies.replays.recording import split
from fastmc.studies.replays.source import Source
from fastmc.studies.review import run_review
from fastmc.studies.settings import Settings
from fastmc.traces.options import ReadOptions

from .execution import mapping, run_job, scenario_with
from .options import RunOptions
from .replaying import replay_type


def design(
    scenario: ScenarioLike,
    trace: PathLike,
    column: str | int | None = None,
    *,
    risk: float = risks.RISK,
    set: Mapping[str, Value] | None = None,
    unit: str | None = None,
    step: str | None = None,
    scale: float | None = None,
    read: ReadOptions | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Design:
    """Judge a node with [rate], or a steady load, against the chance `risk` that it is ever down in a year to come.

    Its rule is the scenario's `steps`, or else its `interval`, or else `tuned` with a reserve. `out` also gets the
    review as one HTML file, and the rule's C header. The other arguments are those of `replay`.
    """
    chance, base = risks.risk_of(risk), files.load(scenario)
    kind = replay_type("design", base)
    refuse_chain_keys({*mapping("set", set)}, base)
    stated = scenario_with(building.without_harvest(base), set)
    node = building.restated(stated, {"battery.backup": None})
    if fault := too_small_for_a_report(node):
        raise InputError(fault)
    source = Source(trace, column, read, unit, step, scale)
    series = source.series()
    supply = source.supply(series, node)
    if supply.unit == "W" and physical_of(node).get("parts.panels"):
        raise InputError("parts.panels needs a trace of light, and this one is a power. Check --unit, or remove them.")
    recording = split(at_store(supply, node), 0, lambda end: None)
    if not yield_of(node, supply):
        raise InputError("The node harvests nothing, so there is no design to judge. Give its panel a size above 0.")
    doubts = [*risks.cautions(recording.supply, Path(trace).name), *kind.trace_cautions([node], recording.supply, [])]
    warn(doubts := [*dict.fromkeys([*doubts, *cautions(node)])])
    notes = [*site_notes(supply, node), risks.years_note(supply), *recording.gap_notes(), *supply.notes]
    if physical_of(stated).backup:
        notes.insert(0, "battery.backup is left out, so this is how the node fares on its harvest alone.")
    settings = {"risk": chance, "trace": source.described(series, 0, supply, [node])}
    description = {"command": "design", "seed": Settings.of({"seed": seed}).seed, "settings": settings}
    description["scenario"] = files.to_dict(node)
    said, options = {"notes": notes, "warnings": doubts}, RunOptions(threads=threads, force=force, progress=progress)
    found = run_job(lambda place: run_review(node, supply, description, said, place), description, out, options)
    warn(found.warnings[len(doubts) :])
    return found
