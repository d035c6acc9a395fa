"""From pytest-benchmark's JSON to results/, docs/performance.md and the README's ratios."""

import json
import re
from collections import defaultdict
from pathlib import Path

import click

from fastmc.report.figures.style import encoded, new_figure, styled

from . import tables
from .runs import ROOT, Run, merged
from .tables import Row, duration

RACES = ("peers", "solvers", "constrained", "threads", "commands", "scaling", "learners", "release")
HEADLINES = (  # The README's rows: how the work's name and the rival's begin.
    ("The headline sweep, process against", "NumPy"),
    ("The headline sweep, call against", "NumPy"),
    ("The same call for 200,000", "NumPy"),
    ("The headline sweep", "the paper's method"),
    ("Q-learning, 2,000", "plain Numba in two"),
    ("Q-learning, 2,000", "a plain Numba loop"),
    ("Q-learning, 2,000", "JAX"),
    ("Offline optimum", "a NumPy recursion"),
    ("Solving 51,200", "QuantEcon"),
    ("The queue node", "QuantEcon"),
    ("The age node", "QuantEcon"),
    ("`offline` to", "our plain"),
)
RUN_ALL = "Add a run that has it, or run all of bench/, as `make bench` does."
BUSY = 0.5  # A scheduler is taken to be full at this share of a core.


def hardware(run: Run) -> str:
    machine = run["machine_info"]
    libraries = ", ".join(f"{name} {version}" for name, version in machine["libraries"].items())
    measured = [benchmark["measured"] for benchmark in run["benchmarks"]]
    dates, commits = sorted({each["date"] for each in measured}), {each["commit"]["id"] for each in measured}
    when = " and ".join(dates) + f", at {len(commits)} different commits" * (len(commits) > 1)
    return (
        f"{machine['cpu']['count']} cores of an {machine['cpu']['brand_raw']} with {machine['vectors']} vectors, "
        f"under {machine['system']} and Python {machine['python_version']}, on {when}. "
        f"The libraries were {libraries}."
    )


def scheduler(task: Row) -> str:
    workers = BUSY * task["length"] / task["seconds"]
    return (
        f"A task costs the scheduler and the client {duration(task['seconds'])} of processor time together. In a long "
        f"job it keeps a worker busy for about {task['length']:g} s. At {BUSY:.0%} of one core, they can feed "
        f"{BUSY:g} {tables.TIMES} {task['length']:g} s / {duration(task['seconds'])} ≈ {workers:,.0f} workers: as many "
        f"cores at one thread a worker, and about {float(f'{32 * workers:.2g}'):,.0f} cores at 32."
    )


def throughput(curves: list[Row]) -> bytes:
    with styled():
        figure = new_figure(7.5, 5.6)
        for axes, curve in zip(figure.subplots(2, 2).flat, curves, strict=True):
            axes.semilogx(curve["sizes"], [rate / 1e6 for rate in curve["rates"]], "o-", color="#0072B2", ms=4)
            axes.set(title=curve["work"], xlabel=curve["axis"], ylabel=f"million {curve['unit']} / s")
            axes.set_ylim(bottom=0)
            axes.grid()
        figure.get_layout_engine().set(hspace=0.08, wspace=0.05)
    return encoded(figure, "png")


def headlines(rows: dict[str, list[Row]]) -> str:
    chosen = []
    for work, against in HEADLINES:
        raced = rows["commands"] + rows["peers"] + rows["solvers"]
        row = next((row for row in raced if row["work"].startswith(work) and row["against"].startswith(against)), None)
        if row is None:
            raise click.ClickException(f"The README needs the race of '{work}' against '{against}'. {RUN_ALL}")
        chosen.append(
            [row["work"], f"{duration(row['ours'])} {row['unit']}".strip(), row["against"], tables.ratio(row)]
        )
    return tables.table(["work", "fastmc", "against", "ratio"], chosen)


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--into", type=click.Path(path_type=Path), default=ROOT, help="Write here, not into the checkout.")
def render(files: tuple[Path, ...], into: Path) -> None:
    """Render FILES, runs of the benchmarks that together have every row. Where two have a benchmark, the later counts.

    To renew some rows, give results/benchmarks.json and then a run of those alone.
    """
    run = merged([json.loads(file.read_text()) for file in files])
    if run.get("tiny") and into.resolve() == ROOT.resolve():
        raise click.ClickException("A --tiny run measures nothing. Render it elsewhere, with --into.")
    rows = defaultdict(list)
    for benchmark in run["benchmarks"]:
        for name, found in benchmark["extra_info"].items():
            rows[name] += found
    if absent := [name for name in (*RACES, "limits", "throughput", "tasks", "quality") if not rows[name]]:
        raise click.ClickException(f"The table of {absent[0]} has no rows. {RUN_ALL}")
    parts = {name: tables.races(rows[name]) for name in RACES} | {
        "hardware": hardware(run),
        "losses": tables.losses([row for name in RACES for row in rows[name]]),
        "limits": tables.limits(rows["limits"]),
        "quality": tables.quality(rows["quality"]),
        "scheduler": scheduler(rows["tasks"][0]),
    }
    page = re.sub(r"{{(\w+)}}", lambda name: parts[name[1]], (ROOT / "bench" / "performance.md.in").read_text("utf-8"))
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"(?s)(?<=<!-- ratios -->\n).*(?=<!-- end of ratios -->)", f"{headlines(rows)}\n", readme)
    written = {
        "results/benchmarks.json": (json.dumps(run, indent=1) + "\n").encode(),
        "results/throughput.png": throughput(rows["throughput"]),
        "docs/performance.md": page.encode(),
        "README.md": readme.encode(),
    }
    for name, content in written.items():
        (into / name).parent.mkdir(parents=True, exist_ok=True)
        (into / name).write_bytes(content)
        click.echo(f"Wrote {into / name}")
    for line in (
        [] if run.get("tiny") else tables.missed_targets([row for name in RACES for row in rows[name]], rows["limits"])
    ):
        click.echo(f"Missed: {line}", err=True)


if __name__ == "__main__":
    render()
