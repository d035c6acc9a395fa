"""The exact solution of a scenario over the infinite horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.methods.greedy import greedy_policy
from fastmc.methods.registry import METHODS
from fastmc.model import caps, files, formats
from fastmc.model.coins import Coins, sides
from fastmc.model.coins import from_dict as coins_from_dict
from fastmc.model.display import Displayed, Tabular
from fastmc.model.errors import InputError, RunError, warn
from fastmc.model.physical.building import unit_note
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario, kind_of, on_stages
from fastmc.model.sizes import require_memory
from fastmc.model.tables import Model
from fastmc.solver import coarse, evaluation, iteration, limited, structure
from fastmc.solver.equation import Equation, FixedPoint
from fastmc.solver.long_run import LongRun
from fastmc.solver.long_run import long_run as long_run_of
from fastmc.solver.space import solver_memory
from fastmc_kernels.layout import LANES, Array

from . import age_limit
from .breaches import ONCE, caveat
from .grid import fitted_notes
from .results import better, energy_unit, frozen, versions

# The shares take six more solves at discount 1, which past this size are most of the time.
LONG_RUN_STATES = 250_000
BIAS_TOLERANCE = 1e-13  # The relative values lag the gain by the time that the battery takes to mix.


@dataclass(frozen=True, eq=False)
class Solution(Tabular):
    """The optimal and the greedy policy's values: the discounted reward or, at discount 1, the reward a slot.

    With `[age]` they are ages, and lower is better.

    `values` and `policy` have one entry a state, and reshape to `scenario.shape`. `value` is their mean
    over the start. No value is further than `error_bound` from the truth. `iterations` counts backups and
    linear solves. With the solver "pi", `improvements` counts the times that the policy changed. `fitted` says that
    the harvest's chain is known to come from a trace. The other arrays are worked out when first read.

    Under [limits], `value` is the best that keeps within them, to `error_bound`, and `values` are that policy's. It is
    `policy` but for its `coins`. `prices` say how fast the value improves as each limit is eased, and `bias` and `q`
    are of the node that pays them. `greedy_breaks` has greedy's figures that are past a limit.
    """

    value: float
    greedy_value: float
    values: NDArray[np.float64] = field(repr=False)
    policy: NDArray[np.int16] = field(repr=False)
    iterations: int
    error_bound: float
    long_run: LongRun | None
    greedy_long_run: LongRun | None
    scenario: Scenario = field(repr=False)
    tolerance: float = field(repr=False)
    versions: Mapping[str, str | None] = field(repr=False)
    solver: str = "auto"
    improvements: int | None = None
    fitted: bool = field(default=False, repr=False)
    prices: Mapping[str, float] | None = None
    coins: Coins | None = field(default=None, repr=False)
    greedy_breaks: caps.Breaches | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def greedy_caveat(self) -> str | None:
        """As a `Row`'s `caveat`."""
        return caveat(self.greedy_breaks, METHODS["greedy"].caution(self.scenario))

    def _priced(self) -> Model:
        model, policy = policy_of(self).on(Model(self.scenario))
        limits = self.scenario.limits
        return limited.at_prices(model, policy, limits, self.prices) if limits and self.prices else model

    def _by_stage(self) -> Array:
        shares = self.stationary.reshape(-1, on_stages(self.scenario), self.scenario.capacity + 1).sum(axis=(0, 2))
        return read_only(np.pad(shares, (kind_of(self.scenario).words.first_stage, 0)))

    @property
    def age_distribution(self) -> NDArray[np.float64] | None:
        """Entry k is the long-run share of the slots with an age of k."""
        return self._by_stage() if self.scenario.age else None

    @property
    def backlog_distribution(self) -> NDArray[np.float64] | None:
        """Entry k is the long-run share of the slots that leave k packets waiting."""
        return self._by_stage() if self.scenario.queue else None

    @cached_property
    def chances(self) -> NDArray[np.float64]:
        """[state, action]: the chance of each action. Any function that takes a policy takes this."""
        if self.coins and self.coins.once:
            raise InputError("One toss at the start picks this policy, so no table of chances is it. Use policy.csv.")
        table = np.zeros((len(self.policy), self.scenario.actions))
        for chances, actions in sides(self.coins, self.policy):
            table[np.arange(len(table)), actions] += chances
        return read_only(table.clip(0))

    @cached_property
    def stationary(self) -> NDArray[np.float64]:
        """The long-run share of the slots that the policy spends in each state, from the scenario's start."""
        return read_only(structure.stationary(*policy_of(self).on(Model(self.scenario))))

    @cached_property
    def bias(self) -> NDArray[np.float64]:
        """The relative values: what starting in each state adds to the total, with a `stationary` mean of 0.

        They have the sign of `values`. Below discount 1 they are `values`, less that mean.
        """
        values, sign = self.values, kind_of(self.scenario).sign
        if self.scenario.discount == 1:
            values = sign * structure.relative_values(self._priced(), min(self.tolerance, BIAS_TOLERANCE))
        return read_only(values - (self.stationary * values).sum())

    @cached_property
    def q(self) -> NDArray[np.float64]:
        """[state, action]: the value of that action now, and the best ones after. It has the sign of `values`.

        A state's best is its value or, at discount 1, its `bias`. What cannot be afforded is infinitely bad.
        """
        scenario, sign = self.scenario, kind_of(self.scenario).sign
        require_memory(16 * scenario.states * scenario.actions, "The table q", "Use fewer states or actions.")
        values, gain = (self.bias, self.values[:, None]) if scenario.discount == 1 else (self.values, 0.0)
        table = sign * structure.action_values(self._priced(), sign * values)
        if scenario.limits:  # That node's gain is less the prices.
            gain = (sign * (sign * table).max(axis=1) - values)[:, None]
        return read_only(table - gain)

    @property
    def notes(self) -> tuple[str, ...]:
        unit = (unit_note(self.scenario),) if self.scenario.physical else ()
        heeded = limit_notes(self.scenario, "greedy", self.greedy_breaks, self.coins)
        return unit + fitted_notes([self.scenario]) + heeded

    def _limits(self) -> dict[str, Any]:
        if self.prices is None:
            return {}
        coins, breaks = self.coins and self.coins.to_dict(), dict(self.greedy_breaks or {})
        return {"prices": dict(self.prices), "coins": coins, "greedy_breaks": breaks}

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        return {
            "format": max(formats.of_scenario(self.scenario), 1 if self.solver == "auto" else 2),
            "command": "solve",
            "value": self.value,
            "greedy_value": self.greedy_value,
            **better(self.scenario),
            **energy_unit(self.scenario),
            "iterations": self.iterations,
            **({} if self.improvements is None else {"improvements": self.improvements}),
            "error_bound": self.error_bound,
            "long_run": self.long_run and self.long_run.to_dict(),
            "greedy_long_run": self.greedy_long_run and self.greedy_long_run.to_dict(),
            **self._limits(),
            **description(self.scenario, self.tolerance, self.solver),
            **files.fitted_entry(self.scenario),
            **({"notes": list(self.notes)} if self.notes else {}),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
            **({"greedy_caveat": self.greedy_caveat} if self.greedy_caveat else {}),
            "versions": dict(self.versions),
            "values": self.values.tolist(),
            "policy": self.policy.tolist(),
        }


