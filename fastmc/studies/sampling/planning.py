"""From settings to a checked study. Everything that can be refused is refused here, before Numba loads."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from fastmc.methods.method import Method
from fastmc.methods.paths import path_footprint
from fastmc.methods.registry import FAMILIES, METHODS, default_methods, family_of
from fastmc.model import files, limits, network
from fastmc.model.errors import InputError
from fastmc.model.figures import largest_reward
from fastmc.model.learning import Learning
from fastmc.model.physical.stated import require_harvest
from fastmc.model.scenario import Scenario, cautions, has_chance
from fastmc.model.tables import tables_memory
from fastmc_kernels.layout import LANES, blocks

from ..grid import Grid, label
from ..results import format_of
from ..settings import Settings
from . import checking
from .change import changed
from .entrants import Entrants
from .recording import Recording
from .schedulers import Schedulers
from .scoring import Plan
from .study import Study

SAMPLE = 512  # learners valued exactly, if SAMPLE_WORK allows
SAMPLE_WORK = 2e8  # states times slots, over the sample, at one mark
HORIZON_WORK = 1e9  # states times slots, up to which the horizon's effect on online is worked out
SEEN_TAIL = 1e-4  # The slots past the horizon must have this share of the weight to be worth a note.
VALUING_SECONDS = 4e-8  # for one vector of levels and one slot
MOST_VALUING_SECONDS = 30
SLOW_SECONDS = 0.1  # A method's time for one realization, from which progress comes in large steps.
TABLE_FREE = ("online", "greedy")
REPLAYED_TOO = ("post-decision", "model-based")


def _deploys(method: Method) -> bool:
    return bool(method.deploy or method.policy)


def _methods(scenario: Scenario, settings: Settings, recording: Recording | None) -> tuple[str, ...]:
    if settings.methods is not None:
        return settings.methods + (() if scenario.network else settings.hidden)
    if scenario.rate or scenario.network:
        return default_methods(scenario)
    if recording and scenario.physical:
        return "online", *((default_methods(scenario)[-2], "post-decision") if recording.live else ()), "greedy"
    *first, last = default_methods(scenario)
    if settings.live:
        return (*(name for name in first if _deploys(METHODS[name])), *REPLAYED_TOO, last)
    return (*first, *(REPLAYED_TOO if recording else ()), last)


def _plan(
    scenario: Scenario, settings: Settings, own: dict[str, Method], learning: Learning, recording: Recording | None
) -> Plan:
    names, horizon = _methods(scenario, settings, recording), settings.horizon
    marks, replayed, goes_on = (
        settings.steps or (learning.learn_steps,),
        bool(recording),
        bool(recording and recording.live),
    )
    if learning.memory is not None and not (settings.live or goes_on):
        raise InputError("memory is for learners that are live. Add --live to `learn` or `replay`, or leave it out.")
    built_in = FAMILIES[family := family_of(scenario, replayed)]
    for name in set(names).difference(built_in):
        section = "network" if scenario.network or name in FAMILIES["network"] else "rate"
        need = f"is not for a node with [{section}]" if family == section else f"needs a scenario with [{section}]"
        raise InputError(f"{name} {need}. Use some of: {', '.join(built_in)}.")
    if goes_on and not any(method.deploy for method in (*map(built_in.__getitem__, names), *own.values())):
        raise InputError("--live is for learners, and --methods has none. Add one, such as post-decision.")
    footprints = {}
    for name, method in ({name: built_in[name] for name in names} | own).items():
        if scenario.modes and scenario.physical and scenario.physical.harvest is None and name not in TABLE_FREE:
            raise InputError(
                f"{name} needs a table of the store's levels, and battery.capacity has more than the limit allows. "
                f"Use --methods {','.join(TABLE_FREE)}, or a smaller store."
            )
        if objection := method.objection(scenario):
            raise InputError(f"{name} {objection}")
        if settings.live and not _deploys(method):
            raise InputError(f"{name} needs a horizon, and cannot be deployed. With --live, leave it out of --methods.")
        lives = goes_on and method.deploy
        footprint = ((settings.live or lives) and method.live_footprint) or method.footprint
        footprints[name] = footprint(scenario, horizon, [marks[-1] + horizon] if lives else marks)
    seconds, memory, scratch, fixed = map(
        sum, zip(path_footprint(0 if scenario.network else horizon), *footprints.values(), strict=True)
    )
    slow = [name for name in names if footprints[name].seconds > max(SLOW_SECONDS, seconds / 2)]
    memory += 16 * (len(names) + len(own)) * len(marks)
    limits.require_memory(
        LANES * memory + scratch + fixed + tables_memory(scenario),
        f"Scoring {', '.join([*names, *own])} on {scenario.states:,} states at horizon {horizon:,}",
        "Lower battery.capacity or network.nodes."
        if scenario.network
        else "Lower battery.capacity or --horizon, or leave the learners out of --methods.",
    )
    if settings.solved_by_cbc:
        if scenario.network:
            raise InputError("--milp checks offline, which a [network] does not have. Leave it out.")
        if objection := checking.objection(scenario):
            raise InputError(f"--milp {objection}. Use --milp 0.")
        needed = 2e3 * (horizon + 1) * (scenario.actions + 1) * min(settings.solved_by_cbc, LANES)
        limits.require_memory(needed, "CBC's program", "Use --milp 0.")
    discount, work = scenario.discount, scenario.states * (horizon + 1)
    valuing = VALUING_SECONDS * scenario.chain_states * scenario.stages * blocks(scenario.capacity + 1) * (horizon + 1)
    return Plan(
        methods=(*names, *own),
        marks=marks,
        seconds=seconds,
        memory=memory + scratch / LANES,
        tail_bound=None
        if discount == 1 or settings.live
        else largest_reward(scenario) * discount**horizon / (1 - discount),
        sample=max(LANES, min(SAMPLE, int(SAMPLE_WORK / work)))
        if (settings.steps or settings.precision) and not settings.live
        else 0,
        own=own,
        by_chance=has_chance(scenario, replayed),
        weighs_horizon=not (replayed or settings.live)
        and work <= HORIZON_WORK
        and discount ** (horizon + 1) > SEEN_TAIL,
        live=settings.live,
        goes_on=goes_on,
        family=family,
        valuing_seconds=valuing
        if settings.precision and (valuing <= MOST_VALUING_SECONDS or scenario.network) and not settings.live
        else math.inf,
        slow=slow[0] if slow and settings.methods is None and not scenario.network else None,
    )


def _described(
    settings: Settings, grid: Grid, own: Entrants, recording: Recording | None, then: Scenario | None
) -> dict[str, Any]:
    """A checkpoint's key is a hash of this, so the released keys keep their order, and later ones appear if used."""
    chosen = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(settings).items()}
    learning, added = asdict(grid.learning), own.description()
    later = {
        "memory": learning.pop("memory"),
        "then": then and files.to_dict(then),
        "scenarios": {name: files.to_dict(scenario) for name, scenario in grid.scenarios.items()},
        "parameters": {
            name: value if isinstance(value, int | float | str) else repr(value)
            for name, value in grid.parameters.items()
        },
    }
    released = {
        "vary": {key: list(values) for key, values in grid.vary.items()},
        **{key: chosen.pop(key) for key in ("methods", "realizations", "horizon", "confidence")},
        **learning,
        **{key: chosen.pop(key) for key in ("steps", "milp", "milp_seconds")},
        "policies": added.pop("policies"),
        "trace": recording and recording.source,
    }
    return released | {key: value for key, value in (chosen | later | added).items() if value and key != "seed"}


