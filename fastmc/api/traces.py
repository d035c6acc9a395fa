"""From a measured file to a scenario, and to an answer."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, Unpack

from fastmc.model import checks, files
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.scenario import CHAINS, cautions
from fastmc.model.text import PathLike, located, write_new
from fastmc.report import rendering
from fastmc.studies.fit import Fit, fit_scenario
from fastmc.studies.problems.registry import resolve
from fastmc.studies.replays.source import LEVELS, Source, step_cautions
from fastmc.studies.results import Result
from fastmc.studies.settings import Settings
from fastmc.traces.folders import files_of
from fastmc.traces.options import ReadOptions

from . import releases
from .execution import compute
from .firmware import clock_of, header_notes, save_headers
from .monte_carlo import run_prepared
from .options import StudyOptions, refuse_unknown
from .replaying import plan_replay

FIGURE_KINDS = ("png", "pdf", "svg")


def _check_targets(inputs: list[object], targets: list[PathLike], force: bool) -> None:
    for target in map(located, targets):
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: its folder does not exist. Create it, or choose another path.")
        if target.exists():
            if target.is_dir() or any(
                target.samefile(file)
                for given in inputs
                if isinstance(given, str | Path)
                for file in files_of(located(given))
            ):
                raise InputError(f"{target} is a folder or one of the inputs. Choose another name.")
            if not force:
                raise InputError(f"{target} exists already. Choose another name, or add --force to replace it.")


def fit(
    trace: PathLike,
    column: str | int | None = None,
    *,
    scale: float | None = None,
    unit: str | None = None,
    step: str | None = None,
    levels: int = LEVELS,
    period: int | None = None,
    every: int = 1,
    chain: Literal["harvest", "packet", "channel"] = "harvest",
    db: bool | None = None,
    base: ScenarioLike = None,
    read: ReadOptions | None = None,
    out: PathLike | None = None,
    figure: PathLike | None = None,
    force: bool = False,
) -> Fit:
    """Fit one chain to a column of a measured file, and take the rest from `base` or the paper.

    `scale` times a sample is its energy units, bits or gain; a harvest must have one. `every` samples
    make a slot. `db` says that the column is in dB, as a channel's is by default. With a `period`, the
    state is (phase, level). `out` gets the scenario, and `figure` a picture of trace against chain.

    If the file has times, the samples are those of their regular grid, in time order. A harvest's levels
    suit the base's costs and capacity. Greedy is run on the chain and on the trace,
    and a warning says if the shares of packets that it sends are over 3 points apart.

    With a physical `base`, a harvest needs no `scale`. Its `unit`, such as "W/m2", is given or read from the header,
    and its period is a day. `step` is the time between the rows of a file that has no times.
    """
    name, loaded = checks.choice("--as", chain, CHAINS), files.load(base)
    resolve("fit", loaded)
    in_db = name == "channel" if db is None else db
    source = Source(trace, column, read, unit, step, scale, every, in_db, levels, period)
    source.check_for(loaded, name)
    kind = Path(figure or "x.png").suffix[1:].lower()
    if kind not in FIGURE_KINDS:
        raise InputError(f"--figure {figure} has an unknown ending. Use .png, .pdf or .svg.")
    series = source.series()
    _check_targets([trace, base], [target for target in (out, figure) if target is not None], force)
    timed = loaded.physical and name == "harvest"
    supply = source.supply(series, loaded) if timed else source.in_units(series, name)
    warn([*supply.cautions, *([] if timed else step_cautions(series, every, loaded))])
    result, warnings = compute(lambda: fit_scenario(loaded, name, series.trace, supply, levels, period), {})
    if timed and result.period > 1:
        result = replace(result, scenario=files.as_fitted(result.scenario, clock=clock_of(source, series, loaded)))
    warn([*warnings, *cautions(result.scenario)])
    if out is not None:
        starts = ", ".join(f"{edge:.6g}" for edge in (0, *result.edges))
        comments = [
            f"The {name} chain was fitted to {result.source}{', in dB' if in_db else ''}.",
            f"Phase 0 begins at {'midnight' if series.first else 'the first sample'}, on the trace's clock."
            if result.unit
            else f"Scale: {scale or 1:g}. Samples a slot: {every}. Period: {result.period}.",
            f"Its state is phase * {len(result.levels)} + level, and the levels begin at {starts}.",
        ]
        write_new(out, files.to_toml(result.scenario, comments), force=force)
    if figure is not None:
        from fastmc.report.figures.style import encoded

        write_new(figure, encoded(rendering.figure(result), kind), force=force)
    return result


def replay(
    scenario: ScenarioLike,
    trace: PathLike,
    column: str | int | None = None,
    *,
    scale: float | None = None,
    unit: str | None = None,
    step: str | None = None,
    levels: int = LEVELS,
    period: int | None = None,
    every: int = 1,
    db: bool = False,
    train: float = 0.5,
    weather: int = 0,
    live: bool = False,
    read: ReadOptions | None = None,
    realizations: int = 200,
    learn_steps: int | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Fit the harvest on the first `train` share of a trace, and score every method on the rest.

    `train` 0 fits on the whole trace and scores all of it. The battery gets the measured energy, policies see the
    fitted state, and packets and channel are drawn from the scenario. Slots in gaps are skipped. Learners go through
    the first part once, or round and round for `learn_steps` slots. The levels suit the largest battery that is set
    or varied. The other arguments are those of `fit` and `sweep`.

    Learners are frozen before they are scored. With `live` they go on learning, and pay for their exploring. With
    `train` 0 they then start from nothing.

    A physical scenario's rows also have the share delivered, the time down, the longest silence and the months.
    Its default methods are online and greedy. `weather` scores that many resampled years in place of the trace
    and of `realizations`, and the intervals then cover the weather. With [rate] and one point, `out` also gets a C
    header for each of steps, tuned and online.
    """
    refuse_unknown(replay, options, StudyOptions)
    if options.get("precision") is not None:
        raise InputError(
            "--precision is for `sweep` and `learn`. A replay's intervals come from realizations or weather."
        )
    source = Source(trace, column, read, unit, step, scale, every, db, levels, period)
    settings = Settings.of({**options, "realizations": realizations})
    given = {"train": train, "weather": weather, "learn_steps": learn_steps, "live": live}
    plan = partial(plan_replay, base=files.load(scenario), settings=settings, options=options, **given)  # type: ignore[arg-type]
    study, doubts, clock, notes = releases.replay_as_begun(plan, source, options.get("out"))
    warn(doubts)
    result = run_prepared(study, options, (*header_notes(study, options), *notes))
    save_headers(study, result, options, clock)
    return result
