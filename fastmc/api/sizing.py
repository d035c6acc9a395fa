"""The least store, panel or interval for a target."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fastmc.model import caps, checks, delivery, files, keys, sizes
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.keys import Value
from fastmc.model.physical import building
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.unknowns import CAPACITY, UNKNOWNS, spelling, with_value
from fastmc.model.scenario import Scenario
from fastmc.model.text import PathLike
from fastmc.studies import sizing
from fastmc.studies.breaches import ON_A_TRACE
from fastmc.studies.grid import Grid, make_grid
from fastmc.studies.replays import risk as risks
from fastmc.studies.replays.fitting import check_panel, refuse_chain_keys
from fastmc.studies.replays.light import at_store, site_notes
from fastmc.studies.replays.nights import long_slot_cautions
from fastmc.studies.replays.recording import FLATTERS, Recording
from fastmc.studies.replays.source import LEVELS, Source, reshuffles_of
from fastmc.studies.settings import Settings
from fastmc.studies.sizing import Sizing
from fastmc.traces.options import ReadOptions
from fastmc.traces.supply import Supply
from fastmc.traces.weather import require_days
from fastmc.traces.years import whole_years
from fastmc_kernels.layout import LANES

from .execution import mapping, run_job
from .options import RunOptions
from .replaying import nodes_of, replay_type

WITHOUT_BACKUP = "battery.backup is left out, so this is what the node needs to live on its harvest alone."


def _grid(base: Scenario, key: str, fixed: Mapping[str, Value], vary: Mapping[str, str | Iterable[Value]]) -> Grid:
    named = {keys.canonical(key, base) for key in (*fixed, *vary)}
    refuse_chain_keys(named, base)
    if "battery.backup" in named:
        raise InputError("battery.backup has no meaning here: size leaves that cell out. Use replay for its life.")
    if any(map(keys.PARAMETER.fullmatch, named)):
        raise InputError(
            "size takes no policy of your own, so it has no policy.NAME. Use replay with --vary for those."
        )
    if "battery.start" in named or named & {*keys.LEARNING_KEYS}:
        unused = min(named & {"battery.start", *keys.LEARNING_KEYS})
        raise InputError(
            f"{unused} has no meaning here: size starts from an empty store, and nothing learns. Leave it out."
        )
    if key in {keys.canonical(each, base) for each in vary}:
        raise InputError(
            f"size finds the {'capacity' if key == CAPACITY else key}, so it cannot vary. Or --find another key."
        )
    bare = building.restated(building.without_harvest(base), {"battery.start": None, "battery.backup": None})
    return make_grid(bare, fixed.items(), vary)


def _methods(given: tuple[str, ...] | None, known: tuple[str, ...], usual: tuple[str, ...]) -> tuple[str, ...]:
    if given is not None and not (given and {*given} <= {*known}):
        listed = " and ".join(filter(None, [", ".join(known[:0:-1]), known[0]]))
        raise InputError(f"size takes {listed} here, and --methods has {', '.join(given) or 'none'}. Use those.")
    return given or usual


def _slot_cautions(found: Sizing, grid: Grid, supplies: list[Supply]) -> list[str]:
    """Of the points whose slot is too long for what was found."""
    each, key, said = len(found.settings["methods"]), sizing.key_of(found), dict[int, str]()
    for number, row in enumerate(found.rows):
        point = number // each
        if row.found and (
            cautions := long_slot_cautions(with_value(grid.at(point)[0], key, row.found), supplies[point])
        ):
            said[point] = cautions[0]
    return [caution + grid.where(list(said)) for caution in said.values()][:1]


def _cautions(
    nodes: list[Scenario], supplies: list[Supply], varied: list[str], methods: tuple[str, ...], file: str | None
) -> Iterator[str]:
    """`file` is the trace's name, if the answer speaks of other years."""
    for node, supply in zip(nodes, supplies, strict=True):
        stored = at_store(supply, node)
        yield from (*(risks.cautions(stored, file) if file else ()), *stored.cautions, *supply.no_weather)
        yield from (*check_panel(node, supply, varied), *physical_of(node).cautions())
        yield from caps.ignored_by(node, "greedy") if "greedy" in methods else ()


def _notes(base: Scenario, grid: Grid, supplies: list[Supply], settings: Mapping[str, Any]) -> list[str]:
    names, at_risk, supply = settings["methods"], "risk" in settings, supplies[0]
    past = "The trace is one sample of the weather, and other years may need more."
    return [
        *([WITHOUT_BACKUP] if physical_of(base).backup else []),
        *{note: 0 for point, each in enumerate(supplies) for note in site_notes(each, grid.at(point)[0])},
        *([ON_A_TRACE] if grid.at(0)[0].limits and "online" in names else []),
        *Recording(supply, 0).gap_notes(),
        *delivery.notes(grid.scenario),
        *([FLATTERS] if {"online", "tuned"} & {*names} and not (at_risk and base.rate) else []),
        risks.years_note(supply) if settings["weather"] or at_risk else past,
        *supply.notes,
    ]


