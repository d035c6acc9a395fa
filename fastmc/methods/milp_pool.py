"""Handing realizations to CBC: in a pool of processes, or in this one."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from typing import Any

from fastmc_kernels.launch import POLL_SECONDS, control

from . import milp
from .method import Batch, Setup
from .milp import Answer, Program

RETRIES = 3
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
HAND_OVER = 4  # programs a task, when there are plenty
# A solver is given programs and a time limit. It returns a function that waits for the answers.
Solver = Callable[[Sequence[Program], float], Callable[[], list[Answer]]]


def programs(setup: Setup, batch: Batch, count: int) -> list[Program]:
    """The first `count` realizations of a batch, in plain lists."""
    model, paths, found = setup.model, batch.paths, []
    weights = model.weights(setup.horizon)[:, None]
    for index in range(count):
        block, lane = divmod(index, paths.states.shape[2])
        x = paths.states[block, :, lane]
        worth, spend = (weights * model.bits[1:, x].T).tolist(), model.spend[1:, x].T.tolist()
        harvest, battery = paths.harvest[block, :, lane].tolist(), int(paths.battery[block, lane])
        found.append(Program(worth, spend, harvest, battery, model.scenario.capacity))
    return found


def solve_here(given: Sequence[Program], seconds: float) -> Callable[[], list[Answer]]:
    """For a cluster's workers, which may not start processes."""
    answers = []
    for program in given:
        control().check()
        answers += milp.solve_all([program], seconds)
    return lambda: answers


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A process inherits its starter's blocked signals, so Ctrl-C cannot catch a worker half loaded."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Pool:
    """CBC on `workers` processes of one thread each. They start with the first task, and end on `close`."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._executor: Any = None
        self._lock = threading.RLock()  # An interrupt closes the pool from another thread.
        control().on_stop.append(self.close)

    def warm_up(self) -> None:
        self._submit([], 0.0)

    def _submit(self, given: Sequence[Program], seconds: float) -> Future[list[Answer]]:
        from loky import ProcessPoolExecutor

        with self._lock:
            for _ in range(RETRIES):
                control().check()
                self._executor = self._executor or ProcessPoolExecutor(
                    self.workers, initializer=milp.start_worker, initargs=(os.getpid(),), env=ONE_THREAD
                )
                try:
                    with _deaf_children():
                        return self._executor.submit(milp.solve_all, given, seconds)
                except BrokenExecutor:
                    self.close()
        lost: Future[list[Answer]] = Future()
        lost.set_exception(BrokenExecutor())
        return lost

    def _wait(self, future: Future[list[Answer]]) -> list[Answer] | None:
        """The answers, or None if a worker crashed: that fails every pending task."""
        while True:
            control().check()
            try:
                return future.result(POLL_SECONDS)
            except TimeoutError:
                continue
            except BrokenExecutor:
                return None

    def _retry(self, program: Program, seconds: float) -> Answer:
        for _ in range(RETRIES):
            if answers := self._wait(self._submit([program], seconds)):
                return answers[0]
        return Answer("failed", detail=f"its process crashed {RETRIES + 1} times")

    def solve(self, given: Sequence[Program], seconds: float) -> Callable[[], list[Answer]]:
        step = max(1, min(HAND_OVER, len(given) // (4 * self.workers)))
        parts = [given[first : first + step] for first in range(0, len(given), step)]
        futures = [self._submit(part, seconds) for part in parts]

        def answers() -> list[Answer]:
            found = []
            for part, future in zip(parts, futures, strict=True):
                found += self._wait(future) or [self._retry(program, seconds) for program in part]
            return found

        return answers

    def close(self) -> None:
        """End the workers at once: CBC hears no signal while it solves."""
        with self._lock:
            if self._executor is not None:
                self._executor.shutdown(wait=True, kill_workers=True)
                self._executor = None
