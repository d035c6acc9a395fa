"""`offline` for a node that picks its rate."""

import numpy as np

from fastmc.model import elementary
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from ..method import Scorer
from ..setups import Batch
from ..stores import RateSetup
from . import rules

PRICES = 768  # The bound is then within about 0.005% of the best that any prices give.
# The prices run from this share of the fastest rate's to that of this share of its reports.
CHEAPEST, FEWEST = 0.02, 1e-6


def bound(setup: RateSetup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import rate_bound

    node = setup.store(batch)
    if node.least == node.most or (node.exponent == 1 and not node.restart):
        # There is no choice or, where only the count matters, none better than to spend at once.
        totals[:] = setup.serve(batch, rules.GREEDY.control(setup), node).totals
        return
    exponent = min(node.exponent, 1 - 1e-4)  # A lower exponent only raises the bound.
    relative = elementary.geomspace(CHEAPEST, max(FEWEST ** (exponent - 1), 1 + 4 * node.idle / node.cost), PRICES)
    with np.errstate(over="ignore"):
        wanted = np.append(np.inf, node.most * elementary.power(relative, 1 / (exponent - 1)))
    gains, floor = (node.harvests - node.idle) / node.cost, node.least if node.has_backup else 0.0
    spared = np.minimum(gains, -max(node.idle, 0) / node.cost if node.restart else floor)
    stores = node.capacity / node.cost, float(node.stored[0, 0]) / node.cost
    problem = rate_bound.Hindsight(*stores, node.keep, node.most, exponent, floor, gains, spared)
    totals[:] = launch(
        rate_bound.bound, problem, np.append(0, relative * exponent / node.most), wanted, np.zeros(PRICES + 1)
    )


METHOD = Scorer(rules.footprint, bound)
