"""What was read from a trace, and what was fitted to it, as text."""

import numpy as np

from fastmc.report.words import columns, printable, wrapped
from fastmc.studies.fit import Fit
from fastmc.traces.reading import Trace
from fastmc.traces.times import SECOND
from fastmc.traces.times.timeline import duration

UNITS = {"harvest": "energy units a slot", "packet": "bits", "channel": "power gain"}


def trace_table(trace: Trace) -> str:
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
    lines = [
        printable(trace.path),
        wrapped(printable(f"{trace.rows:,} rows{place} ({found or table.kind})")),
        "",
    ]
    if any(trace.columns):
        names = [printable(f"{number:>3} {name}") for number, name in enumerate(trace.columns, 1)]
        half = -(-len(names) // 2) if len(names) > 12 and max(map(len, names)) < 40 else len(names)
        lines += [
            "Columns:",
            *(f"{name:<40}{''.join(names[half + i : half + i + 1])}".rstrip() for i, name in enumerate(names[:half])),
        ]
    else:
        lines.append(f"{len(trace.columns):,} column{'s' * (len(trace.columns) > 1)}, with no names.")
    if time := trace.time:
        faults = {"absent rows": time.absent_rows, "steps back": time.backward_steps, "repeats": time.repeated_times}
        counts = ", ".join(f"{name} {count:,}" for name, count in faults.items() if count or name == "absent rows")
        source = ", ".join(map(str, time.columns))
        lines += [
            "",
            wrapped(printable(f"Times, from column{'s' * (len(time.columns) > 1)} {source}")),
            f"{time.first} to {time.last}",
            f"step {duration(time.step_seconds * SECOND)}, {counts}",
        ]
    if trace.column is None:
        return "\n".join([*lines, "", "Choose one with --column NAME or --column NUMBER."])
    figures = {"rows": trace.rows, "valid": trace.valid, "missing": trace.missing, "gaps": trace.gaps}
    figures |= {"sum": trace.sum, "min": trace.min, "max": trace.max}  # type: ignore[dict-item]
    body = [[name, "-" if value is None else f"{value:,.13g}"] for name, value in figures.items()]
    title = printable(f"Column {trace.column}" + (f", {trace.name}" if trace.name else ""))
    return "\n".join([*lines, "", title, *columns(body[0], body[1:])])


def fit_table(fit: Fit) -> str:
    valid = fit.amounts[~np.isnan(fit.amounts)]
    seen = np.bincount(np.searchsorted(fit.edges, valid, side="right"), minlength=len(fit.levels)) / len(valid)
    modelled = fit.long_run.reshape(fit.period, -1).sum(axis=0)
    starts = ["0", *(f"{edge:.4g}" for edge in fit.edges)]
    body = [
        [str(level), f"{value:.6g}", starts[level], f"{seen[level]:.1%}", f"{modelled[level]:.1%}"]
        for level, value in enumerate(fit.levels)
    ]
    repeated = len(set(fit.levels)) < len(fit.levels)
    phases = f" ({fit.period} phases of {len(fit.levels)} levels)" if fit.period > 1 else ""
    apart = f" ({fit.chain_mean / fit.trace_mean - 1:+.1%})" if fit.trace_mean else ""
    greedy = []
    if fit.greedy_on_chain is not None:
        greedy = [f"Packets that greedy sends: trace {fit.greedy_on_trace:.1%}, chain {fit.greedy_on_chain:.1%}"]
    return "\n".join(
        [
            wrapped(
                f"A {fit.chain} chain of {len(fit.long_run)} states{phases}, "
                f"from {len(valid):,} slots of {printable(fit.source)}"
            ),
            "",
            *columns(["level", "value", "for amounts from", "share of trace", "share of chain"], body, ()),
            *["Levels that round to one value stay apart, as each has its own transitions."] * repeated,
            "",
            f"Mean, in {fit.unit or UNITS[fit.chain]}: trace {fit.trace_mean:.4g}, chain {fit.chain_mean:.4g}{apart}",
            *greedy,
        ]
    )
