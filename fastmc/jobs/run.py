"""Running a job: resume from the checkpoint, cut the rest into chunks, and save each as it ends."""

import operator
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fastmc_kernels.launch import control

from .checkpoint import Checkpoint
from .cluster import on_cluster
from .job import Chunk, Job, Listener, Summary
from .ledger import Ledger

CHUNK_SECONDS = 0.25  # Chunks are cut to take from this long to twice as long.


@dataclass(frozen=True)
class Place:
    """Where a job runs, where it is saved, and who is told."""

    listener: Listener = field(default_factory=Listener)
    checkpoint: Checkpoint | None = None
    client: Any = None  # a dask.distributed client
    worker_threads: int | None = None  # for each task on a cluster; None takes the worker's own number

    def records(self, part: str) -> Iterator[Any]:
        return self.checkpoint.records(part) if self.checkpoint else iter(())

    def save(self, part: str, record: Any) -> None:
        if self.checkpoint:
            self.checkpoint.append(part, record)


def point_by_point(place: Place, part: str, count: int, work: Callable[[int], Any]) -> Iterator[Any]:
    """A job with no realizations: the JSON data that `work` gives for each point, or that it gave before."""
    if saved := dict(place.records(part)):
        place.listener.say(f"Kept {len(saved):,} of {count:,} points from the checkpoint.")
    for index in range(count):
        place.listener.advance(index / count)
        if index not in saved:
            saved[index] = work(index)
            place.save(part, [index, saved[index]])
        yield saved[index]
    place.listener.close()


def _here(job: Job, chunks: Iterator[Chunk], beside: Any, ahead: int) -> Iterator[tuple[Chunk, Summary]]:
    begun: deque[tuple[Chunk, Any]] = deque()
    for chunk in chunks:
        begun.append((chunk, job.begin(chunk, beside)))
        if len(begun) > ahead:
            yield begun[0][0], job.finish(*begun.popleft())
    for oldest in begun:
        yield oldest[0], job.finish(*oldest)


def run(job: Job, part: str, place: Place, beside: Any, ahead: int = 0) -> list[Summary]:
    """Each point's summary. `part` names the job in the checkpoint.

    In this process up to `ahead` chunks are begun, with `beside`, before the oldest is finished.
    """
    ledger, kept = Ledger(job), 0
    weights = [job.seconds(point, 0) for point in range(job.points)]
    counts = [job.realizations(point) for point in range(job.points)]
    whole, done = sum(map(operator.mul, weights, counts)), 0.0
    for point, first, size, summary in place.records(part):
        if ledger.add(chunk := Chunk(point, first, size), job.decode(summary)):
            kept += ledger.length(chunk)
            done += weights[point] * ledger.length(chunk)
    total = sum(counts)
    if kept:
        rest = "Nothing is left to compute." if kept == total else "Resuming."
        share = "" if kept == total else f" ({int(done / whole * 100)}% of the work)"
        place.listener.say(f"Kept {kept:,} of {total:,} realizations{share} from the checkpoint. {rest}")
    if kept == total:
        return ledger.summaries()

    place.listener.advance(done / whole)
    if place.client is None:
        finished = _here(job, ledger.cut(control().threads, CHUNK_SECONDS), beside, ahead)
    else:
        finished = on_cluster(ledger, place.client, place.worker_threads, place.listener, whole - done)
    for chunk, summary in finished:
        if place.checkpoint:
            place.checkpoint.append(part, [*chunk, job.encode(summary)])
        ledger.add(chunk, summary)
        done += weights[chunk.point] * ledger.length(chunk)
        place.listener.advance(min(done / whole, 1.0))
    return ledger.summaries()
