"""A policy in the shape that its node's people know, for tables and figures alike."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fastmc.model.policies import while_on
from fastmc.model.scenario import CHAINS, Scenario
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

from .units import units_of
from .words import state_names


class Cases(NamedTuple):
    """The chain states that a policy tells apart. A chain on which it does not depend is left out."""

    chains: list[str]
    labels: list[tuple[str, ...]]
    actions: Array  # [case, stage, battery]
    sizes: list[int]  # of `chains`

    def title(self, case: int, part: slice = slice(None)) -> str:
        pairs = list(zip(self.chains, self.labels[case], strict=True))[part]
        return ", ".join(f"{chain} {label}" for chain, label in pairs)

    def some(self, most: int) -> Array:
        """Up to `most` cases. The longest chains give up states first, so that a short one shows all of its own."""
        return some_of_each(self.sizes, most)


def cases_of(solution: Solution, in_units: bool = False) -> Cases:
    """`in_units` names a physical scenario's harvests by what they yield in a slot."""
    scenario, chains = solution.scenario, []
    actions = while_on(scenario, solution.policy)
    for axis, name in enumerate(CHAINS):
        if (actions == (first := actions.take([0], axis))).all():
            actions = first
        else:
            chains.append(name)
    names = {name: state_names(getattr(scenario, name)) for name in chains}
    if in_units and "harvest" in names:
        names["harvest"] = state_names(scenario.harvest, units_of(scenario).energy)
    labels = list(product(*names.values()))
    return Cases(chains, labels, actions.reshape(-1, *actions.shape[3:]), [n for n in actions.shape[:3] if n > 1])


def age_thresholds(scenario: Scenario, cases: Cases) -> Array | None:
    """[case, battery]: the age from which the node updates, or 0 for never. None unless that says all."""
    sends = cases.actions > 0
    if not scenario.age or scenario.actions > 2 or (sends[:, :-1] > sends[:, 1:]).any():
        return None
    return np.where(sends.any(axis=1), sends.argmax(axis=1) + 1, 0)


def some(count: int, most: int) -> Array:
    """Up to `most` of the indices below `count`, evenly spread."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def some_of_each(sizes: Sequence[int], most: int) -> Array:
    """Up to `most` flat indices into an array of this shape, which form a grid."""
    counts = [min(size, most) for size in sizes]
    while math.prod(counts) > most:
        counts[counts.index(max(counts))] -= 1
    chosen = np.zeros(1, int)
    for size, count in zip(sizes, counts, strict=True):
        chosen = (chosen[:, None] * size + some(size, count)).ravel()
    return chosen
