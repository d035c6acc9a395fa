"""Timing fastmc and its rivals in turns, so that a noisy machine disturbs all alike."""

import gc
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import psutil


class Seconds(float):
    """Returned by a run that keeps its own time."""


class Rival(NamedTuple):
    """`run` does `units` of the work. With `ceiling`, the ratio is our time over its, and low is good."""

    name: str
    run: Callable[[], Any]
    units: float = 1
    must: float | None = None
    aim: float | None = None
    ceiling: bool = False


def timed(run: Callable[[], Any]) -> float:
    began = time.perf_counter()
    answer = run()
    return float(answer) if isinstance(answer, Seconds) else time.perf_counter() - began


@contextmanager
def one_core() -> Iterator[None]:
    """Pin every thread of this process, for libraries that cannot be told to use one."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def pin(cores: set[int]) -> None:
        for thread in psutil.Process().threads():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, cores)

    allowed = os.sched_getaffinity(0)
    pin({max(allowed)})
    try:
        yield
    finally:
        pin(allowed)


@dataclass
class Track:
    """One benchmark. pytest-benchmark times ours, and all else goes into its `extra_info`."""

    benchmark: Any
    tiny: bool

    def race(
        self,
        table: str,
        work: str,
        ours: Callable[[], Any],
        *rivals: Rival,
        units: float = 1,
        unit: str = "",
        rounds: int = 5,
        pinned: bool = False,
    ) -> None:
        """Each round runs every rival and then ours. Check the answers first: that also warms up."""
        own: list[float] = []
        times: list[list[float]] = [[] for _ in rivals]

        def run_rivals() -> None:
            gc.collect()
            for rival, seconds in zip(rivals, times, strict=True):
                seconds.append(timed(rival.run) / rival.units)

        with one_core() if pinned else nullcontext():
            self.benchmark.pedantic(
                lambda: own.append(timed(ours) / units), setup=run_rivals, rounds=1 if self.tiny else rounds
            )
        for rival, theirs in zip(rivals, times, strict=True):
            ratios = [a / b if rival.ceiling else b / a for a, b in zip(own, theirs, strict=True)]
            self.record(
                table,
                work=work,
                against=rival.name,
                unit=unit,
                ours=median(own),
                theirs=median(theirs),
                ratio=median(ratios),
                least=min(ratios),
                most=max(ratios),
                rounds=len(ratios),
                must=rival.must,
                aim=rival.aim,
                ceiling=rival.ceiling,
            )

    def once(self, run: Callable[[], Any]) -> Any:
        return self.benchmark.pedantic(run, rounds=1)

    def limit(self, what: str, value: float, form: str, least: float | None = None, most: float | None = None) -> None:
        """A figure that is no ratio of times, with its target. `form` is a format string."""
        self.record("limits", what=what, value=value, form=form, least=least, most=most)

    def record(self, table: str, **row: Any) -> None:
        self.benchmark.extra_info.setdefault(table, []).append(row)

    def size(self, full: Any, tiny: Any) -> Any:
        return tiny if self.tiny else full
