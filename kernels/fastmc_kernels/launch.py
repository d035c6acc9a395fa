"""Launching kernels: one at a time, on a chosen number of threads, and open to Ctrl-C.

Python handles a signal only on the main thread, and only between kernels. `supervise` therefore runs
the work on a second thread while the main one waits. On an interrupt it raises a flag that every long
loop of every kernel polls.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .layout import CLAIMED, SIGNALS, STOP, THREADS, Array

T = TypeVar("T")
POLL_SECONDS = 0.05
# Compiling and sparse factoring cannot poll the flag; past this wait they are left to end by themselves.
GRACE_SECONDS = 0.8


class Stopped(BaseException):
    """Unwinds work whose stop flag was raised."""


class ForkError(RuntimeError):
    """Kernels cannot run in this process."""


@dataclass
class Control:
    """The settings of the launches in one piece of work."""

    threads: int = 1
    on_compile: Callable[[bool], None] = lambda cached: None  # told whether other processes can share the result
    signals: Array = field(default_factory=lambda: np.zeros(SIGNALS, np.int32))
    on_stop: list[Callable[[], None]] = field(default_factory=list)  # clean-up that may not wait
    kernel_seconds: float = 0.0
    compiles_only: bool = False  # A kernel that another process is compiling is then passed over.
    say: Callable[[str], None] = lambda message: None  # for news of a long step

    def stop(self) -> None:
        self.signals[STOP] = 1

    def check(self) -> None:
        if self.signals[STOP]:
            raise Stopped


_control: ContextVar[Control] = ContextVar("control")
# Numba's workqueue layer aborts the process when two threads launch at once.
_lock = threading.Lock()
_thread = threading.local()
_forked_from_openmp = False


def control() -> Control:
    return _control.get(None) or Control()


@contextmanager
def controlled(settings: Control) -> Iterator[Control]:
    token = _control.set(settings)
    _thread.threads = None
    try:
        yield settings
    finally:
        _control.reset(token)


@cache
def _pool_size() -> int:
    from numba import config

    return config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def workers(items: int) -> int:
    """The threads that will share `items` pieces of work, each with scratch space of its own."""
    return max(1, min(items, control().threads, _pool_size()))


def launch(kernel: Callable[..., T], *arguments: Any) -> T:
    """Call a kernel, with the signals as its last argument."""
    if _forked_from_openmp:
        raise ForkError(
            "fastmc cannot run in a process forked from one that has used OpenMP threads. "
            "Start workers with multiprocessing's 'spawn' method, or with loky."
        )
    settings = control()
    with _lock:
        threads = workers(settings.threads)
        if getattr(_thread, "threads", None) != threads:
            import numba

            numba.set_num_threads(threads)
            _thread.threads = threads
        settings.signals[THREADS], settings.signals[CLAIMED] = threads, 0
        began = time.perf_counter()
        result = kernel(*arguments, settings.signals)
        settings.kernel_seconds += time.perf_counter() - began
    settings.check()
    return result


def launch_apart(kernel: Callable[..., None], threads: int, *arguments: Any) -> list[BaseException | None]:
    """Call a serial kernel on several threads, each with its number before the signals. Returns what each raised.

    A parallel loop would swallow exceptions, and cannot take nested tuples.
    """
    errors: list[BaseException | None] = [None] * threads

    def share(worker: int, signals: Array) -> None:
        try:
            kernel(*arguments, worker, signals)
        except BaseException as error:
            errors[worker] = error

    def together(signals: Array) -> list[BaseException | None]:
        others = [threading.Thread(target=copy_context().run, args=(share, i, signals)) for i in range(1, threads)]
        for other in others:
            other.start()
        share(0, signals)
        for other in others:
            other.join()
        return errors

    return launch(together)


def supervise(work: Callable[[], T], settings: Control) -> T:
    """Run `work` under `settings`, and stop it if the calling thread is interrupted."""
    results: list[T] = []
    errors: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            with controlled(settings):
                results.append(work())
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    try:
        threading.Thread(target=run, name="fastmc", daemon=True).start()
        while not finished.wait(POLL_SECONDS):
            pass
    except BaseException:
        settings.stop()
        for clean_up in settings.on_stop:
            clean_up()
        finished.wait(GRACE_SECONDS)
        raise
    if errors:
        raise errors.pop()
    return results[0]


def _after_fork() -> None:
    # Numba kills a forked child that enters GNU OpenMP, and a process pool then waits for it for ever.
    global _forked_from_openmp, _lock
    _lock = threading.Lock()
    layer = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_threading_layer", None)
    _forked_from_openmp = layer == "omp" and sys.platform == "linux"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
