"""Policy iteration in bounded steps, for a battery that takes many backups to cross."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastmc.model.scenario import kind_of, on_stages
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, Array, aligned, blocks

from .exact import FIXED_COST, NEAR_ONE, Slot, cost_in_backups
from .iterate import Burst, Iterate
from .space import row_count

MAX_BYTES = 2**29
MAX_STEPS, REFINEMENTS = 400, 4  # for the best policy, and for a given one
LONG_BURST = 256
REACH = 10
PATIENCE = 25  # steps in which the span does not halve, before they are given up
VECTOR_SECONDS = 2.5e-8  # of a backup, roughly. These times choose between methods, and are never measured.
ELIMINATION_SECONDS, ENTRY_SECONDS = 1.5e-9, 2e-9


def _diagonals(model: Model) -> tuple[int, int]:
    scenario, each = model.scenario, row_count(model) * model.scenario.stages
    dearest = int(model.cost.max(where=model.cost <= scenario.capacity, initial=0))
    down = math.ceil(dearest + scenario.boot + scenario.leakage * scenario.capacity - min(model.gain.min(), 0))
    up = math.ceil(max((model.gain_off if scenario.restart else model.gain).max(), 0))
    up += kind_of(scenario).largest_charge
    return (min(down, scenario.capacity) + 1) * each - 1, (min(up, scenario.capacity) + 1) * each - 1


def step_in_backups(iterate: Iterate) -> float:
    """Roughly what one step costs; infinite if it is too large."""
    return min(_band_step(iterate), _sparse_step(iterate.model))


def _sparse_step(model: Model) -> float:
    """A boot widens the whole band, and costs sparse factors next to nothing. So there they may stand in for it."""
    return cost_in_backups(model) / 6 if model.scenario.boot else math.inf


def _band_step(iterate: Iterate) -> float:
    model, unknowns = iterate.model, iterate.latest.size
    below, above = _diagonals(model)
    if (
        8 * unknowns * (below + above + 2 * LANES) > MAX_BYTES
        or len(iterate.latest) * model.scenario.chain_states > 2**22
    ):
        return math.inf
    return unknowns * row_seconds(model, below, above) / (VECTOR_SECONDS * iterate.vectors) + 4


def row_seconds(model: Model, below: int, above: int) -> float:
    return ELIMINATION_SECONDS * below * (blocks(above) + 1) / 2 + ENTRY_SECONDS * model.scenario.chain_states


def step_discount(iterate: Iterate, most: float) -> float:
    """The discount at which a step is solved. It is lowered until no value can move by more than `REACH` spans.

    Far from a long battery's ends, actions all but tie. A policy that breaks those ties at random has stretches of
    levels that it hardly ever leaves, and its exact values are far from the best ones.
    """
    pull = min(most, NEAR_ONE)
    if iterate.equation.policy is not None or not iterate.span > 0:
        return pull
    return min(pull, 1 - iterate.span / (REACH * (float(np.ptp(iterate.latest)) + iterate.span)))


def _steps(iterate: Iterate, solve: Callable[[Array, float, Array], Array]) -> Iterator[Burst]:
    """`solve(policy, pull, r)` gives (I - pull * P)**-1 r, but for a constant a row."""
    equation, mark, stalled = iterate.equation, math.inf, 0
    iterate.save()
    for _ in range(MAX_STEPS if equation.policy is None else REFINEMENTS):
        # The last backup took `previous` part of the way to its image, but for a constant a row.
        change = (iterate.latest - iterate.previous) / iterate.rule.damping
        correction = solve(
            iterate.policy(),
            step_discount(iterate, equation.discount),
            change - change.mean(axis=(1, 2), keepdims=True),
        )
        if not np.isfinite(correction).all():
            return
        iterate.latest[:] = iterate.previous + (correction - correction[:, :1, :1])
        iterate.steps += 1
        yield Burst(2)
        mark, stalled = (iterate.span, 0) if iterate.span < mark / 2 else (mark, stalled + 1)
        if stalled == PATIENCE:
            return


def chances_of(model: Model) -> Array:
    """[x, row]: that a row of values leads to chain state x."""
    members = np.unravel_index(np.unique(model.matrices.homes, return_index=True)[1], model.scenario.shape[:3])
    rows = (matrix[states] for matrix, states in zip(model.dense, members, strict=True))
    rows = (each if isinstance(each, np.ndarray) else each.toarray() for each in rows)
    return np.ascontiguousarray(np.einsum("rh,rp,rc->hpcr", *rows).reshape(model.scenario.chain_states, -1))


def new_band(unknowns: int, below: int, above: int) -> Any:
    from fastmc_kernels.band import Band

    return Band(aligned((unknowns, LANES * blocks(below + above + LANES)), np.float64, zero=False), below, above)


def steps_of(model: Model) -> Any:
    """Undiscounted."""
    from fastmc_kernels.band import Steps

    scenario, moves = model.scenario, model.moves
    slot = model.matrices.homes, model.gain, moves.cost, moves.success, moves.stage, moves.failure_stage
    switch = model.gain_off, on_stages(scenario), scenario.restart or 0, scenario.boot
    battery: tuple[Any, ...] = 1 - scenario.leakage, scenario.timing == "arrived", scenario.capacity, *switch
    return Steps(chances_of(model), *slot, *battery)


def on_band(iterate: Iterate) -> Iterator[Burst]:
    if step_in_backups(iterate) == math.inf:
        return iter(())
    if _sparse_step(iterate.model) < _band_step(iterate):
        return _sparse_steps(iterate)
    from fastmc_kernels import band as kernels

    steps, band = steps_of(iterate.model), new_band(iterate.latest.size, *_diagonals(iterate.model))

    def solve(policy: Array, pull: float, change: Array) -> Array:
        right = np.zeros(change.size + band.above + LANES)
        (ordered := right[: change.size].reshape(change.shape[::-1]).T)[:] = change
        launch(kernels.solve, steps._replace(chances=pull * steps.chances), policy, band, right)
        return ordered

    return _steps(iterate, solve)


def by_sparse_factors(iterate: Iterate) -> Iterator[Burst]:
    """They cost more than a narrow band, and less than a wide one."""
    return _sparse_steps(iterate) if iterate.equation.policy is None else iter(())


def _sparse_steps(iterate: Iterate) -> Iterator[Burst]:
    homes = iterate.model.matrices.homes

    def solve(policy: Array, pull: float, change: Array) -> Array:
        change[homes] = (
            Slot(iterate.equation, policy).solver(pull)(change[homes].ravel()).reshape(-1, *change.shape[1:])
        )
        iterate.owed += FIXED_COST
        return change

    return _steps(iterate, solve)


def crossing(iterate: Iterate) -> Iterator[Burst]:
    """The span can stand still until the battery has been crossed, and then close at once."""
    return iter([Burst(LONG_BURST)] * (iterate.owed // LONG_BURST))
