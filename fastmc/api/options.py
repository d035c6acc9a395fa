"""The keyword arguments that several functions share."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypedDict

from fastmc.model.errors import suggestion
from fastmc.model.learner import Learner, Manager
from fastmc.model.policies import PolicyLike
from fastmc.model.text import PathLike


class RunOptions(TypedDict, total=False):
    """How a job runs. None of these changes a result.

    threads: default: every core that affinity and container quotas allow.
    force: replace another job's results in `out`.
    scheduler: a Dask scheduler's address, or a `dask.distributed.Client`.
    progress: report on standard error. Default: False.
    """

    threads: int | None
    force: bool
    scheduler: Any
    progress: bool


class StudyOptions(RunOptions, total=False):
    """What `sweep`, `learn` and `replay` all take, beside `RunOptions`.

    vary: KEY to its values, as a list or as text such as "5:9". Several keys make a grid.
    set: KEY to one value or list.
    methods: default: lp, offline, online, the objective's learner, greedy.
    policies: a name to each policy of your own: an array, a function of a `State`, or a CSV file.
        With [rate], each is a `Manager`.
    unaffordable: "wait" lets such an action of yours count as waiting. Default: "refuse".
    learners: a name to each `Learner` of your own.
    schedulers: in a network, a name to each function from a node's `State` to its priority. The highest get the
        channels, and act greedily. It may also return (priority, action), or None to wait.
    assume: KEY to a wrong value. It adds the policy that would be optimal then. A list of these adds several.
    precision: run until every interval's half-width is at most this times its mean. Not in a replay.
    seed: default 0.
    confidence: default 0.9.
    epsilon, alpha, alpha_decay, beta: Q- and R-learning's; default 0.07, 0.5, none and 0.5.
    milp: CBC solves this many realizations a point as a check. "all" has it solve each one and supply
        the offline and lp rows. "check" is the command line's few. Default: 0, which starts no process.
    milp_seconds: CBC's limit a realization. Default: 20, or 3 for "check".
    out: a folder for the results, the figure and a checkpoint. The same call again resumes.
    """

    vary: Mapping[str, str | Iterable[Any]] | None
    set: Mapping[str, Any] | None
    methods: str | Iterable[str] | None
    policies: Mapping[str, PolicyLike | Manager] | None
    unaffordable: Literal["refuse", "wait"] | None
    learners: Mapping[str, Learner] | None
    schedulers: Mapping[str, Callable[..., float | tuple[float, int] | None]] | None
    assume: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None
    precision: float | None
    seed: int
    confidence: float
    epsilon: float | None
    alpha: float | None
    alpha_decay: float | None
    beta: float | None
    milp: int | Literal["all", "check"]
    milp_seconds: float | None
    out: PathLike | None


def refuse_unknown(function: Callable[..., Any], given: Mapping[str, Any], kind: Any) -> None:
    for name in given.keys() - kind.__optional_keys__:
        known = sorted({*kind.__optional_keys__, *inspect.signature(function).parameters} - {"options"})
        raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}. {suggestion(name, known)}")
