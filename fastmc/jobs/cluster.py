"""Running a job's chunks on a Dask cluster.

The job crosses the network once. A task is then a list of chunks, and its result their summaries.
"""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from fastmc.model.errors import InputError, RunError
from fastmc_kernels.launch import POLL_SECONDS, Control, Stopped, control, controlled

from .engine import engine, library_versions
from .job import Chunk, Job, Listener, Summary
from .ledger import Ledger

CONNECT_SECONDS = 4
TASK_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.02
POINT_SECONDS = 1e-3  # setting up a point, however few its realizations
TASKS_A_WORKER = 3  # in flight: one at work, and the next ones already there when it ends
RECOUNT_SECONDS = 1.0

# On a worker. Its tasks take turns, each on all its threads, and CBC never runs on two threads at once.
_turn = threading.Lock()
_running: dict[str, Control] = {}


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, or the caller's own. TLS comes from Dask's configuration."""
    if scheduler is None or hasattr(scheduler, "submit"):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]' (fastmc's `cluster` extra)."
        ) from None
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {scheduler} cannot be used: {error}. Give tcp://HOST:PORT, or tls://HOST:PORT with "
            "the certificates in Dask's configuration."
        ) from None
    except Exception as error:
        raise RunError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error.__cause__ or error}. Check the address, the "
            "TLS settings, and that it is running."
        ) from None
    # Dask logs a traceback for each call that finds the scheduler gone. The run's own error says it once.
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=1)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@cache
def _versions() -> dict[str, Any]:
    return {**engine(), **library_versions("numba", "numpy")}


def _mismatch(worker: str, theirs: Any, ours: dict[str, Any]) -> RunError:
    if isinstance(theirs, dict):
        name = next(name for name in ours if theirs.get(name) != ours[name])
        name_shown = name if name in ("fastmc", "numba", "numpy") else f"fastmc {name}"
        problem = f"has {name_shown} {theirs.get(name)}, and this machine has {ours[name]}"
    else:
        problem = f"cannot load this version of fastmc ({theirs})"
    return RunError(f"The worker at {worker} {problem}. Install the same versions everywhere.")


def _hold(job: Job) -> Job:
    """The job as a task's result: unlike scattered data, Dask makes it again if its worker dies."""
    return job


def _task(job: Job, chunks: list[Chunk], threads: int | None, versions: dict[str, Any], token: str) -> list[Summary]:
    from distributed import get_worker

    worker = get_worker()
    if _versions() != versions:  # It joined after the first comparison.
        raise _mismatch(worker.address, _versions(), versions)
    with _turn, controlled(Control(threads or worker.state.nthreads)) as _running[token]:
        try:
            return [job.compute(chunk) for chunk in chunks]
        except Stopped:
            raise RunError("The job was stopped.") from None
        finally:
            del _running[token]


def _stop(token: str) -> None:
    if running := _running.get(token):
        running.stop()
        for clean_up in running.on_stop:
            clean_up()


def _bundles(ledger: Ledger, threads: int, seconds: float) -> Iterator[list[Chunk]]:
    bundle: list[Chunk] = []
    length = 0.0
    for chunk in ledger.cut(threads, seconds):
        bundle.append(chunk)
        length += POINT_SECONDS + ledger.job.seconds(chunk.point, chunk.first) * ledger.length(chunk) / threads
        if length >= seconds:
            yield bundle
            bundle, length = [], 0.0
    if bundle:
        yield bundle


def _await_workers(client: Any, listener: Listener) -> list[int]:
    """Each worker's number of threads, once there is a worker and all have our versions."""
    if not client.nthreads():
        listener.say("The scheduler has no workers yet. Waiting for one.")
    while not (threads := client.nthreads()):
        time.sleep(4 * POLL_SECONDS)
        control().check()
    for worker, theirs in client.run(_versions, on_error="return").items():
        if theirs != _versions() and not isinstance(theirs, OSError):  # OSError: it has just died.
            raise _mismatch(worker, theirs, _versions())
    return sorted(threads.values())


def _fetch(landed: queue.SimpleQueue[Any], future: Any) -> None:
    """Queue a finished task's summaries, or its error.

    If its worker died with them, the wait lasts until Dask has computed them again, so it has a thread of its own.
    With a timeout instead, Dask would leave its half of the wait behind, to end in a traceback.
    """

    def wait() -> None:
        try:
            landed.put((future, future.result()))
        except Exception as error:
            landed.put((future, error))

    threading.Thread(target=wait, daemon=True).start()


def _dispatch(
    ledger: Ledger, client: Any, threads: int | None, listener: Listener, core_seconds: float
) -> Iterator[tuple[Chunk, Summary]]:
    sizes = _await_workers(client, listener)
    # Short jobs get short tasks, so that every worker has several and none is left to finish alone.
    seconds = max(SHORTEST_TASK_SECONDS, min(TASK_SECONDS, core_seconds / sum(sizes) / 50))
    bundles = _bundles(ledger, threads or sizes[len(sizes) // 2], seconds)
    token, workers, counted = uuid.uuid4().hex, len(sizes), time.monotonic()
    job = client.submit(_hold, ledger.job, pure=False)
    flying: dict[Any, list[Chunk]] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            while len(flying) < TASKS_A_WORKER * workers and (bundle := next(bundles, None)):
                future = client.submit(_task, job, bundle, threads, _versions(), token, pure=False)
                flying[future] = bundle
                future.add_done_callback(partial(_fetch, landed))
            if not flying:
                return
            with suppress(queue.Empty):
                future, outcome = landed.get(timeout=POLL_SECONDS)
                if isinstance(outcome, Exception):
                    raise outcome
                yield from zip(flying.pop(future), outcome, strict=True)
            control().check()
            if time.monotonic() - counted > RECOUNT_SECONDS:
                workers = max(len(client.nthreads(callback_timeout=CONNECT_SECONDS)), 1)
                counted = time.monotonic()
    finally:
        if flying:
            with suppress(Exception):
                client.cancel(list(flying))
                client.run(_stop, token, on_error="ignore", callback_timeout=0.5)


def on_cluster(
    ledger: Ledger, client: Any, threads: int | None, listener: Listener, core_seconds: float
) -> Iterator[tuple[Chunk, Summary]]:
    """The ledger's missing chunks with their summaries, as they finish."""
    from distributed import KilledWorker

    resume = "With --out the finished chunks are kept, and the same command resumes."
    try:
        yield from _dispatch(ledger, client, threads, listener, core_seconds)
    except (InputError, RunError):
        raise
    except KilledWorker:
        raise RunError(f"A task killed each worker that tried it, perhaps for lack of memory. {resume}") from None
    except (OSError, CancelledError) as error:
        raise RunError(f"The connection to the Dask scheduler was lost. {resume}") from error
    except Exception as error:
        raise RunError(f"The cluster failed: {type(error).__name__}: {error}. {resume}") from error
