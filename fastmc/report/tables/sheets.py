"""Whatever a user holds, as the blocks that `markup` writes out."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmc.methods.greedy import greedy_policy
from fastmc.model import checks, files
from fastmc.model.display import Displayed
from fastmc.model.errors import InputError
from fastmc.model.scenario import CHAINS, Scenario
from fastmc.model.tables import Model
from fastmc.paper.figures import Reproduction
from fastmc.report import labels, words
from fastmc.solver.long_run import LongRun
from fastmc.studies.results import Result
from fastmc.studies.solution import Evaluation, Solution

from . import paper_report
from .markup import Block, Lines, Table
from .policy_words import policy_lines
from .radio_words import radio_lines
from .result_sheet import figures, result_blocks, row_blocks
from .solution_table import AMOUNTS, SHARES

if TYPE_CHECKING:
    from fastmc.studies.fit import Fit
    from fastmc.studies.sizing import Sizing
    from fastmc.traces.reading import Trace

LISTED = 8  # entries of a scenario's list
MATRIX_STATES = 8


def _habits(columns: Mapping[str, LongRun | None]) -> Iterator[Table]:
    known, body = {name: habits for name, habits in columns.items() if habits}, []
    for field in fields(LongRun):
        values = [getattr(habits, field.name) for habits in known.values()]
        if any(value is not None for value in values):
            share, name = field.name in SHARES, (AMOUNTS | SHARES).get(field.name, field.name)
            body.append([name.capitalize(), *(words.share(v) if share or v is None else f"{v:.4f}" for v in values)])
    if body:
        yield Table("In the long run", ["", *known], body)


def _solution(solution: Solution) -> Iterator[Block]:
    scenario, values = solution.scenario, [solution.value, solution.greedy_value]
    shares = [f"{100 * value / values[0]:.2f}" if values[0] > solution.error_bound else "-" for value in values]
    yield f"{scenario.states:,} states, {solution.iterations:,} iterations, error at most {solution.error_bound:.1e}."
    yield Table(
        f"{words.objective(scenario, [scenario.discount])}, over the infinite horizon",
        ["Policy", "Value", "% of optimal"],
        list(zip(("Optimal", "Greedy"), figures(values), shares, strict=True)),
    )
    yield from _habits({"Optimal": solution.long_run, "Greedy": solution.greedy_long_run})
    greedy = greedy_policy(Model(scenario))[0, : scenario.states]
    yield Lines("\n".join((radio_lines if scenario.radio else policy_lines)(solution, greedy)).split("\n"))


def _evaluation(evaluation: Evaluation) -> Iterator[Block]:
    spans = "The infinite horizon", f"Slots 0 to {evaluation.horizon:,}"
    values = figures([evaluation.value, evaluation.horizon_value])
    title = f"The policy's exact value, with an error of at most {evaluation.error_bound:.1e}"
    yield Table(title, ["Over", "Value"], list(zip(spans, values, strict=True)))
    yield from _habits({"The policy": evaluation.long_run})


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        rest = [f"… {len(value) - LISTED:,} more"] * (len(value) > LISTED)
        return f"[{', '.join([*map(_brief, value[:LISTED]), *rest])}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _chain(name: str, scenario: Scenario) -> Table:
    chain = getattr(scenario, name)
    header = ["State", str(labels.chain_amount(name, scenario))]
    amounts = chain.values if scenario.physical and name == "harvest" else chain.amounts
    body = [[str(state), _brief(amount)] for state, amount in enumerate(amounts)]
    if chain.transition is None:
        header, chances = [*header, "Chance"], [[chance] for chance in chain.matrix[0]]
    elif len(chain) <= MATRIX_STATES:
        header, chances = [*header, *(f"To state {state}" for state in range(len(chain)))], chain.matrix
    else:
        header, chances = [*header, "Likeliest next state"], [[row.index(max(row))] for row in chain.matrix]
    body = [[*line, *(f"{chance:.4g}" for chance in row)] for line, row in zip(body, chances, strict=True)]
    return Table(f"The {name} chain", header, body)


def _scenario(scenario: Scenario) -> Iterator[Block]:
    settings, listed = [], []
    for section, table in files.to_dict(scenario).items():
        if isinstance(table, list):
            names = list(dict.fromkeys(name for entry in table for name in entry))
            body = [[_brief(entry.get(name, "-")) for name in names] for entry in table]
            listed.append(Table(f"{section.capitalize()}s", [name.capitalize() for name in names], body))
        elif section != "format":
            entries = {f"{section}.{k}": v for k, v in table.items()} if isinstance(table, dict) else {section: table}
            for key, value in entries.items():
                if section not in CHAINS or key.split(".")[1] not in ("values", "transition", "probabilities"):
                    label = labels.key_label(key, scenario)
                    text = f"{len(value):,} moves" if key == "node.moves" else _brief(value)
                    settings.append([label.words if isinstance(value, str) else str(label), key, text])
    title = f"A scenario of {scenario.states:,} states and {scenario.actions:,} actions"
    yield Table(title, ["Setting", "Key", "Value"], settings)
    yield from listed
    absent = ["harvest"] * bool(scenario.physical and scenario.physical.harvest is None)
    yield from ["A trace supplies the harvest."] * len(absent)
    yield from (_chain(n, scenario) for n in CHAINS if n not in absent and getattr(scenario, n).amounts != (1,))


def _reproduction(reproduction: Reproduction) -> Iterator[Block]:
    body = [
        [claim.figure, claim.claim, claim.paper, paper_report.ours(claim.ours), claim.verdict]
        for claim in reproduction.claims
    ]
    yield Table("The paper's claims", ["Figure", "Claim", "Paper", "Ours (interval)", "Verdict"], body, 2)
    yield paper_report.tally(reproduction)


def _trace(trace: "Trace") -> Iterator[Block]:
    table = trace.table
    facts: dict[str, Any] = {
        "Format": table.kind,
        "Encoding": table.encoding,
        "Sheet": table.sheet,
        "Delimiter": table.delimiter,
        "Decimal mark": {".": "point", ",": "comma"}.get(table.decimal or ""),
        "Rows": f"{trace.rows:,}, on lines {table.first_line:,} to {table.last_line:,}",
    }
    if time := trace.time:
        facts |= {"First time": time.first, "Last time": time.last, "Step (s)": time.step_seconds}
        facts |= {"Absent rows": time.absent_rows, "Steps back": time.backward_steps, "Repeats": time.repeated_times}
    if trace.column is not None:
        facts |= {"Column": f"{trace.column}" + f", {trace.name}" * bool(trace.name), "Unit": trace.unit}
        facts |= {name.capitalize(): getattr(trace, name) for name in ("valid", "missing", "gaps", "sum", "min", "max")}
    shown = {name: f"{v:,.13g}" if isinstance(v, int | float) else str(v) for name, v in facts.items() if v is not None}
    yield Table(trace.path, ["Fact", "Value"], list(shown.items()))
    if trace.column is None:
        names = [[str(number), name] for number, name in enumerate(trace.columns, 1)]
        yield Table("Its columns, to choose from by number or name", ["Number", "Name"], names)


def _fitted_amount(fit: "Fit") -> labels.Label:
    if fit.unit:
        return labels.Label("Harvest", labels.typeset(fit.unit))
    return labels.chain_amount(fit.chain, fit.scenario)


def _fit(fit: "Fit") -> Iterator[Block]:
    valid = fit.amounts[~np.isnan(fit.amounts)]
    seen = np.bincount(np.searchsorted(fit.edges, valid, side="right"), minlength=len(fit.levels)) / len(valid)
    modelled, starts = fit.long_run.reshape(fit.period, -1).sum(axis=0), (0, *fit.edges)
    amount = str(_fitted_amount(fit))
    phases = f" ({fit.period} phases of {len(fit.levels)} levels)" * (fit.period > 1)
    yield Table(
        f"A {fit.chain} chain of {len(fit.long_run):,} states{phases}, from {len(valid):,} slots of {fit.source}",
        ["Level", amount, "For amounts from", "Share of trace", "Share of chain"],
        [
            [str(level), f"{value:.6g}", f"{starts[level]:.4g}", f"{seen[level]:.1%}", f"{modelled[level]:.1%}"]
            for level, value in enumerate(fit.levels)
        ],
    )
    body = [[f"Mean {labels.lowered(amount)}", f"{fit.trace_mean:.4g}", f"{fit.chain_mean:.4g}"]]
    if fit.greedy_on_chain is not None:
        body.append(["Packets that greedy sends", *map(words.share, (fit.greedy_on_trace, fit.greedy_on_chain))])
    yield Table("The trace against the chain", ["", "Trace", "Chain"], body)


def _sizing(sizing: "Sizing") -> Iterator[Block]:
    from .size_table import NONE, joules, stated, title

    settings, rows = sizing.settings, sizing.rows
    columns = {
        labels.key_label(key, sizing.scenario).words: [labels.shown(row.point[key]) for row in rows]
        for key in settings["vary"]
    }
    columns |= {"Method": [labels.method_label(row.method) for row in rows]}
    columns |= {"Energy": [joules(row.capacity, NONE) for row in rows]}
    if any(row.store and not row.store_unit.endswith("J") for row in rows):
        columns["Store"] = list(map(stated, rows))
    columns["Delivered (%)"] = ["at most " * (row.capacity is None) + f"{100 * row.delivered:.2f}" for row in rows]
    if years := settings["weather"]:
        ends = [f"{joules(row.capacity_low)} to {joules(row.capacity_high)}" for row in rows]
        columns[f"{settings['confidence'] * 100:.10g}% of {years:,} years need"] = ends
    yield Table(title(sizing), list(columns), list(zip(*columns.values(), strict=True)), len(settings["vary"]) + 1)


def _other(thing: Any) -> Iterator[Block]:
    document = thing.to_dict()
    skipped = ("format", "command")
    scalars = {key: v for key, v in document.items() if isinstance(v, int | float | str) and key not in skipped}
    if scalars:
        yield "; ".join(f"{key.replace('_', ' ')}: {_brief(value)}" for key, value in scalars.items()) + "."
    if isinstance(rows := document.get("rows"), list):
        yield from row_blocks(rows, getattr(thing, "scenario", None))


def blocks_of(thing: Any) -> list[Block]:
    makers: dict[type, Any] = {
        Result: result_blocks,
        Solution: _solution,
        Evaluation: _evaluation,
        Scenario: _scenario,
        Reproduction: _reproduction,
    }
    if not isinstance(thing, tuple(makers)):  # Reading traces takes imports that the rest can do without.
        from fastmc.studies.fit import Fit
        from fastmc.studies.sizing import Sizing
        from fastmc.traces.reading import Trace

        makers = {Fit: _fit, Sizing: _sizing, Trace: _trace, Displayed: _other}
    for kind, make in makers.items():
        if isinstance(thing, kind):
            return list(make(thing))
    raise InputError(f"{checks.shown(thing)} cannot be shown. Give the result of a fastmc function.")
