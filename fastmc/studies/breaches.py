"""Only `online` heeds [limits]. Notes, and the caveats of rows, say which other methods break one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from fastmc.methods import greedy, online
from fastmc.methods.method import Setup
from fastmc.model import caps
from fastmc.solver import limited
from fastmc_kernels.layout import Array

from .grid import Grid, label
from .results import Row
from .sampling.study import Study

ONCE = (
    "The best policies keep to states of their own, so the node picks one of them at the start. The limits then hold "
    "in the mean over many nodes, and not for each. To hold them for each, ease them or use [prices]."
)
ON_A_TRACE = (
    "online keeps the limits on the chain that was fitted to the training part, and may break them on the trace."
)
IGNORES, NEVER_ACTS = "ignores the limits", "never acts"
Found = Mapping[str, Mapping[int, caps.Breaches]]  # each method's breaches at each point that has limits


def caveat(breaches: caps.Breaches | None, caution: str | None, unchecked: bool = False) -> str | None:
    """What is said of a method, after its name."""
    parts = [NEVER_ACTS] if caution and caution.startswith(greedy.NEVER_ACTS) else []
    if breaches:
        parts.append("breaks " + " and ".join(f"limits.{name}" for name in breaches))
    elif unchecked:
        parts.append(IGNORES)
    return " and ".join(parts) or None


def with_caveats(study: Study, rows: Iterable[Row], found: Found) -> tuple[Row, ...]:
    """A method that keeps the limits on the scenario's chains may still break them on a trace, or after a change."""
    grid, idle = study.grid, any(caution.startswith(greedy.NEVER_ACTS) for caution in study.cautions)
    limited_somewhere = any(each.limits for each in (grid.at(0)[0], *grid.scenarios.values()))
    if not (idle or limited_somewhere):
        return tuple(rows)
    indices = {tuple(grid.point(index).values()): index for index in range(study.points)}

    def marked(row: Row) -> Row:
        index = indices[tuple(row.point[key] for key in grid.vary)]
        scenario, breaches = grid.at(index)[0], found.get(row.method, {}).get(index)
        caution = study.plans[index].method(row.method).caution(scenario) if idle else None
        checked = row.method == "online" or (breaches is not None and not (study.recording or study.then))
        said = caveat(breaches, caution, unchecked=bool(scenario.limits) and not checked)
        return replace(row, caveat=said) if said else row

    return tuple(map(marked, rows))


def by_method(grid: Grid, found: Found) -> tuple[str, ...]:
    sentences = []
    for name, points in found.items():
        if not (broken := [index for index, breaches in points.items() if breaches]):
            sentences.append(f"{name} keeps within them.")
            continue
        first, more = broken[0], len(broken) - 1
        sentence = caps.breaking(name, grid.at(first)[0], points[first])
        where = f"At {label(grid.point(first))}, " if grid.vary else ""
        others = f", and it breaks one at {more:,} more of the {len(points):,} points" if more else ""
        sentences.append(f"{where}{sentence}{others}.")
    return (" ".join(["Only online heeds the limits on long-run figures.", *sentences]),) if sentences else ()


def _policies(study: Study, index: int, setup: Setup) -> Iterator[tuple[str, Array | None]]:
    plan = study.plans[index]
    for name in (name for name in plan.methods if name != "online" and name not in study.settings.hidden):
        method = plan.method(name)
        if setup.harvests is None and method.follows:
            yield name, method.follows(setup)[0]
        elif setup.harvests is None and method.train and not (plan.live or plan.goes_on):
            *_, policies = method.train(setup, 0, 1, plan.marks[-1:])
            yield f"{name}'s first learner", policies[0]
        else:
            yield name, None


def study_notes(study: Study) -> tuple[tuple[str, ...], Found]:
    found, unknown, once, followed = dict[str, dict[int, caps.Breaches]](), dict[str, None](), list[int](), False
    for index in (index for index in range(study.points) if study.grid.at(index)[0].limits):
        setup = study.setup(index)
        for name, policy in _policies(study, index, setup):
            if policy is None:
                unknown[name] = None
            else:
                found.setdefault(name, {})[index] = limited.breaches(setup.model, policy)
        if "online" in study.plans[index].methods:
            coins, followed = online.FOLLOWING.tossing(setup).coins, True
            once += [index] if coins and coins.once else []
    notes = [ONCE + study.grid.where(once)] if once else []
    notes += [ON_A_TRACE] if followed and study.recording else []
    unchecked = f"These ignore the limits, and have no long-run figures to check here: {', '.join(unknown)}."
    return (*notes, *by_method(study.grid, found), *([unchecked] if unknown else [])), found
