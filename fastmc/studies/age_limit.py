"""Whether `age.limit` shapes a figure, and a limit that would not.

The model counts an age past the limit as the limit, so its figures are too low. A policy's *slope* is what one more
slot of limit would add to its figure: its value when each slot that cuts the age costs 1. One loose evaluation gives
that, and clears most scenarios. For the rest, the limit is doubled until the slope is gone. After the first
doubling that goes on only while it is quick, and the slope's rate of fall stands in for the rest.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastmc.methods import greedy
from fastmc.methods.method import Stationary
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError, RunError
from fastmc.model.kinds.age import Age
from fastmc.model.moves import stretched
from fastmc.model.policies import Policy, transferred
from fastmc.model.scenario import Scenario, kind_of, on_stages, price
from fastmc.model.tables import Model
from fastmc.solver import evaluation, iteration, limited
from fastmc.solver.equation import Equation, state_values
from fastmc_kernels.layout import Array, blocks

from .grid import Grid, label
from .results import Row

if TYPE_CHECKING:
    from .problems.problem import Problem
    from .sampling.study import Study

SHAPED, SETTLED = 0.02, 1e-4  # shares of a figure: what is worth a warning, and what the limit that it names may hide
TOLERANCE, LOOSE, ROUGH = 1e-6, 1e-4, 3e-3  # for a small model; a large one's four digits; and a vast one's slope
LONGEST_WAIT = 1_000  # slots that an age may go on past the limit, as far as a small model is cleared by its slope
SMALL = 10_000  # vectors of battery levels
VAST = 50_000  # of them, past which a solve at twice the limit would take many seconds for the sake of a remark
SEARCH_WORK = 2e7  # vectors times the limit, up to which a larger limit is solved
QUICK_WORK = 8e5  # vectors backed up to value one limit, after which none larger is tried: 0.2 s in all
SCREEN_WORK = 2e6  # vectors times slots, after which a sampled study looks at no more points
PATIENCE = 64  # the limit from which a slope that does not fall ends the search
SEARCHES = 3  # points of a grid


class Figure(NamedTuple):
    """A policy's age, as a mean a slot or a discounted sum."""

    name: str  # the method's, if the policy is worked out again at another limit
    scenario: Scenario
    value: float
    slope: float
    work: int  # vectors that were backed up for it
    horizon: int | None = None
    policy: Policy | None = None  # any other policy, which treats all ages from its limit on alike

    @property
    def hidden(self) -> float:
        """The most that the limit is likely to hide."""
        wait = LONGEST_WAIT if _vectors(self.scenario) <= SMALL else 0
        return self.slope * min(max(on_stages(self.scenario), wait), math.inf if self.horizon is None else self.horizon)


def _vectors(scenario: Scenario) -> int:
    return scenario.chain_states * scenario.stages * blocks(scenario.capacity + 1)


def _valued(equation: Equation, horizon: int | None, scale: float = 0.0) -> tuple[float, int]:
    """The value, and the backups that it took."""
    assert equation.policy is not None
    if horizon is not None:
        scores = evaluation.expected_scores(equation.model, equation.policy[None], horizon, equation.tables)
        return abs(float(scores[0])), horizon
    vectors = _vectors(equation.model.scenario)
    tolerance = TOLERANCE if vectors <= SMALL else ROUGH if vectors > VAST and scale else LOOSE
    point = iteration.solve(equation, tolerance, scale * (1 - equation.discount or 1) * TOLERANCE / tolerance)
    return abs(equation.model.at_start(state_values(equation, point))), point.iterations


def figures(model: Model, policy: Policy, name: str, value: float) -> list[Figure]:
    """Of a policy, with its name and its value over the infinite horizon. Other nodes have none."""
    return [_figure(name, model, policy, value)] if model.scenario.age else []


def _figure(name: str, model: Model, policy: Policy, value: float | None = None, horizon: int | None = None) -> Figure:
    searching, backups = value is None, list[int]()
    scenario, large = model.scenario, _vectors(model.scenario) > SMALL

    def valued(rewards: Array | None = None, scale: float = 0.0) -> float:
        total = 0.0
        for chance, node, actions in Model.outcomes(*policy.on(model)):
            part, count = _valued(Equation(node, scenario.discount, actions, rewards), horizon, scale)
            total += chance * part
            backups.append(count)
        return total

    value = valued() if value is None else value
    own, weight = on_stages(scenario), kind_of(scenario).values("packet") + price(scenario, "age")
    cut = stretched(scenario, weight * (np.arange(own) == own - 1)[:, None]) * (1 - model.moves.success)
    scale = value * SETTLED / TOLERANCE / (4 * max(own, 25))  # so that `_is_settled` sees no noise
    if large and not searching:  # It has only to tell whether `hidden` is near SHAPED.
        scale *= SHAPED / SETTLED / 2
    slope = valued(cut, scale)
    kept = None if name in METHODS else policy
    return Figure(name, scenario, value, slope, sum(backups) * _vectors(scenario), horizon, kept)


def _doubled(known: Figure) -> Figure:
    limit = on_stages(known.scenario)
    model = Model(replace(known.scenario, age=Age(2 * limit)))
    if known.name == "online" and known.scenario.limits:
        best = limited.solve(model)
        found = _figure(known.name, model, Policy(best.policy, best.model.coins), horizon=known.horizon)
        return found._replace(work=found.work + best.iterations * _vectors(model.scenario))
    if known.policy:
        return _figure(known.name, model, transferred(known.policy, known.scenario, model), horizon=known.horizon)
    method = METHODS[known.name]
    assert isinstance(method, Stationary)
    return _figure(known.name, model, method.policy(Setup(model)), horizon=known.horizon)