def _entrants(command: str, settings: Settings, grid: Grid, options: Mapping[str, Any]) -> Entrants:
    first = grid.at(0)[0]
    if command not in ("sweep", "solve"):
        network.require_one_node(first, f"`{command}`")
    if options.get("schedulers") and not first.network:
        raise InputError("schedulers are for a scenario with [network]. For one node, give policies.")
    return (Schedulers if first.network else Entrants)(options, settings)


def prepare(
    command: str,
    settings: Settings,
    grid: Grid,
    options: Mapping[str, Any] | None = None,
    recording: Recording | None = None,
    then: Scenario | None = None,
) -> Study:
    """Of `options`, the user's "policies", "learners", "schedulers" and "assume" are read."""
    own, asked = _entrants(command, settings, grid, options or {}), settings.methods
    if asked == () and not own:
        raise InputError(
            f"--methods is empty. Use some of: {', '.join(FAMILIES['network'] if grid.scenario.network else METHODS)}."
        )
    if (
        settings.steps
        and asked is not None
        and not own.learn
        and not any(name in METHODS and METHODS[name].train for name in asked)
    ):
        learners = ", ".join(name for name, method in METHODS.items() if method.train)
        raise InputError(f"--methods has no learner, so there is no curve to draw. Add one of: {learners}.")

    if (then is None) != (settings.at is None) or (then and not settings.live):
        raise InputError("--then SCENARIO and --at SLOT go together, and with --live. Give all three.")
    if settings.live and settings.solved_by_cbc:
        raise InputError("--milp checks offline, which --live does not have. Leave it out.")

    if recording is None:
        require_harvest(grid.scenario)
    plans, warned = [], dict[str, list[tuple[int, str]]]()
    for index in range(len(grid)):
        scenario, learning = grid.at(index)
        try:
            if bool(scenario.network) != isinstance(own, Schedulers):
                raise InputError("Only some of the scenarios have a [network]. Run the two kinds apart.")
            entered = own.at(scenario, learning, grid.parameters_at(index))
            plans.append(_plan(scenario, settings, entered, learning, recording))
            if then:
                network.require_one_node(then, "--then")
                changed(scenario, then)
        except InputError as error:
            if not grid.vary:
                raise
            raise InputError(f"At {label(grid.point(index))}: {error}") from None
        of_methods = dict.fromkeys(
            filter(None, (plans[-1].method(name).caution(scenario) for name in plans[-1].methods))
        )
        for caution in [*cautions(scenario), *of_methods] + (
            recording.cautions(scenario.discount) if recording else []
        ):
            warned.setdefault(caution[:20], []).append((index, caution))  # One of a kind, however many points have it.

    description: dict[str, Any] = {
        "command": command,
        "seed": settings.seed,
        "settings": _described(settings, grid, own, recording, then),
        "scenario": files.to_dict(grid.scenario),
    }
    if (version := format_of(grid.scenario, description["settings"])) > files.format_of(grid.scenario):
        description["format"] = version
    placed = tuple(found[0][1] + grid.where([index for index, _ in found]) for found in warned.values())
    return Study(command, settings, grid, plans, recording, description, placed, then)
