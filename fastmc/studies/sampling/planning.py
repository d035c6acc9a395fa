"""From settings to a checked study. Everything that can be refused is refused here, before Numba loads."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from fastmc.methods.method import Trainee
from fastmc.model import files, formats
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario

from ..grid import Grid, label
from ..problems.problem import Problem
from ..problems.registry import grid_type, problem_type, resolve
from ..settings import Settings
from .entrants import Entrants
from .study import Study

if TYPE_CHECKING:
    from ..replays.recording import Recording


def _stored_settings(
    settings: Settings, grid: Grid, own: Entrants, recording: "Recording | None", then: Scenario | None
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


def _check_settings(kind: type[Problem], settings: Settings, own: Entrants, then: Scenario | None) -> None:
    asked, learners = settings.methods, [name for name, each in kind.METHODS.items() if isinstance(each, Trainee)]
    if asked == () and not own.uses:
        raise InputError(f"--methods is empty. Use some of: {', '.join(kind.METHODS)}.")
    if settings.steps and asked is not None and "learners" not in own.uses and not set(asked) & set(learners):
        raise InputError(f"--methods has no learner, so there is no curve to draw. Add one of: {', '.join(learners)}.")
    if (then is None) != (settings.at is None) or (then and not settings.live):
        raise InputError("--then SCENARIO and --at SLOT go together, and with --live. Give all three.")
    if settings.live and settings.solved_by_cbc:
        raise InputError("--milp checks offline, which --live does not have. Leave it out.")
    if then:
        problem_type("learn", then).require("train", then)


def prepare(
    use: str,
    settings: Settings,
    grid: Grid,
    options: Mapping[str, Any] | None = None,
    recordings: "Sequence[Recording]" = (),
    then: Scenario | None = None,
) -> Study:
    """Of `options`, the user's "policies", "learners", "schedulers" and "assume" are read. A replay has a recording
    for each point."""
    own, kind = Entrants(options or {}, settings), grid_type(use, grid)
    _check_settings(kind, settings, own, then)
    recording, problems, warned = None, [], dict[str, list[tuple[int, str]]]()
    for index in range(len(grid)):
        scenario, learning = grid.at(index)
        recording = recordings[index] if recordings else None
        try:
            if not issubclass(kind, resolve(use, scenario)):
                raise InputError("Only some of the scenarios have a [network]. Run the two kinds apart.")
            for added, name in own.uses.items():
                kind.require(added, scenario, name)
            problems.append(
                kind(grid, index, settings, own.at(scenario, learning, grid.parameters_at(index)), recording, then)
            )
            problems[-1].check()
        except InputError as error:
            if not grid.vary:
                raise
            raise InputError(f"At {label(grid.point(index))}: {error}") from None
        for caution in problems[-1].cautions():
            warned.setdefault(caution[:20], []).append((index, caution))  # One of a kind, however many points have it.
    stored, tables = _stored_settings(settings, grid, own, recording, then), files.to_dict(grid.scenario)
    description: dict[str, Any] = {"command": use, "seed": settings.seed, "settings": stored, "scenario": tables}
    if (version := formats.of_study(grid.scenario, stored)) > tables["format"]:
        description["format"] = version
    cautions = tuple(found[0][1] + grid.where([index for index, _ in found]) for found in warned.values())
    return Study(settings, grid, problems, description, cautions)
