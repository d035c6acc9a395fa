"""A forecast only widens the harvest's chain: its state is the *window* of this slot's state and of the next few.

Only windows that can occur are numbered, in the order of their states. Their matrix is kept sparse.
"""

from functools import cached_property, lru_cache
from typing import Any

from .chain import Chain, Row
from .errors import InputError
from .sizes import MAX_CHAIN_STATES, MAX_TABLE_ENTRIES, MAX_WINDOWS


class Windows(Chain):
    """Its `values` are those of each window's first state. Its start is not uniform: see `start_shares`."""

    base: Chain
    slots: int
    states: Any  # int [window, slot]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Windows) and (self.base, self.slots) == (other.base, other.slots)

    def __hash__(self) -> int:
        return hash((self.base, self.slots))

    @cached_property
    def steps(self) -> Any:
        """Its transition matrix, as a sparse one."""
        import numpy as np
        from scipy.sparse import csr_array

        chances = csr_array(np.array(self.base.matrix))[self.states[:, -1]]
        # The windows that follow one are neighbours, since they differ only in their last state.
        first = np.repeat(self.first_successors - chances.indptr[:-1], np.diff(chances.indptr))
        return csr_array((chances.data, first + np.arange(chances.nnz), chances.indptr), (len(self), len(self)))

    @cached_property
    def first_successors(self) -> Any:
        import numpy as np

        both = np.concatenate([self.states[:, :-1], self.states[:, 1:]])
        numbers = np.unique(both, axis=0, return_inverse=True)[1].ravel()
        return np.searchsorted(numbers[: len(self)], numbers[len(self) :])

    @cached_property
    def start_shares(self) -> Any:
        import numpy as np

        matrix, first = np.array(self.base.matrix), self.states[:, 0]
        shares = np.full(len(self), 1 / len(matrix)) if self.base.start is None else 1.0 * (first == self.base.start)
        for slot in range(self.slots):
            shares *= matrix[self.states[:, slot], self.states[:, slot + 1]]
        return shares

    @cached_property
    def table(self) -> Any:
        """As `Chains.windows`."""
        import numpy as np

        ranks, last = ((np.array(self.base.matrix) > 0).cumsum(axis=1) - 1).clip(0), self.states[:, -1]
        ends = (2**31 * ((shares := self.start_shares.cumsum()) / shares[-1])).round()
        return np.column_stack([last, ends, self.first_successors[:, None] + ranks[last]]).astype(np.uint32)

    @property
    def labels(self) -> list[tuple[float, ...]]:
        """Each window's harvests."""
        amounts = self.base.amounts
        return [tuple(amounts[state] for state in window) for window in self.states.tolist()]

    @property
    def matrix(self) -> tuple[Row, ...]:
        if len(self) > MAX_CHAIN_STATES:
            raise InputError(
                f"sees.forecast gives the harvest {len(self):,} states, and this use takes {MAX_CHAIN_STATES:,}. "
                "Lower it."
            )
        return tuple(map(tuple, self.steps.toarray().tolist()))


@lru_cache(maxsize=4)
def widened(base: Chain, slots: int) -> Windows:
    import numpy as np

    possible, states = np.array(base.matrix) > 0, np.arange(len(base), dtype=np.int16)[:, None]
    most = min(MAX_WINDOWS, MAX_TABLE_ENTRIES // len(base))
    for known in range(slots):
        if possible.sum(axis=1)[states[:, -1]].sum() > most:
            raise InputError(
                f"sees.forecast is {slots}, which gives the harvest over {most:,} states, the limit. Use at most "
                f"{known}, or give the harvest fewer states."
            )
        windows, following = possible[states[:, -1]].nonzero()
        states = np.column_stack([states[windows], following.astype(np.int16)])
    amounts = base.amounts
    chain = Windows(tuple(amounts[state] for state in states[:, 0].tolist()))
    vars(chain).update(base=base, slots=slots, states=states)
    return chain
