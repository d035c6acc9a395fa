"""Which chunks are done.

Two halves merge as soon as both are in. The tree fixes the order of every merge, so the final bits do
not depend on the chunks' sizes or order of arrival, and a point in progress holds few summaries.
"""

import heapq
from collections.abc import Iterator
from operator import attrgetter

from fastmc_kernels.layout import LANES

from .job import Chunk, Job, Summary


def power_of_two(at_least: float) -> int:
    """The smallest chunk size that holds this many realizations."""
    return max(LANES, 1 << (max(int(at_least), 1) - 1).bit_length())


class Ledger:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._whole = [power_of_two(job.realizations(point)) for point in range(job.points)]
        self._done: list[dict[Chunk, Summary]] = [{} for _ in range(job.points)]

    def length(self, chunk: Chunk) -> int:
        return min(chunk.size, self.job.realizations(chunk.point) - chunk.first)

    def _overlaps(self, chunk: Chunk) -> list[Chunk]:
        end = chunk.first + chunk.size
        return [done for done in self._done[chunk.point] if done.first < end and chunk.first < done.first + done.size]

    def add(self, chunk: Chunk, summary: Summary) -> bool:
        """Take in a chunk, unless some of it is in already."""
        if self._overlaps(chunk):
            return False
        done = self._done[chunk.point]
        while chunk.size < self._whole[chunk.point]:
            left, right = chunk.parent().halves()
            if chunk == right and left in done:
                summary = self.job.merge(chunk.point, done.pop(left), summary)
            elif chunk == left and right in done:
                summary = self.job.merge(chunk.point, summary, done.pop(right))
            elif right.first < self.job.realizations(chunk.point):
                break
            chunk = chunk.parent()
        done[chunk] = summary
        return True

    def cut(self, threads: int, seconds: float) -> Iterator[Chunk]:
        """The missing work, in order, in chunks that keep `threads` threads busy for about `seconds`."""
        for point in range(self.job.points):
            if (group := self.job.group(point))[0] == point:
                yield from heapq.merge(*(self._cut(each, threads, seconds) for each in group), key=attrgetter("first"))

    def _cut(self, point: int, threads: int, seconds: float) -> Iterator[Chunk]:
        job, pending = self.job, [Chunk(point, 0, self._whole[point])]
        while pending:
            chunk = pending.pop()
            if chunk.first >= job.realizations(point):
                continue
            overlaps = self._overlaps(chunk)
            if overlaps and overlaps[0].size >= chunk.size:
                continue
            fits = power_of_two(threads * max(LANES, seconds / job.seconds(point, chunk.first)))
            if overlaps or chunk.size > fits:
                pending += reversed(chunk.halves())
            else:
                yield chunk

    def summaries(self) -> list[Summary]:
        return [done[Chunk(point, 0, self._whole[point])] for point, done in enumerate(self._done)]
