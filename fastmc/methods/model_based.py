"""The model-based learner. It knows the costs and the battery's rule, but no transition matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastmc.model.chain import Chain
from fastmc.model.errors import RunError
from fastmc.model.matrices import full_pattern
from fastmc.model.scenario import CHAINS, Scenario, chains_of
from fastmc.model.tables import Model
from fastmc.solver.equation import MAXIMISE, Equation
from fastmc.solver.iterate import Burst, Iterate, damping
from fastmc.solver.mixing import BYTES_A_CELL, DEPTH, new_mixing
from fastmc.solver.space import new_space, width_of
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, Matrices, Rule, aligned, blocks

from . import first_release, forgetting, live, paths
from .forgetting import PRIOR
from .method import Drive, Footprint, Trainee
from .offline import step_work
from .setups import Setup

TOLERANCE = 1e-4  # The estimate's own error is far larger.
MAX_BACKUPS = 1_000_000
FIRST_BACKUPS = 64  # on the prior, before a live learner is deployed
PLAIN_BACKUPS, MIXED_BACKUPS = 64, 40_000
# Stages that cannot reach each other may differ in their long-run means, and then no span bound closes at discount 1.
APART_DISCOUNT = 0.999


def _planning_discount(model: Model) -> float:
    scenario, moves = model.scenario, model.moves
    if scenario.discount < 1 or scenario.node is None:
        return scenario.discount
    from scipy.sparse import coo_array, csgraph

    paid = model.cost <= scenario.capacity
    won, lost = paid & (moves.success > 0), paid & (moves.success < 1)
    starts = np.concatenate([np.nonzero(won)[1], np.nonzero(lost)[1]])
    ends = np.concatenate([moves.stage[won], moves.failure_stage[lost]])
    links = coo_array((np.ones(len(starts)), (starts, ends)), (scenario.stages,) * 2)
    return 1.0 if csgraph.connected_components(links, connection="strong")[0] == 1 else APART_DISCOUNT


def _scratch(dense: Matrices, threads: int) -> dict[str, Array]:
    """For each thread's estimate."""
    entries, rows = (threads, len(dense.columns) + LANES), (threads, len(dense.row_starts) + LANES)
    return {
        "estimates": np.empty(entries),
        "columns": np.empty(entries, np.int64),
        "row_starts": np.empty(rows, np.int64),
        "everywhere": np.empty(rows),
    }


def train(setup: Setup, first: int, size: int, marks: Sequence[int]) -> Iterator[Array]:
    from fastmc_kernels import model_based as kernels

    model, count = setup.model, blocks(size)
    scenario, threads = model.scenario, workers(count)
    dense = full_pattern(scenario.shape[:3])
    entries = len(dense.columns)
    learners = kernels.Learners(
        counts=np.zeros((count * LANES, entries), np.int64),
        walks=np.empty((count, WALK_ROWS, LANES), np.uint32),
        converged=np.zeros(size, np.bool_),
        **_scratch(dense, threads),
        bounds=np.empty((threads, 2, scenario.chain_states + LANES)),
        **new_space(scenario, scenario.chain_states, apart=(threads,))._asdict(),
        **new_mixing(scenario, scenario.chain_states, 0, DEPTH, (threads,))._asdict(),
    )
    plain = max(PLAIN_BACKUPS, first_release.plain_backups(scenario))
    discount = _planning_discount(model)
    planning = kernels.Planning(PRIOR, damping(discount), TOLERANCE, MAX_BACKUPS, plain, plain + MIXED_BACKUPS)
    policies = model.blank_policies(count * LANES)
    for training in setup.stretches(first, marks):
        training = training._replace(discount=discount)
        launch(kernels.learn, model.tables, setup.training, dense, training, planning, learners, policies)
        if not learners.converged.all():
            raise RunError(
                f"model-based: the model that learner {first + learners.converged.argmin()} estimated did not "
                f"converge in {MAX_BACKUPS:,} backups. Lower objective.discount, or use post-decision."
            )
        yield policies


def _prior_values(model: Model) -> Array:
    """Rows of values for the chains as they are believed to be before the first slot: every state as likely."""
    scenario = model.scenario
    even = {
        name: Chain(chain.amounts, None, [1 / len(chain)] * len(chain))
        for name, chain in zip(CHAINS, chains_of(scenario), strict=True)
    }
    iterate = Iterate(Equation(Model(replace(scenario, physical=None, sees=None, **even)), scenario.discount))  # type: ignore[arg-type]
    iterate.back_up(Burst(FIRST_BACKUPS))
    return iterate.space.values[0]


def deploy(setup: Setup, size: int) -> Drive:
    from fastmc_kernels.live import ModelBased

    scenario, count, threads = setup.scenario, blocks(size) * LANES, workers(blocks(size))
    dense, space = full_pattern(scenario.shape[:3]), new_space(scenario, 1, apart=(threads,))
    values = aligned((count, 2, scenario.chain_states, width_of(scenario)), np.float64)
    values[:, 0] = _prior_values(setup.model)
    rows = aligned((threads, scenario.chain_states + 3, width_of(scenario)), np.float64)
    memory, memories = forgetting.start(setup, count)
    agent = ModelBased(
        live.as_moves(setup.model),
        Rule(scenario.discount, damping(scenario.discount), 0.0),
        memory,
        MAXIMISE,
        PRIOR,
        dense,
        memories,
        memories.blend if len(memories.blend) else np.zeros((count, len(dense.columns))),
        values,
        **_scratch(dense, threads),
        rows=rows,
        tiles=space.tiles,
    )
    return paths.driving(live.agents(agent, size))


def _backup_work(scenario: Scenario, reached: float) -> float:
    """In vector operations, where the three chains lead from a state to `reached` states in all."""
    return scenario.chain_states * (blocks(scenario.capacity + 1) * scenario.stages * reached + step_work(scenario))


def live_footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    sizes, rows = scenario.shape[:3], 8 * scenario.chain_states * width_of(scenario)
    entries = sum(size * size for size in sizes)
    seconds = 4e-9 * (_backup_work(scenario, sum(sizes)) + entries) * marks[-1]
    return Footprint(seconds, memory=8 * entries + 2 * rows, scratch=2 * rows + 40 * entries)


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    sizes = scenario.shape[:3]
    backup = 1e-9 * _backup_work(scenario, sum(min(size, 8 + marks[-1] / size) for size in sizes))
    backups = min(10 * scenario.capacity + 20, 10 / (1.0001 - scenario.discount))
    entries = sum(size * size for size in sizes)
    return Footprint(
        3e-9 * marks[-1] + len(marks) * (backup * backups + 1e-9 * horizon),
        memory=8 * entries + 2 * scenario.states,
        scratch=(24 + BYTES_A_CELL) * scenario.chain_states * (width_of(scenario) + LANES) + 40 * entries,
    )


METHOD = Trainee(footprint, train, deploy, live_footprint)
