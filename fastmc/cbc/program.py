"""The offline program for one realization, solved by CBC. Worker processes run this, without Numba.

maximise    the sum over slots n and actions k of worth[n][k] * x[n][k]
subject to  spent[n] = the sum over k of spend[n][k] * x[n][k] <= b[n]
            b[n + 1] <= b[n] - spent[n] + harvest[n],  0 <= b[n] <= capacity,  b[0] given
            x binary, and at most one action a slot

Where an idle drain makes harvest[n] negative, a binary marks the slot as down: it then ends empty, and owes nothing.
An action that charges has a negative spend.
"""

import time
from typing import Any, NamedTuple

# CBC's tolerances are absolute, so the objective is scaled until its largest weight is about this.
LARGEST_WEIGHT = 1000.0
DUAL_TOLERANCE = 1e-10
FAR = 10_000  # capacities


class Program(NamedTuple):
    worth: list[list[float]]  # [slot][action - 1]: discount ** slot * what the action earns over waiting
    spend: list[list[int]]
    harvest: list[int]
    battery: int
    capacity: int
    waiting: float = 0.0  # what waiting in every slot earns
    relaxed: bool = True  # whether the LP bound is wanted too

    @property
    def size(self) -> int:
        return len(self.worth) * (len(self.worth[0]) + 1)


class Answer(NamedTuple):
    """`status` is solved, timed_out, failed, or unavailable if CBC cannot be loaded."""

    status: str
    offline: float | None = None
    lp: float | None = None
    detail: str = ""


def new_model() -> Any:
    import mip
    from mip.cbc import cbc_set_parameter, cbclib

    # cffi looks a function up under a lock. A model that the collector frees during another look-up would
    # wait for that lock for ever, so its destructor's function is looked up before any model exists.
    _ = cbclib.Cbc_deleteModel
    model = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
    model.verbose, model.threads, model.max_mip_gap = 0, 1, 0
    # With whole battery levels, Gomory and rounding cuts close the gap by themselves, and these
    # other devices only cost time. Building is a twentieth of a solve, so no model is reused.
    model.preprocess = model.clique = 0
    model.opt_tol = DUAL_TOLERANCE
    cbclib.Cbc_setDualTolerance(model.solver._model, DUAL_TOLERANCE)  # A relaxation ignores `opt_tol`.
    for device in ("heur", "probing", "zerohalf"):
        cbc_set_parameter(model.solver, device, "off")
    return model


def _costs(program: Program, spend: list[int]) -> list[int]:
    """Costs far past the capacity are cut, for CBC's tolerances. A relaxation then pays for as little of them."""
    return [min(cost, (program.capacity + 1) * (1 if len(spend) == 1 else FAR)) for cost in spend]


def _build(model: Any, program: Program) -> list[list[Any]]:
    import mip

    choices = []
    battery = model.add_var(lb=program.battery, ub=program.battery)
    for spend, harvest in zip(program.spend, program.harvest, strict=True):
        costs = _costs(program, spend)
        choices.append(x := [model.add_var(var_type=mip.BINARY) for _ in spend])
        following = model.add_var(ub=program.capacity, var_type=mip.INTEGER)
        model.add_constr(mip.LinExpr([*x, battery], [*costs, -1], 0, "<"))
        down = [model.add_var(var_type=mip.BINARY)] if harvest < 0 else []
        model.add_constr(
            mip.LinExpr([*x, battery, following, *down], [*costs, -1, 1, *[harvest] * len(down)], -harvest, "<")
        )
        if down:
            model.add_constr(mip.LinExpr([following, *down], [1, program.capacity], -program.capacity, "<"))
        if len(x) > 1:
            model.add_constr(mip.LinExpr(x, [1] * len(x), -1, "<"))
        battery = following
    return choices


def _set_objective(program: Program, choices: list[list[Any]], relaxed: bool) -> float:
    """Weigh the actions that the battery could ever pay for, and return the scale of the weights."""
    most, weights = program.battery, []
    for x, worths, spend, harvest in zip(choices, program.worth, program.spend, program.harvest, strict=True):
        for choice, worth, cost, cut in zip(x, worths, spend, _costs(program, spend), strict=True):
            possible = cost <= most or (relaxed and most > 0)
            weights.append(worth * (cut / cost if cut < cost else 1) if possible else 0.0)
            choice.ub = int(possible)
        most = min(max(most - min(0, *spend) + harvest, 0), program.capacity)
    scale = LARGEST_WEIGHT / (max(0, *weights) or LARGEST_WEIGHT)
    for choice, weight in zip((choice for x in choices for choice in x), weights, strict=True):
        choice.obj = weight * scale
    return scale


def _replayed(program: Program, choices: list[list[Any]]) -> float | None:
    """The value of the rounded schedule, or None if the battery cannot pay for it.

    The battery's rule is spelt out here on purpose: this is the check on the kernels.
    """
    battery, value = program.battery, program.waiting
    for x, worths, spend, harvest in zip(choices, program.worth, program.spend, program.harvest, strict=True):
        taken = [action for action, choice in enumerate(x) if choice.x > 0.5]
        spent = sum(spend[action] for action in taken)
        if len(taken) > 1 or spent > battery:
            return None
        value += sum(worths[action] for action in taken)
        battery = min(max(battery - spent + harvest, 0), program.capacity)
    return value


def solve(program: Program, seconds: float) -> Answer:
    try:
        from mip import OptimizationStatus as Status

        model = new_model()
    except Exception as error:
        return Answer("unavailable", detail=f"{type(error).__name__}: {error}")
    choices = _build(model, program)
    scale, lp = _set_objective(program, choices, relaxed=True), None
    if program.relaxed and model.optimize(max_seconds=seconds, relax=True) == Status.OPTIMAL:
        lp = program.waiting + model.objective_value / scale
    _set_objective(program, choices, relaxed=False)
    began = time.monotonic()
    status = model.optimize(max_seconds=seconds)
    if status == Status.OPTIMAL:
        value = _replayed(program, choices)
        return (
            Answer("failed", detail="its schedule was not affordable") if value is None else Answer("solved", value, lp)
        )
    # Dropping everything is feasible, so "infeasible" after the time limit is a time-out too.
    if status in (Status.FEASIBLE, Status.NO_SOLUTION_FOUND) or time.monotonic() - began >= seconds:
        return Answer("timed_out", lp=lp)
    return Answer("failed", detail=f"it ended with the status {status.name}")
