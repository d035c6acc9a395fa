"""What was read from a trace, and what was fitted to it."""

from collections.abc import Iterator

import numpy as np

from fastmc.report import labels
from fastmc.report.units import typeset
from fastmc.report.words import counted
from fastmc.studies.fit import Fit
from fastmc.traces.reading import Trace
from fastmc.traces.times import SECOND
from fastmc.traces.times.timeline import duration

from .sheet import Block, Listing, Prose, Table, Term, Unbroken, named

UNITS = {"harvest": "energy units a slot", "packet": "bits", "channel": "power gain"}


def _columns(trace: Trace) -> Block:
    if not any(trace.columns):
        return Prose([f"{counted(len(trace.columns), 'column')}, with no names."])
    names = [f"{number:>3} {name}" for number, name in enumerate(trace.columns, 1)]
    half = -(-len(names) // 2) if len(names) > 12 and max(map(len, names)) < 40 else len(names)
    return Listing("Columns:", ["".join(name.ljust(40) for name in names[i::half]).rstrip() for i in range(half)])


def trace_sheet(trace: Trace) -> Iterator[Block]:
    table = trace.table
    facts = {
        "encoding": table.encoding,
        "sheet": table.sheet,
        "delimiter": table.delimiter,
        "decimal mark": {".": "point", ",": "comma"}.get(table.decimal or ""),
        "header": table.header_line and f"on line {table.header_line:,}",
    }
    found = ", ".join(f"{name} {value}" for name, value in facts.items() if value)
    one_file = trace.rows <= table.last_line - table.first_line + 1
    place = f" on lines {table.first_line:,} to {table.last_line:,}" if one_file else ""
    rows = f"{trace.rows:,} rows{place} ({found or table.kind})"
    yield Prose([Unbroken(trace.path), rows])
    yield _columns(trace)
    if time := trace.time:
        faults = {"absent rows": time.absent_rows, "steps back": time.backward_steps, "repeats": time.repeated_times}
        counts = ", ".join(f"{name} {count:,}" for name, count in faults.items() if count or name == "absent rows")
        source = f"Times, from {'columns' if len(time.columns) > 1 else 'column'} {', '.join(map(str, time.columns))}"
        step = named(f"step {duration(time.step_seconds * SECOND)}, {counts}")
        yield Prose([source, f"{time.first} to {time.last}", step])
        yield Prose([f"A time marks the {time.stamps} of its step."])
    if trace.column is None:
        yield Prose(["Choose one with --column NAME or --column NUMBER."])
        return
    figures = {name: getattr(trace, name) for name in ("rows", "valid", "missing", "gaps", "sum", "min", "max")}
    body = [[named(name), "-" if value is None else f"{value:,.13g}"] for name, value in figures.items()]
    title = f"Column {trace.column}" + (f", {trace.name}" if trace.name else "")
    formal = f"{title} ({trace.unit})" if trace.unit and trace.unit not in title else title
    yield Table(Term(title, formal), [Term("", "Fact"), Term("", "Value")], body, left=(0,), name="facts")


def fit_sheet(fit: Fit) -> Iterator[Block]:
    valid = fit.amounts[~np.isnan(fit.amounts)]
    seen = np.bincount(np.searchsorted(fit.edges, valid, side="right"), minlength=len(fit.levels)) / len(valid)
    modelled, starts = fit.long_run.reshape(fit.period, -1).sum(axis=0), (0, *fit.edges)
    phases = f" ({fit.period} phases of {len(fit.levels)} levels)" if fit.period > 1 else ""
    title = f"A {fit.chain} chain of {len(fit.long_run)} states{phases}, from {len(valid):,} slots of {fit.source}"
    amount = labels.chain_amount(fit.chain, fit.scenario)
    amount = amount._replace(unit=typeset(fit.unit or amount.unit))
    header = ["level", Term("value", str(amount)), "for amounts from", "share of trace", "share of chain"]
    body = [
        [str(level), f"{value:.6g}", f"{starts[level]:.4g}", f"{seen[level]:.1%}", f"{modelled[level]:.1%}"]
        for level, value in enumerate(fit.levels)
    ]
    repeated = len(set(fit.levels)) < len(fit.levels)
    notes = ["Levels that round to one value stay apart, as each has its own transitions."] if repeated else []
    yield Prose([Term(title, "")])
    yield Table(Term("", title), header, body, notes=notes, left=(), name="levels")
    apart = f" ({fit.chain_mean / fit.trace_mean - 1:+.1%})" if fit.trace_mean else ""
    checks = [f"Mean, in {fit.unit or UNITS[fit.chain]}: trace {fit.trace_mean:.4g}, chain {fit.chain_mean:.4g}{apart}"]
    if fit.greedy_on_chain is not None:
        checks.append(f"Packets that greedy sends: trace {fit.greedy_on_trace:.1%}, chain {fit.greedy_on_chain:.1%}")
    yield Prose(checks)
