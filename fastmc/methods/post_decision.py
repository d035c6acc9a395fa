"""The post-decision learner. It knows the costs and the battery's rule, but no transition matrix."""

from collections.abc import Iterator, Sequence

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc.solver.equation import MAXIMISE
from fastmc.solver.space import width_of
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, Rule, aligned, blocks

from . import forgetting, live, paths
from .method import Drive, Footprint, Trainee
from .offline import step_work
from .setups import Setup


def train(setup: Setup, first: int, size: int, marks: Sequence[int]) -> Iterator[Array]:
    from fastmc_kernels import post_decision as kernels

    model, count = setup.model, blocks(size)
    rows = LANES * model.scenario.chain_states
    learners = kernels.Learners(
        values=aligned((count, rows + 2, width_of(model.scenario)), np.float64),
        visits=aligned((count, rows), np.int64),
        seen=aligned((count, 3, LANES), np.int32),
        walks=np.empty((count, WALK_ROWS, LANES), np.uint32),
        homes=np.arange(model.scenario.chain_states, dtype=np.int64),
    )
    policies = model.blank_policies(count * LANES)
    for training in setup.stretches(first, marks):
        launch(kernels.learn, setup.training_node, setup.training, training, learners, policies)
        yield policies


def deploy(setup: Setup, size: int) -> Drive:
    from fastmc_kernels.live import PostDecision

    scenario, count = setup.scenario, blocks(size)
    values = aligned((count, LANES * scenario.chain_states + 2, width_of(scenario)), np.float64)
    visits = np.zeros((count * LANES, scenario.chain_states), np.int64)
    memory, memories = forgetting.start(setup, count * LANES)
    rule = Rule(scenario.discount, 1.0, 0.0)
    agent = PostDecision(live.as_moves(setup.model), rule, memory, MAXIMISE, values, visits, memories)
    return paths.driving(live.agents(agent, size))


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    step = 4e-9 * step_work(scenario)
    seconds = step * marks[-1] + len(marks) * (8 * step * scenario.chain_states + 1e-9 * horizon)
    return Footprint(seconds, memory=8 * scenario.chain_states * width_of(scenario) + 2 * scenario.states)


METHOD = Trainee(footprint, train, deploy, footprint)
