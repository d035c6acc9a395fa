"""An exact solution, and the exact value of one policy."""

from collections.abc import Callable, Iterator, Sequence

from fastmc.methods.greedy import greedy_policy
from fastmc.model import caps
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.report.labels import FIELDS, lowered
from fastmc.report.policy_views import coin_lines
from fastmc.report.ratios import counts_costs, has_shares
from fastmc.report.units import Units, units_of
from fastmc.report.words import decimals, objective, share
from fastmc.solver.long_run import LongRun
from fastmc.studies.estimates import Estimate
from fastmc.studies.solution import LONG_RUN_STATES, Evaluation, Solution

from .cells import figures
from .policy_words import policy_lines
from .sheet import Block, Listing, Prose, Table, Term, formal, named, transposed

LONG_RUN = ("age", "peak_age", "delay", "backlog", "power", "sent", "dropped", "empty", "down", "lost")
PAPER_SHARES = {"sent": "packets sent", "empty": "battery empty", "lost": "harvest lost"}


def _long_run(policies: Sequence[LongRun], units: Units, without: str = "") -> list[list[str]]:
    """A line for each figure, with a cell for each policy."""
    body = []
    cell: Callable[[float], str]
    for key in LONG_RUN:
        label, values = FIELDS[key], [getattr(long_run, key) for long_run in policies]
        if key == "power":
            heading, cell = units.power_label, units.power
        elif label.unit == "%":
            heading, cell = label.words, share
        else:
            heading, cell = str(label), "{:.4f}".format
        if key != without and any(value is not None for value in values):
            body.append([named(lowered(heading)), *("-" if value is None else cell(value) for value in values)])
    own = policies[0].figures
    return body + [[f"mean {name}", *(f"{each.figures[name]:.5g}" for each in policies)] for name in own]


def _limit(scenario: Scenario, name: str, most: float, price: float) -> list[str]:
    """As [limits] and [prices] take them."""
    paid = units_of(scenario).energy_price(price) if name == "power" else f"{price:.6g}"
    return [name, caps.shown(scenario, name, most), paid]


def _values(solution: Solution) -> dict[str, list[str]]:
    best, values = solution.value, (solution.value, solution.greedy_value)
    places = decimals(abs(best), None) + 2

    def shown(value: float) -> str:
        return f"{value:z.{places}f}" if places < 12 and abs(value) < 1e12 else f"{value:.8g}"

    columns: dict[str, list[str]] = {"policy": [named("optimal"), named("greedy")], "value": list(map(shown, values))}
    if has_shares(best, values, counts_costs(solution.scenario), solution.error_bound):
        return columns | {"% of optimal": [f"{100 * value / best:z.2f}" for value in values]}
    return columns | {"minus optimal": [shown(value - best) for value in values]}


def solution_sheet(solution: Solution) -> Iterator[Block]:
    scenario, columns = solution.scenario, _values(solution)
    title = f"{objective(scenario, [scenario.discount])}, over the infinite horizon"
    improved = "" if solution.improvements is None else f"{solution.improvements:,} improvements, "
    work = f"{scenario.states:,} states, {solution.iterations:,} iterations, {improved}"
    yield Prose([Term(title, ""), f"{work}error at most {solution.error_bound:.1e}"])

    notes, body = [], []
    if not (solution.long_run and solution.greedy_long_run):
        if scenario.states > LONG_RUN_STATES:
            notes = [f"The long-run shares are left out above {LONG_RUN_STATES:,} states; --long-run adds them."]
    elif solution.long_run.power is None and not scenario.limits:
        for key, heading in PAPER_SHARES.items():
            columns[heading] = [share(getattr(each, key)) for each in (solution.long_run, solution.greedy_long_run)]
        notes = ["The last three columns are long-run shares."]
    else:
        without = "" if scenario.idle or scenario.restart else "down"
        body = _long_run([solution.long_run, solution.greedy_long_run], units_of(scenario), without)
    yield Table(Term("", title), *transposed(columns), notes=notes, left=(0,), name="value")
    if body:
        yield Table(Term("", "In the long run"), [Term("in the long run", ""), "optimal", "greedy"], body, left=(0,))
    if scenario.limits and solution.prices:
        body = [_limit(scenario, name, most, solution.prices[name]) for name, most in scenario.limits.items()]
        notes = ["A price is how fast the value improves as that limit is eased."]
        yield Table(Term("", "Limits"), ["limit", "at most", "price"], body, notes=notes, left=(0,))

    greedy = greedy_policy(Model(scenario))[0, : scenario.states]
    verdict, *lines = policy_lines(solution, greedy)
    if scenario.restart:
        lines.append("These are the states in which the node is on, at the level that any boot has left.")
    if solution.coins:
        verdict = f"Apart from its coin, {verdict[0].lower()}{verdict[1:]}"
    yield Listing(verdict, "\n".join(lines).split("\n"), "policy")
    if solution.coins:
        title, *lines = coin_lines(solution)
        yield Listing(title, lines, "policy")


def evaluation_sheet(evaluation: Evaluation) -> Iterator[Block]:
    spans = "The infinite horizon", f"Slots 0 to {evaluation.horizon:,}"
    values = figures([Estimate(evaluation.value), Estimate(evaluation.horizon_value)])
    title = f"The policy's exact value, with an error of at most {evaluation.error_bound:.1e}"
    yield Table(title, *transposed({"Over": spans, "Value": values}), name="value")
    if evaluation.long_run:
        body = [[formal(label), *cells] for label, *cells in _long_run([evaluation.long_run], Units())]
        yield Table("In the long run", ["", "The policy"], body)