@dataclass(frozen=True, eq=False)
class Evaluation(Displayed):
    """A policy's exact figures.

    `value` and `values` are over the infinite horizon, as in `Solution`. `horizon_value` is the expected
    score over slots 0..horizon: what the policy's mean in a sweep tends to. A policy with chances has `coins`.
    """

    value: float
    horizon_value: float
    horizon: int
    values: NDArray[np.float64] = field(repr=False)
    policy: NDArray[np.int16] = field(repr=False)
    error_bound: float
    long_run: LongRun | None
    notes: tuple[str, ...] = field(default=(), repr=False)
    coins: Coins | None = field(default=None, repr=False)


def policy_of(solution: Solution) -> Policy:
    return Policy(np.pad(solution.policy, (0, LANES)), solution.coins)


def limit_notes(scenario: Scenario, who: str, breaches: caps.Breaches | None, coins: Coins | None) -> tuple[str, ...]:
    broken = (f"{caps.breaking(who, scenario, breaches)}.",) if breaches else ()
    return ((ONCE,) if coins and coins.once else ()) + broken


def description(scenario: Scenario, tolerance: float, solver: str) -> dict[str, Any]:
    settings = {"tolerance": tolerance} | ({} if solver == "auto" else {"solver": solver})
    return {"command": "solve", "settings": settings, "scenario": files.to_dict(scenario)}


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def solution_from_dict(document: Mapping[str, Any]) -> Solution:
    scenario = files.from_result(document)
    shares = [document[key] and LongRun(**document[key]) for key in ("long_run", "greedy_long_run")]
    return Solution(
        document["value"],
        document["greedy_value"],
        read_only(np.array(document["values"], np.float64).reshape(scenario.states)),
        read_only(np.array(document["policy"], np.int16).reshape(scenario.states)),
        document["iterations"],
        document["error_bound"],
        shares[0],
        shares[1],
        scenario,
        document["settings"]["tolerance"],
        frozen(document["versions"]),
        document["settings"].get("solver", "auto"),
        document.get("improvements"),
        scenario.harvest.fitted,
        prices=frozen(document.get("prices")),
        coins=coins_from_dict(document["coins"]) if document.get("coins") else None,
        greedy_breaks=frozen(document.get("greedy_breaks")),
        warnings=tuple(document.get("warnings", ())),
    )


