"""One point with one policy, as `evaluate`, `simulate` and the environments take it."""

from pathlib import Path
from typing import Any

from fastmc.methods.method import Method, Rule, Scheduler, Stationary
from fastmc.model.errors import InputError, warn
from fastmc.model.scenario import Scenario
from fastmc.model.text import PathLike
from fastmc.studies.problems.problem import Problem
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.settings import Settings

from .monte_carlo import grid_for
from .trace_options import TraceOptions

OWN = "policy"  # what a policy of the user's own is called


def entered(use: str, kind: type[Problem], scenario: Scenario, policy: Any) -> dict[str, Any]:
    """The options of a study that has only this policy. A word names a method, unless only a file would do."""
    followed = Stationary if use == "evaluate" else Rule | Scheduler
    methods, own = kind.METHODS, {"methods": (), kind.OWN: {OWN: policy}}
    usable = [name for name, each in methods.items() if isinstance(each, followed)]
    if kind.OWN == "schedulers" and not (callable(policy) or (isinstance(policy, str) and policy in usable)):
        raise InputError(f"With [network], the policy is a scheduler's function, or one of: {', '.join(usable)}.")
    if not (isinstance(policy, str) and policy in methods):
        return own
    if (policy not in usable or methods[policy].objection(scenario)) and Path(policy).is_file():
        return own
    if policy not in usable:
        raise InputError(
            f"{policy} is no rule that a node can follow here. Give your own, or one of: {', '.join(usable)}."
        )
    return {"methods": (policy,)}


def check_reading(trace: PathLike | None, reading: TraceOptions, horizon: int | None) -> None:
    if trace is None and reading:
        raise InputError(f"{min(reading)} says how to read a trace, and there is none. Give trace, or leave it out.")
    if trace is not None and horizon is not None:
        raise InputError("horizon has no meaning with a trace, which is replayed to its end. Leave it out.")


def one_point(
    use: str,
    scenario: Scenario,
    options: dict[str, Any],
    trace: PathLike | None = None,
    reading: TraceOptions | None = None,
) -> tuple[Problem, str, Method]:
    """The problem, and its only method with that one's name. `options` are those of a study, with its settings."""
    settings = Settings.of(options)
    if trace is None:
        study = prepare(use, settings, grid_for(scenario, None, options), options)
    else:
        from fastmc.studies.replays.source import Source

        from .replaying import plan_replay

        given: dict[str, Any] = {"train": 0.5, **(reading or {})}
        train = given.pop("train")
        study, cautions, *_ = plan_replay(Source(trace, **given), scenario, settings, options, train, use=use)  # type: ignore[arg-type]
        warn(cautions)
    problem = study.problems[0]
    warn(() if use.startswith("environment") else problem.method_cautions.values())
    return problem, *next(iter(problem.methods.items()))
