"""Alias tables in whole numbers, so that each state's chance is an exact multiple of 2**-32."""

from collections.abc import Sequence

WORDS = 2**32


def word_counts(row: Sequence[float]) -> list[int]:
    """How many of the 2**32 random words lead to each state: none for chance 0, else at least one."""
    exact = [chance * WORDS for chance in row]
    counts = [max(int(share), 1) if share else 0 for share in exact]
    spare = WORDS - sum(counts)
    if spare < 0:
        counts[counts.index(max(counts))] += spare
    elif spare:
        possible = [state for state, share in enumerate(exact) if share]
        shortest = sorted(possible, key=lambda state: counts[state] - exact[state])
        for turn in range(spare):
            counts[shortest[turn % len(shortest)]] += 1
    return counts


def alias_row(row: Sequence[float], shift: int) -> list[int]:
    """One entry for each of 2**shift columns: cut << shift | alias. A full column is its own alias."""
    columns = 1 << shift
    height = WORDS >> shift
    counts = word_counts(row) + [0] * (columns - len(row))
    entries = list(range(columns))
    short = [state for state, count in enumerate(counts) if count < height]
    tall = [state for state, count in enumerate(counts) if count > height]
    while short:
        column, alias = short.pop(), tall.pop()
        entries[column] = counts[column] << shift | alias
        counts[alias] -= height - counts[column]
        if counts[alias] != height:
            (short if counts[alias] < height else tall).append(alias)
    return entries