def require_solvable(scenario: Scenario) -> None:
    needed = solver_memory(scenario) + 12 * scenario.states
    require_memory(needed, f"Solving {scenario.states:,} states", "Lower battery.capacity, or use smaller chains.")


def shares_of(model: Model, policy: Policy, wanted: bool | None, solved: Sequence[Array] = ()) -> LongRun | None:
    if not (model.scenario.states <= LONG_RUN_STATES if wanted is None else wanted):
        return None
    try:
        return long_run_of(*policy.on(model.wide() if model.scenario.limits else model), solved)
    except RunError as error:
        warn([f"The long-run shares are left out. {error}"])
        return None


def solve_model(model: Model, tolerance: float, long_run: bool | None, solver: str) -> Solution:
    scenario, strategy, greedy = model.scenario, iteration.SOLVERS[solver], Policy(greedy_policy(model)[0])
    point: FixedPoint | limited.Limited
    if scenario.limits:
        point = limited.solve(model, tolerance, strategy)
        values, coins, prices, improvements = point.values, point.model.coins, frozen(point.prices), None
        solved = point.solved
    else:
        equation = Equation(model, scenario.discount, is_slow=coarse.suits(model, scenario.discount))
        point = iteration.solve(equation, tolerance, strategy=strategy)
        values, coins, prices, solved = evaluation.shown_values(equation, point), None, None, [point.relative]
        improvements = point.improvements if solver == "pi" else None
    shares = shares_of(model, Policy(point.policy, coins), long_run, solved)
    if np.array_equal(point.policy, greedy.table) and not coins:
        greedy_values, greedy_error, greedy_shares = values, 0.0, shares
    else:
        valued = iteration.solve(equation := Equation(model, scenario.discount, greedy.table), tolerance)
        greedy_values, greedy_error = evaluation.shown_values(equation, valued), valued.error_bound
        greedy_shares = shares_of(model, greedy, long_run, [valued.relative])
    return Solution(
        model.at_start(values),
        model.at_start(greedy_values),
        read_only(values),
        read_only(point.policy[: scenario.states]),
        point.iterations,
        max(point.error_bound, greedy_error),
        shares,
        greedy_shares,
        scenario,
        tolerance,
        versions(),
        solver,
        improvements,
        prices=prices,
        coins=coins,
        greedy_breaks=prices and frozen(limited.breaches(model, greedy, greedy_shares)),
    )


def solve_scenario(scenario: Scenario, tolerance: float, long_run: bool | None, solver: str) -> Solution:
    solution = solve_model(model := Model(scenario), tolerance, long_run, solver)
    if scenario.age:
        best = age_limit.figures(model, policy_of(solution), "online", solution.value)
        greedy = age_limit.figures(model, Policy(greedy_policy(model)[0]), "greedy", solution.greedy_value)
        solution = replace(solution, warnings=age_limit.cautions({0: best + greedy}))
        warn(solution.warnings)
    return replace(solution, fitted=scenario.harvest.fitted)


def evaluate_policy(model: Model, name: str, policy: Policy, horizon: int, long_run: bool | None) -> Evaluation:
    node, table = policy.on(model)
    values, error = policy.solved or evaluation.policy_values(node, table, iteration.TOLERANCE)
    score, value = evaluation.expected_score(node, table, horizon), model.at_start(values)
    shares = shares_of(model, policy, long_run)
    warn(age_limit.cautions({0: age_limit.figures(model, policy, name, value)}))
    breaches = limited.breaches(model, policy, shares)
    notes = fitted_notes([model.scenario]) + limit_notes(model.scenario, name, breaches, policy.coins)
    return Evaluation(
        value, score, horizon, read_only(values), read_only(policy.actions), error, shares, notes, policy.coins
    )
