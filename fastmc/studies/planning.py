"""From a request to a checked study. Everything that can be refused is refused here, before Numba loads."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from fastmc.methods.paths import path_footprint, policy_footprint
from fastmc.methods.registry import METHODS, default_methods
from fastmc.model import checks, files, limits, policies
from fastmc.model.errors import InputError, suggestion
from fastmc.model.policies import PolicyLike
from fastmc.model.scenario import Scenario, cautions, chains_of
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES, Array

from .grid import Grid, label, values_of
from .recording import Recording
from .study import Plan, Study

MAX_SEED = 2**64 - 1
MILP_SECONDS = 20.0
CHECK_SECONDS = 3.0  # The routine check must not hold up a run of two seconds for long.
SAMPLE = 512  # learners valued exactly, if SAMPLE_WORK allows
SAMPLE_WORK = 2e8  # states times slots, over the sample, at one mark
LISTED_ACTIONS = 1_000_000  # Up to here a user's policy is written into the results.


@dataclass(frozen=True, eq=False)
class Request:
    """A study as the user asked for it."""

    command: str
    grid: Grid
    methods: str | Iterable[str] | None
    realizations: int
    horizon: int
    seed: int = 0
    confidence: float = 0.9
    policies: Mapping[str, PolicyLike] = field(default_factory=dict)
    steps: str | Iterable[int] | None = None
    milp: int | str = 0
    milp_seconds: float | None = None
    extra_methods: tuple[str, ...] = ()  # added to the default ones
    recording: Recording | None = None
    trace: Mapping[str, Any] | None = None  # where the recording came from


@dataclass(frozen=True, eq=False)
class Prepared:
    study: Study
    description: dict[str, Any]  # all that fixes the results, as JSON data
    hidden: tuple[str, ...]  # methods that are computed only as the base of ratios
    check: bool  # whether CBC makes its routine check
    cautions: tuple[str, ...]


def _method_names(given: str | Iterable[str]) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else checks.sequence("methods", given, "names")
    names = tuple(dict.fromkeys(str(name).strip().lower().replace("_", "-") for name in listed if str(name).strip()))
    for name in names:
        if name not in METHODS:
            raise InputError(f"Unknown method {checks.shown(name)} in --methods. {suggestion(name, METHODS)}")
    return names


def _marks(steps: str | Iterable[int]) -> tuple[int, ...]:
    marks = {checks.whole("--steps", value, 0, limits.MAX_LEARN_STEPS) for value in values_of("--steps", steps)}
    if len(marks) > limits.MAX_MARKS:
        raise InputError(f"--steps has {len(marks):,} marks, and the limit is {limits.MAX_MARKS:,}. Give fewer.")
    return tuple(sorted(marks))


class _Policies:
    """The user's policies, checked once for each distinct set of states and costs in the grid."""

    def __init__(self, given: Mapping[str, PolicyLike]) -> None:
        if not isinstance(given, Mapping):
            raise InputError("policies must map a name to each policy, as in {'mine': policy}.")
        for name in given:
            if not isinstance(name, str) or not name.strip() or name in METHODS:
                raise InputError(f"A policy cannot be called {checks.shown(name)}. Give it a name that no method has.")
        self._given = given
        self._checked: dict[Any, dict[str, Array]] = {}

    def at(self, scenario: Scenario) -> dict[str, Array]:
        key = self._given and (
            *(c.values for c in chains_of(scenario)),
            scenario.cost,
            scenario.capacity,
            scenario.portions,
        )
        if (key or None) not in self._checked:
            model = Model(scenario)
            self._checked[key or None] = {name: policies.checked(name, model, p) for name, p in self._given.items()}
        return self._checked[key or None]

    def description(self) -> dict[str, Any]:
        described = {}
        for name in self._given:
            tables = [checked[name] for checked in self._checked.values()]
            digest = hashlib.sha256(b"".join(table.astype("<i2").tobytes() for table in tables)).hexdigest()
            listed = sum(map(len, tables)) <= LISTED_ACTIONS
            described[name] = {
                "sha256": digest,
                "actions": [table.tolist() for table in tables] if listed else None,
            }
        return described


