"""Sweeps, learning curves and the paper."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Literal, Unpack

from fastmc.jobs.run import Place
from fastmc.model import checks, files, keys
from fastmc.model.errors import InputError, warn
from fastmc.model.files import ScenarioLike
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.sizes import MAX_LEARN_STEPS
from fastmc.model.text import PathLike
from fastmc.paper import figures as paper
from fastmc.paper.claims import judge
from fastmc.paper.figures import Reproduction
from fastmc.report import store
from fastmc.studies.grid import Grid, make_grid
from fastmc.studies.problems.registry import problem_type
from fastmc.studies.results import FrozenDict, Result
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.sampling.running import run_study
from fastmc.studies.sampling.study import Study
from fastmc.studies.settings import Settings
from fastmc_kernels.launch import control

from .execution import mapping, run_job
from .options import RunOptions, StudyOptions, refuse_unknown

Scenarios = ScenarioLike | Sequence[ScenarioLike]  # A mapping may also go from names to scenarios.
LIVE_STEPS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


def scenarios_of(given: Any) -> tuple[Scenario, dict[str, Scenario]]:
    """The first scenario and, if there are several, each by its name: its file's, or else its number from 1."""
    if isinstance(given, Mapping) and given and all(isinstance(each, Scenario) for each in given.values()):
        named = {str(name): each for name, each in given.items()}
    elif isinstance(given, list | tuple) and given:
        paths = [str(each) if isinstance(each, str | PurePath) else str(i) for i, each in enumerate(given, 1)]
        stems = [PurePath(path).stem for path in paths]
        named = {
            s if stems.count(s) == 1 else p: files.load(each) for s, p, each in zip(stems, paths, given, strict=True)
        }
    else:
        return files.load(given), {}
    if len({kind_of(each).sign for each in named.values()}) > 1:
        raise InputError(
            "The scenarios mix ages or costs, where lower is better, with rewards. Run the two kinds apart."
        )
    return next(iter(named.values())), named


def grid_for(
    scenario: Scenario,
    learn_steps: int | None,
    options: Mapping[str, Any],
    others: Mapping[str, Scenario] | None = None,
) -> Grid:
    given: dict[str, Any] = {**options, "learn_steps": learn_steps}
    fixed = list(mapping("set", options.get("set")).items())
    fixed += [(key, given[key]) for key in keys.LEARNING_KEYS if given.get(key) is not None]
    return make_grid(scenario, fixed, mapping("vary", options.get("vary")), others)


def named_keys(scenario: Scenario, options: Mapping[str, Any]) -> set[str]:
    """All that is set or varied."""
    given = (*mapping("set", options.get("set")), *mapping("vary", options.get("vary")))
    return {keys.canonical(key, scenario) for key in given}


def run_prepared(study: Study, options: StudyOptions, notes: tuple[str, ...] = ()) -> Result:
    def work(place: Place) -> Result:
        result = run_study(study, place)
        return replace(result, notes=notes + result.notes)

    warn(study.cautions)
    return run_job(work, study.description, options.get("out"), options, study=study)


