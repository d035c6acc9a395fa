"""What a job is: points of many realizations each, computed in chunks whose summaries merge."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

Summary = Any  # Only the job looks inside.


class Chunk(NamedTuple):
    """Realizations `first` .. `first + size - 1` of a point, or as many of them as exist.

    `size` is a power of two and divides `first`, so chunks are the nodes of one binary tree.
    """

    point: int
    first: int
    size: int

    def halves(self) -> tuple["Chunk", "Chunk"]:
        half = self.size // 2
        return Chunk(self.point, self.first, half), Chunk(self.point, self.first + half, half)

    def parent(self) -> "Chunk":
        return Chunk(self.point, self.first - self.first % (2 * self.size), 2 * self.size)


class Job(Protocol):
    """A job pickles small, and its summaries depend on nothing but the job and the chunk."""

    @property
    def points(self) -> int: ...

    def realizations(self, point: int) -> int: ...

    def group(self, point: int) -> Sequence[int]:
        """The points, this one among them, whose chunks are best computed in turns."""

    def seconds(self, point: int, first: int) -> float:
        """A rough cost on one core of a point's realization number `first`."""

    def compute(self, chunk: Chunk) -> Summary:
        """The chunk's summary, worked out in this process."""

    def begin(self, chunk: Chunk, beside: Any, /) -> Any:
        """`compute` in two steps, so that work handed to the processes `beside` goes on meanwhile."""

    def finish(self, chunk: Chunk, begun: Any, /) -> Summary: ...

    def merge(self, point: int, left: Summary, right: Summary) -> Summary:
        """A chunk's summary from those of its halves, with the very bits that `compute` gives."""

    def encode(self, summary: Summary, /) -> Any:
        """As JSON data, for the checkpoint."""

    def decode(self, document: Any, /) -> Summary: ...


class Listener:
    """Hears how a job is going. This one is deaf."""

    def say(self, message: str) -> None: ...

    def advance(self, share_done: float) -> None: ...

    def close(self) -> None: ...
