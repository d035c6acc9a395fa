"""Running a job: resume from the checkpoint, cut the rest into chunks, and save each as it ends."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fastmc_kernels.launch import control

from .checkpoint import Checkpoint
from .cluster import on_cluster
from .job import Begin, Chunk, Job, Listener, Summary
from .ledger import Ledger

CHUNK_SECONDS = 0.25  # Chunks are cut to take from this long to twice as long.


@dataclass(frozen=True)
class Place:
    """Where a job runs, where it is saved, and who is told."""

    listener: Listener = field(default_factory=Listener)
    checkpoint: Checkpoint | None = None
    client: Any = None  # a dask.distributed client
    worker_threads: int | None = None  # for each task on a cluster; None takes the worker's own number


def _here(chunks: Iterator[Chunk], begin: Begin, ahead: int) -> Iterator[tuple[Chunk, Summary]]:
    begun: deque[tuple[Chunk, Callable[[], Summary]]] = deque()
    for chunk in chunks:
        begun.append((chunk, begin(chunk)))
        if len(begun) > ahead:
            oldest, wait = begun.popleft()
            yield oldest, wait()
    for chunk, wait in begun:
        yield chunk, wait()


def run(job: Job, part: str, place: Place, begin: Begin, ahead: int = 0) -> list[Summary]:
    """Each point's summary. `part` names the job in the checkpoint.

    In this process chunks are started by `begin`, up to `ahead` of them before the oldest is waited for.
    """
    ledger, kept = Ledger(job), 0
    weights = [job.seconds(point, 0) for point in range(job.points)]
    whole, done = sum(weights) * job.realizations, 0.0
    for point, first, size, summary in place.checkpoint.records(part) if place.checkpoint else ():
        if ledger.add(chunk := Chunk(point, first, size), summary):
            kept += ledger.length(chunk)
            done += weights[point] * ledger.length(chunk)
    total = job.points * job.realizations
    if kept:
        rest = "Nothing is left to compute." if kept == total else "Resuming."
        share = "" if kept == total else f" ({int(done / whole * 100)}% of the work)"
        place.listener.say(f"Kept {kept:,} of {total:,} realizations{share} from the checkpoint. {rest}")
    if kept == total:
        return ledger.summaries()

    place.listener.advance(done / whole)
    if place.client is None:
        finished = _here(ledger.cut(control().threads, CHUNK_SECONDS), begin, ahead)
    else:
        finished = on_cluster(ledger, place.client, place.worker_threads, place.listener, whole - done)
    for chunk, summary in finished:
        if place.checkpoint:
            place.checkpoint.append(part, [*chunk, summary])
        ledger.add(chunk, summary)
        done += weights[chunk.point] * ledger.length(chunk)
        place.listener.advance(min(done / whole, 1.0))
    return ledger.summaries()
