"""A table over the observations, which may toss coins, on the true model: the chain of the report and the state."""

import numpy as np

from fastmc.model.coins import sides
from fastmc.model.policies import Policy

from .sparse import Process, members, offsets
from .steps import Steps


def chain_of(steps: Steps, policy: Policy) -> Process:
    """The policy must take only actions that are offered."""
    process, count, views = steps.process, len(steps.views), steps.sight.view_count
    later = steps.signals // views * count + process.targets
    pairs = np.union1d(later, process.start.nonzero()[0])
    reports, states = np.divmod(pairs, count)
    owners, rows = members(process.rows, states)
    seen, weights = (reports * views + steps.views[states])[owners], np.zeros(len(rows))
    for chances, actions in sides(policy.coins, policy.table):
        weights += chances[seen] * (actions[seen] == steps.actions[rows])
    owners, rows, weights = owners[weights > 0], rows[weights > 0], weights[weights > 0]
    ways, edges = members(process.edges, rows)
    return Process(
        process.start[states] * (reports == 0),
        np.arange(len(pairs) + 1),
        np.bincount(owners, weights * process.rewards[rows]),
        offsets(np.bincount(owners[ways])),
        np.searchsorted(pairs, later[edges]),
        weights[ways] * process.chances[edges],
    )