def sweep(
    scenario: Scenarios = None,
    *,
    realizations: int | None = None,
    horizon: int | None = None,
    learn_steps: int | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Score each method on the same realizations, at each point of a grid.

    `scenario` is a file, a `Scenario`, a mapping with the file's tables, or None for the paper's. With
    neither a scenario nor `vary`, p_h runs from 0.5 to 0.9 unless `set` fixes it. Learners train for
    `learn_steps` slots (10,000). See `StudyOptions` for the other arguments.

    A list of scenarios, or a mapping from names to `Scenario`s, becomes the axis "scenario". `realizations` is
    2,000 by default. With `precision` it is the most to take. `horizon` is 100 by default. A network is set beside a
    long-run bound, so there it is 5,000, and with that `realizations` is 128.
    """
    refuse_unknown(sweep, options, StudyOptions)
    loaded, others = scenarios_of(scenario)
    if (
        scenario is None
        and options.get("vary") is None
        and keys.canonical("p_h", loaded) not in named_keys(loaded, options)
    ):
        options["vary"] = {"p_h": paper.P_H}
    grid = grid_for(loaded, learn_steps, options, others)
    if horizon is None:
        kind = problem_type("sweep", grid.at(0)[0])
        horizon = kind.HORIZON
        if realizations is None and options.get("precision") is None:
            realizations = kind.REALIZATIONS
    settings = Settings.of({**options, "realizations": realizations, "horizon": horizon})
    return run_prepared(prepare("sweep", settings, grid, options), options)


def learn(
    scenario: Scenarios = None,
    *,
    steps: str | Iterable[int] | None = None,
    realizations: int | None = None,
    horizon: int = 100,
    live: bool = False,
    then: ScenarioLike = None,
    at: int | None = None,
    memory: float | Literal["auto"] | None = None,
    **options: Unpack[StudyOptions],
) -> Result:
    """Value against slots of learning. Each learner trains once, and is frozen and scored at each mark.

    `steps` defaults to 10, 20, 50, 100, ... 200,000. Each row's point has "steps", and a learner's row
    also has the spread between single learners. The other arguments are those of `sweep`.

    With `live`, a row is the mean reward a slot that a method earned since the mark before, exploration included,
    and `steps` ends at 10,000. The chains then change to those of the scenario `then` at the slot `at`, and
    `memory` is the slots over which the post-decision and the model-based learner forget. With "auto" they find
    how fast to forget.
    """
    refuse_unknown(learn, options, StudyOptions)
    loaded, others = scenarios_of(scenario)
    if "learn_steps" in named_keys(loaded, options):
        raise InputError("learn_steps has no meaning in a learning curve. Give the marks with --steps.")
    if steps is None and live and at is not None:
        change = checks.whole("--at", at, 1, MAX_LEARN_STEPS // 2)
        steps = [*(mark for mark in LIVE_STEPS if mark < change), change, *(change + mark for mark in LIVE_STEPS[:8])]
    grid = grid_for(loaded, None, {**options, "memory": memory}, others)
    steps = (LIVE_STEPS if live else paper.STEPS) if steps is None else steps
    settings = Settings.of(
        {**options, "realizations": realizations, "horizon": horizon, "steps": steps, "live": live, "at": at}
    )
    return run_prepared(
        prepare("learn", settings, grid, options, then=None if then is None else files.load(then)), options
    )


def reproduce(
    out: PathLike | None = None,
    *,
    realizations: int = 2000,
    seed: int = 0,
    confidence: float = 0.9,
    milp: int | Literal["check"] = 0,
    **options: Unpack[RunOptions],
) -> Reproduction:
    """Compute the figures of Blasco, Gündüz and Dohler (2013), and judge the paper's claims.

    `out` gets each figure as PNG, PDF and CSV, and `report.md`. `milp` has CBC check figure 3a.
    """
    refuse_unknown(reproduce, options, RunOptions)
    studies = paper.studies({"realizations": realizations, "seed": seed, "confidence": confidence, "milp": milp})
    checked = studies["figure3a"].description
    settings = {key: checked["settings"][key] for key in ("realizations", "confidence", "milp")}
    artist, drawing = ThreadPoolExecutor(1), {}

    def work(place: Place) -> Reproduction:
        figures = {}
        for number, (name, study) in enumerate(studies.items(), 1):
            place.listener.say(f"[{number}/{len(studies)}] {paper.TITLES[name]}")
            figures[name] = run_study(study, place, name)
            if out is not None and control().threads > 1:  # Draw it while the kernels work on the next.
                so_far = Reproduction(FrozenDict(figures), (), FrozenDict(settings), checked["seed"])
                drawing[name] = artist.submit(store.pictures, so_far, name)
        return Reproduction(FrozenDict(figures), judge(figures), FrozenDict(settings), checked["seed"])

    try:
        description = {"command": "reproduce", "seed": checked["seed"], "settings": settings}
        return run_job(work, description, out, options, drawing)
    finally:
        artist.shutdown(wait=False, cancel_futures=True)
