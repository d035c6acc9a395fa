"""CBC beside the kernels: it is given the first realizations of a batch, and its answers are compared."""

from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from fastmc.cbc import agreement, pool
from fastmc.cbc.agreement import MilpReport
from fastmc.cbc.program import Answer, Program
from fastmc.methods import paths
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Batch, Setup
from fastmc.model.kinds.kind import NOT_ALLOWED
from fastmc.model.scenario import Scenario, is_whole, prices_the_level
from fastmc_kernels.layout import LANES, Moves, blocks


def objection(scenario: Scenario) -> str | None:
    if key := "battery.restart" if scenario.restart else prices_the_level(scenario):
        return f"needs a node without {key}"
    if scenario.stages > 1 or not is_whole(scenario):
        return "needs a node with one stage, whose battery level is never rounded"
    return None


def programs(setup: Setup, batch: Batch, count: int) -> list[Program]:
    """The first `count` realizations of a batch, in plain lists."""
    model, paths, node, found = setup.model, batch.paths, setup.node, []
    scenario, weights = model.scenario, setup.weights[:, None]
    for index in range(count):
        block, lane = divmod(index, LANES)
        x = paths.states[block, :, lane]
        worth, gain = weights * model.reward[x, 0], paths.harvest[block, :, lane]
        if isinstance(node, Moves):
            gain = np.roll(np.resize(node.trace, len(x)) if len(node.trace) else node.gain[x], -node.arrived)
        spend, battery = model.cost[x, 0, 1:], int(paths.battery[block, lane])
        extra = np.where(spend == NOT_ALLOWED, 0, worth[:, 1:] - worth[:, :1])
        # With continuous power the bound is no linear program, and with a drain there is no bound.
        relaxed = not scenario.power and not METHODS["lp"].objection(scenario)
        lists = extra.tolist(), spend.tolist(), gain.astype(np.int64).tolist()
        found.append(Program(*lists, battery, scenario.capacity, float(worth[:, 0].sum()), relaxed))
    return found


class Check(NamedTuple):
    """Programs under way, and the kernels' totals for them."""

    futures: list[Future[Answer]]
    kernels: dict[str, list[float]]

    def wait(self) -> tuple[MilpReport, dict[str, list[float]]]:
        """The comparison, and CBC's totals or, failing that, the kernels'."""
        answers = pool.answers(self.futures)
        totals = {
            name: [
                own if getattr(answer, name) is None else getattr(answer, name)
                for answer, own in zip(answers, kernels, strict=True)
            ]
            for name, kernels in self.kernels.items()
        }
        return agreement.compared(
            answers, self.kernels["offline"], self.kernels.get("lp", [None] * len(answers))
        ), totals


def begin(setup: Setup, batch: Batch, count: int, workers: pool.Pool, seconds: float) -> Check:
    posed = programs(setup, batch, count)
    check = Check([workers.submit(program, seconds) for program in posed], {})
    for name in ("offline", "lp")[: 1 + posed[0].relaxed]:
        totals = np.empty(blocks(count) * LANES)
        paths.score(METHODS[name], setup, batch._replace(size=count), totals)
        check.kernels[name] = totals[:count].tolist()
    return check