def _is_clear(first: Figure, last: Figure) -> bool:
    return last.value + last.hidden <= (1 + SHAPED) * first.value


def _is_settled(known: Figure) -> bool:
    return known.slope * on_stages(known.scenario) <= SETTLED * known.value


def _search(first: Figure) -> list[Figure]:
    """The figure at ever larger limits."""
    found = [first]
    with suppress(InputError, RunError):  # The larger model is past a limit, or past the solver.
        while not _is_clear(first, last := found[-1]) and not (len(found) > 1 and _is_settled(last)):
            vectors = _vectors(last.scenario)
            if vectors > VAST or 4 * vectors * (last.horizon or on_stages(last.scenario)) > SEARCH_WORK:
                break
            found.append(_doubled(last))
            is_flat = on_stages(last.scenario) >= PATIENCE and found[-1].slope > 0.999 * last.slope
            if is_flat or found[-1].work > QUICK_WORK:
                break
    return found


def _is_shaped(found: Sequence[Figure]) -> bool:
    first, last = found[0], found[-1]
    wait = limit = float(on_stages(last.scenario))
    if len(found) > 1 and not _is_settled(last):  # The sum of a slope that goes on falling at its last rate
        fall = max(math.log(found[-2].slope / last.slope + 1e-9), 1e-9)
        wait = max(limit, min(limit / 2 / fall, LONGEST_WAIT, (last.horizon or math.inf) / 2))
    return last.value + last.slope * wait > (1 + SHAPED) * first.value


def _limit_needed(found: Sequence[Figure]) -> int | None:
    """Where the search fell short, the slope is taken to go on falling at its last rate. None if it hardly fell."""
    last, limit = found[-1], on_stages(found[-1].scenario)
    if _is_settled(last):
        return limit
    if len(found) < 2 or not last.slope < 0.999 * found[-2].slope:
        return None
    slope, kept = last.slope, last.slope / found[-2].slope
    while slope * limit > SETTLED * last.value:
        kept *= kept
        slope, limit = slope * kept, 2 * limit
    return limit


def _wording(shaped: Sequence[Sequence[Figure]]) -> str:
    told, limits = [], [_limit_needed(found) for found in shaped]
    for found in shaped:
        first, last = found[0], found[-1]
        truth = f"{last.value:.4g}" if _is_settled(last) else f"over {last.value + last.slope:.4g}"
        name = "the optimum" if first.name == "online" and first.horizon is None else first.name
        told.append(f"{name} has {first.value:.4g} with the limit, and {truth} without")
    advice = [f"Set age.limit to {max(filter(None, limits))} or more."] if any(limits) else []
    if endless := [found for found, limit in zip(shaped, limits, strict=True) if limit is None]:
        tried = max(on_stages(found[-1].scenario) for found in endless)
        advice.append(
            f"The age still runs into a limit of {tried}, and may grow without end: see that the node can always "
            "update again."
            if any(len(found) > 1 for found in endless)
            else "The model is too large to try other limits here: double age.limit until this warning goes."
        )
    start = f"age.limit = {on_stages(shaped[0][0].scenario)} shapes the answer, as any older age counts as that"
    return " ".join([f"{start}: {'; '.join(told)}.", *advice])


def cautions(points: Mapping[int, Sequence[Figure]], grid: Grid | None = None) -> tuple[str, ...]:
    """One at most, about the point whose figures lean on the limit most."""
    suspects = {index: found for index, figures in points.items() if (found := _suspects(figures))}
    order = sorted(suspects, key=lambda index: -max(each.hidden / each.value for each in suspects[index]))
    for index in order[:SEARCHES]:
        if shaped := list(filter(_is_shaped, map(_search, suspects[index]))):
            where = f" This is at {label(grid.point(index))}, which leans on it most." if grid and len(grid) > 1 else ""
            return (_wording(shaped) + where,)
    return ()


def _suspects(figures: Sequence[Figure]) -> list[Figure]:
    return [each for each in figures if each.value > 0 and not _is_clear(each, each)]


def _sampled_figures(problem: "Problem", setup: Setup) -> Iterator[Figure]:
    """Learners and planners have no one policy to value, so greedy stands in where they run alone."""
    model, horizon = setup.model, setup.horizon
    if problem.settings.live:  # Its rows are means a slot, whatever the discount.
        model, horizon = Model(replace(model.scenario, discount=1)), min(problem.marks[-1], LONGEST_WAIT * 10)
    methods = {name: method for name, method in problem.methods.items() if isinstance(method, Stationary)}
    for name, method in (methods or {"greedy": greedy.METHOD}).items():
        yield _figure(name, model, method.policy(setup), horizon=horizon)


def study_cautions(study: "Study", rows: Sequence[Sequence[Row]]) -> tuple[str, ...]:
    """The points whose ages come nearest to their limit go first, for as long as the test is cheap."""
    slots = study.problems[0].marks[-1] if study.settings.live else study.settings.horizon + 1
    nearness = {
        point: max(row.mean for row in rows[point]) / on_stages(scenario)
        for point, problem in enumerate(study.problems)
        if (scenario := problem.scenario).age and on_stages(scenario) <= slots
    }
    found, work = {}, 0.0
    for point in sorted(nearness, key=lambda point: -nearness[point]):
        problem = study.problems[point]
        if work > SCREEN_WORK or (each := _vectors(problem.scenario) * slots) > SEARCH_WORK:
            break
        found[problem.index] = list(_sampled_figures(problem, study.setup(point)))
        work += each + SCREEN_WORK / 20
    return cautions(found, study.grid)
