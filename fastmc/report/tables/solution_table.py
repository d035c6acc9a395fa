"""An exact solution as text."""

from fastmc.methods.greedy import greedy_policy
from fastmc.model.scenario import is_paper
from fastmc.model.tables import Model
from fastmc.report.words import columns, decimals, objective, share, wrapped
from fastmc.studies.solution import LONG_RUN_STATES, Solution

from .policy_words import policy_lines
from .radio_words import radio_lines

AMOUNTS = {
    "age": "mean age (slots)",
    "delay": "mean delay (slots)",
    "backlog": "mean backlog (packets)",
    "power": "mean power (units a slot)",
}
SHARES = {
    "sent": "packets delivered",
    "dropped": "packets lost to a full queue",
    "empty": "slots with an empty battery",
    "down": "slots down",
    "lost": "harvest lost to a full battery",
}


def _habits(solution: Solution) -> list[str]:
    body = []
    for key, label in (AMOUNTS | SHARES).items():
        both = [getattr(figures, key) for figures in (solution.long_run, solution.greedy_long_run)]
        if both != [None, None] and (key != "down" or solution.scenario.idle):
            body.append(
                [label, *(share(value) if value is None or key in SHARES else f"{value:.4f}" for value in both)]
            )
    return ["", *columns(["in the long run", "optimal", "greedy"], body)]


def solution_table(solution: Solution) -> str:
    scenario, size = solution.scenario, abs(solution.value)
    header, places = ["policy", "value", "% of optimal"], decimals(size, None) + 2
    body = [
        [
            name,
            f"{value:.{places}f}" if places < 12 and abs(value) < 1e12 else f"{value:.8g}",
            f"{100 * value / solution.value:.2f}" if solution.value > solution.error_bound else "-",
        ]
        for name, value in (("optimal", solution.value), ("greedy", solution.greedy_value))
    ]
    footer = [f"The long-run shares are left out above {LONG_RUN_STATES:,} states; --long-run adds them."]
    if not (solution.long_run and solution.greedy_long_run):
        footer *= scenario.states > LONG_RUN_STATES
    elif is_paper(scenario):
        header += ["packets sent", "battery empty", "harvest lost"]
        for line, shares in zip(body, (solution.long_run, solution.greedy_long_run), strict=True):
            line += map(share, (shares.sent, shares.empty, shares.lost))
        footer = ["The last three columns are long-run shares."]
    else:
        footer = _habits(solution)
    greedy = greedy_policy(Model(scenario))[0, : scenario.states]
    improved = "" if solution.improvements is None else f"{solution.improvements:,} improvements, "
    work = f"{scenario.states:,} states, {solution.iterations:,} iterations, {improved}"
    return "\n".join(
        [
            wrapped(f"{objective(scenario, [scenario.discount])}, over the infinite horizon"),
            wrapped(f"{work}error at most {solution.error_bound:.1e}"),
            "",
            *columns(header, body),
            *footer,
            "",
            *(radio_lines if scenario.radio else policy_lines)(solution, greedy),
        ]
    )