def size(
    scenario: ScenarioLike,
    trace: PathLike,
    column: str | int | None = None,
    *,
    target: float | None = None,
    risk: float | None = None,
    find: str = CAPACITY,
    unit: str | None = None,
    vary: Mapping[str, str | Iterable[Value]] | None = None,
    set: Mapping[str, Value] | None = None,
    methods: str | Iterable[str] | None = None,
    weather: int = 0,
    step: str | None = None,
    scale: float | None = None,
    every: int = 1,
    db: bool = False,
    levels: int = LEVELS,
    period: int | None = None,
    read: ReadOptions | None = None,
    realizations: int = 32,
    seed: int = 0,
    confidence: float = 0.9,
    out: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Sizing:
    """The smallest store, to 0.5%, with which a physical scenario delivers the share `target` of its packets.

    `find` may instead be "harvest.area", "harvest.rated", "harvest.scale" or "rate.interval". The node goes through
    the trace twice from an empty store, and the second pass is scored. `methods` are "greedy" and "online", which is
    fitted to the whole trace for each value that is tried. With [rate] they are by default the rules that the scenario
    states, and `target` is a share of the reports asked for. `realizations` matter only where packets, channel or
    success have chance.

    With a `risk`, it is the size at which a year to come misses the target, which is then 1 by default, with that
    chance. Any `weather` but 0 adds the range that such a year needs, by the same method.
    The other arguments are those of `replay`.
    """
    base, key = files.load(scenario), checks.choice("--find", find, UNKNOWNS)
    trials = replay_type("size", base).TRIALS
    grid = _grid(base, key, mapping("set", set), mapping("vary", vary))
    for node in (nodes := nodes_of("size", grid)):
        trials.check(node, key)
    spelling(grid.scenario, keys.canonical(key, base))
    if target is None and risk is None:
        raise InputError("size needs --target, such as 0.99 of the packets, or --risk, such as 0.1 of the years.")
    share, years = checks.number("--target", 1 if target is None else target, -float("inf")), reshuffles_of(weather)
    at_risk = {} if risk is None else {"risk": risks.risk_of(risk)}
    if not 0 < share <= 1:
        raise InputError(f"--target is {share:g}. Give the share of the packets to deliver, such as 0.99.")
    chosen = Settings.of({"methods": methods, "realizations": realizations, "seed": seed, "confidence": confidence})
    names = _methods(chosen.methods, *trials.methods(grid.scenario, key, bool(at_risk)))
    source = Source(trace, column, read, unit, step, scale, every, db, levels, period)
    series = source.series()
    by_slot = {slot: source.supply(series, node) for slot, node in {physical_of(n).slot: n for n in nodes}.items()}
    supplies, file = [by_slot[physical_of(node).slot] for node in nodes], Path(trace).name if at_risk or years else None
    cautions = dict.fromkeys(_cautions(nodes, supplies, [*grid.vary, key], names, file))
    for supply in by_slot.values():
        needed = 16 * (chosen.realizations + LANES) * len(supply.rates)
        sizes.require_memory(needed, f"Sizing on {len(supply.rates):,} slots", "Lower --realizations.")
        if years:
            require_days(len(supply.rates), supply.slot)
    warn(cautions)
    settings = {"target": share, "vary": {key: list(values) for key, values in grid.vary.items()}}
    settings |= {"methods": list(names), "realizations": chosen.realizations, "confidence": chosen.confidence}
    settings |= {"weather": years, "trace": source.described(series, 0, supplies[0], nodes)}
    settings |= {} if key == CAPACITY else {"find": key}
    if at_risk:
        settings |= at_risk | {"years": [year.name for year in whole_years(supplies[0])]}
    description = {
        "command": "size",
        "seed": chosen.seed,
        "settings": settings,
        "scenario": files.to_dict(grid.scenario),
    }
    notes = _notes(base, grid, supplies, settings)
    options = RunOptions(threads=threads, force=force, progress=progress)
    found = run_job(
        lambda place: sizing.run_sizing(trials, grid, supplies, description, notes, place),
        description,
        out,
        options,
        sized=supplies,
    )
    warn(sizing.cautions(found) + _slot_cautions(found, grid, supplies))
    return found