def _plan(
    scenario: Scenario,
    names: tuple[str, ...],
    own: dict[str, Array],
    horizon: int,
    marks: Sequence[int],
    curves: bool,
) -> Plan:
    footprints = [path_footprint(horizon), *(policy_footprint(scenario, horizon, marks) for _ in own)]
    for name in names:
        if objection := METHODS[name].objection(scenario):
            raise InputError(f"{name} {objection}")
        footprints.append(METHODS[name].footprint(scenario, horizon, marks))
    seconds, memory, scratch, fixed = map(sum, zip(*footprints, strict=True))
    memory += 16 * (len(names) + len(own)) * len(marks)
    limits.require_memory(
        LANES * memory + scratch + fixed,
        f"Scoring {', '.join([*names, *own])} on {scenario.states:,} states at horizon {horizon:,}",
        "Lower battery.capacity or --horizon, or leave the learners out of --methods.",
    )
    discount = scenario.discount
    tail_bound = None if discount == 1 else max(scenario.packet.values) * discount**horizon / (1 - discount)
    sample = max(LANES, min(SAMPLE, int(SAMPLE_WORK / scenario.states / (horizon + 1)))) if curves else 0
    return Plan((*names, *own), seconds, memory + scratch / LANES, tail_bound, sample, own)


def _milp_count(milp: int | str, realizations: int) -> int:
    if milp in ("all", "check"):
        return realizations if milp == "all" else 0
    return min(checks.whole("--milp", milp, 0, limits.MAX_REALIZATIONS, ", or 'all'"), realizations)


def prepare(request: Request) -> Prepared:
    grid = request.grid
    realizations = checks.whole("--realizations", request.realizations, 1, limits.MAX_REALIZATIONS)
    horizon = checks.whole("--horizon", request.horizon, 0, limits.MAX_HORIZON)
    seed = checks.whole("--seed", request.seed, 0, MAX_SEED)
    confidence = checks.number("--confidence", request.confidence, -float("inf"))
    if not 0 < confidence < 1:
        raise InputError(f"--confidence is {confidence:g}. Use a number between 0 and 1, such as 0.95.")
    milp, check = _milp_count(request.milp, realizations), request.milp == "check"
    milp_seconds = (CHECK_SECONDS if check else MILP_SECONDS) if request.milp_seconds is None else request.milp_seconds
    milp_seconds = checks.number("--milp-seconds", milp_seconds, above=True)
    asked = None if request.methods is None else _method_names(request.methods)
    own = _Policies(request.policies)
    if asked == () and not request.policies:
        raise InputError(f"--methods is empty. Use some of: {', '.join(METHODS)}.")
    marks = () if request.steps is None else _marks(request.steps)
    if marks and asked is not None and not any(METHODS[name].train for name in asked):
        learners = ", ".join(name for name, method in METHODS.items() if method.train)
        raise InputError(f"--methods has no learner, so there is no curve to draw. Add one of: {learners}.")
    hidden = ("online",) if marks and asked is not None and "online" not in asked else ()

    plans, warned = [], dict[str, str]()
    for index in range(len(grid)):
        scenario, learning = grid.at(index)
        *first, last = default_methods(scenario.discount)
        names = (*first, *request.extra_methods, last) if asked is None else asked + hidden
        try:
            plans.append(
                _plan(scenario, names, own.at(scenario), horizon, marks or (learning.learn_steps,), bool(marks))
            )
        except InputError as error:
            if not grid.vary:
                raise
            raise InputError(f"At {label(grid.point(index))}: {error}") from None
        for caution in cautions(scenario) + (
            request.recording.cautions(scenario.discount) if request.recording else []
        ):
            warned.setdefault(caution[:20], caution)  # One of a kind, however many points have it.
        if milp:
            limits.require_memory(
                2e3 * (horizon + 1) * (scenario.portions + 2) * min(milp, LANES),
                "CBC's program",
                "Use --milp 0.",
            )

    settings = {
        "vary": {key: list(values) for key, values in grid.vary.items()},
        "methods": None if asked is None else list(asked),
        "realizations": realizations,
        "horizon": horizon,
        "confidence": confidence,
        **asdict(grid.learning),
        "steps": list(marks) or None,
        "milp": request.milp if isinstance(request.milp, str) else milp,
        "milp_seconds": milp_seconds,
        "policies": own.description(),
        "trace": request.trace,
    }
    description = {
        "command": request.command,
        "seed": seed,
        "settings": settings,
        "scenario": files.to_dict(grid.scenario),
    }
    scores = request.milp == "all"
    study = Study(grid, plans, realizations, horizon, seed, marks, milp, scores, milp_seconds, request.recording)
    return Prepared(study, description, hidden, check, tuple(warned.values()))
