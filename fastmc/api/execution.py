"""The frame around every computation: threads, folder, cluster, progress and Ctrl-C."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from fastmc.jobs.cluster import connected
from fastmc.jobs.folder import claimed
from fastmc.jobs.job import Listener
from fastmc.jobs.run import Place
from fastmc.model import checks, files, keys
from fastmc.model.errors import InputError, RunError, warn
from fastmc.model.learning import Learning
from fastmc.model.scenario import Scenario
from fastmc.model.text import PathLike, located
from fastmc.report import store
from fastmc.report.progress import Progress
from fastmc.report.rendering import Stored
from fastmc.studies.sampling.study import Study
from fastmc_kernels.launch import Control, ForkError, supervise

from . import releases
from .options import RunOptions

if TYPE_CHECKING:
    from fastmc.traces.supply import Supply

T = TypeVar("T")
S = TypeVar("S", bound=Stored)
MAX_THREADS = 1024


def mapping(name: str, given: Any) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} is {checks.shown(given)}. Use a mapping, as in {{'battery.capacity': ...}}.")
    return given or {}


def scenario_with(source: files.ScenarioLike, changes: Mapping[str, Any] | None) -> Scenario:
    scenario, changes = files.load(source), mapping("set", changes)
    refuse_learning_keys(changes, scenario)
    return keys.apply(scenario, Learning(), changes)[0]


def refuse_learning_keys(given: Iterable[str], scenario: Scenario) -> None:
    for key in (key for key in given if keys.canonical(key, scenario) in keys.LEARNING_KEYS):
        raise InputError(f"{key} is a learner's setting, and nothing learns here. Leave it out.")


def _given_threads(options: RunOptions) -> int | None:
    threads = options.get("threads")
    return None if threads is None else checks.whole("--threads", threads, 1, MAX_THREADS)


def _listener(options: RunOptions) -> Listener:
    return Progress() if options.get("progress") else Listener()


def compute(work: Callable[[], T], options: RunOptions, listener: Listener | None = None) -> T:
    from loky import cpu_count

    told = listener or _listener(options)
    notice = cache(lambda: told.say("Compiling the kernels that this run is the first to need. Later runs load them."))
    try:
        return supervise(work, Control(_given_threads(options) or cpu_count(), lambda cached: notice(), say=told.say))
    except ForkError as error:
        raise RunError(str(error)) from None
    except MemoryError:
        raise RunError("The machine ran out of memory. Use fewer --threads, or a smaller model or horizon.") from None


def run_job(
    work: Callable[[Place], S],
    description: Mapping[str, Any],
    out: PathLike | None,
    options: RunOptions,
    drawing: store.Drawing | None = None,
    tables: bool = True,
    study: Study | None = None,
    sized: Sequence["Supply"] = (),
) -> S:
    """Claim the folder, connect, work, and save."""
    threads = _given_threads(options)
    with ExitStack() as stack:
        listener, checkpoint = stack.enter_context(closing(_listener(options))), None
        client = stack.enter_context(connected(options.get("scheduler")))
        if out is not None:
            force, outputs = options.get("force", False), store.outputs(located(out), description)
            if not force and (force := releases.misread_trace(out, description)):
                warn([f"{located(out)} {releases.MISREAD}"])
            checkpoint = stack.enter_context(claimed(out, description, outputs, force, store.REDRAWN))
            if checkpoint.damaged:
                listener.say(f"The checkpoint had damaged records ({checkpoint.damaged}). That work is done again.")
        place = Place(listener, checkpoint, client, threads)

        def resume() -> S:
            releases.set_aside_corrected(place, description, study, sized)
            return work(place)

        result = compute(resume, options, listener)
        if out is not None:
            store.save(result, located(out), drawing, tables)
        return result
