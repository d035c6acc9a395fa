"""The gallery's entries: the commands that the page shows, and the table that each result gives."""

from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any, NamedTuple

import outside

import fastmc

Table = Iterator[tuple[str, ...]]  # The first row is the header.


class Entry(NamedTuple):
    """`command` has a `{}` for each setting that is smaller in the tests."""

    name: str
    command: str
    table: Callable[[Any], Table]
    full: tuple[Any, ...] = ()
    small: tuple[Any, ...] = ()
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    figure: str = "figure"


def values_of(result: Any, key: str) -> list[Any]:
    return list(dict.fromkeys(row.point[key] for row in result.rows))


def paper(result: fastmc.Result) -> Table:
    yield "ratio", "p_h", "fastmc", "the paper"
    for method, base, p_h, theirs in outside.PAPER:
        points = [p_h] if p_h else values_of(result, "p_h")
        ours = fmean(result.ratio(method, base, {"p_h": point}).value for point in points)
        yield f"`{method}` / `{base}`", str(p_h or "average"), f"{ours:.1%}", f"{theirs}%"


def modes(solution: fastmc.Solution) -> Table:
    known = outside.SOLVED["modes"]
    yield "policy", "fastmc", "independent solver"
    yield "optimal", f"{solution.value:.4f}", f"{known['value']:.4f}"
    yield "greedy", f"{solution.greedy_value:.4f}", f"{known['greedy_value']:.4f}"


def refill(result: fastmc.Result) -> Table:
    yield "p", "`online`", "closed form", "`fixed-fraction`", "its series", "`greedy`"
    for p in values_of(result, "harvest.p"):
        best, fixed, greedy = (result.row(m, {"harvest.p": p}).mean for m in ("online", "fixed-fraction", "greedy"))
        figures = best, outside.refill_optimum(p, 10), fixed, outside.refill_fixed_fraction(p, 10), greedy
        yield str(p), *(f"{figure:.4f}" for figure in figures)


def water(result: fastmc.Result) -> Table:
    yield "capacity", "`lp`", "water-filling", "`offline`"
    for capacity in values_of(result, "battery.capacity"):
        lp, whole = (6 * result.row(m, {"battery.capacity": capacity}).mean for m in ("lp", "offline"))
        yield str(capacity), *(f"{total:.7f}" for total in (lp, outside.water_filling(capacity), whole))


def age(result: fastmc.Result) -> Table:
    often, rarely = values_of(result, "harvest.p")
    yield "capacity", f"p = {often}", f"p = {rarely}", "extended to p = 0", "known limit"
    for capacity, limit in outside.AGE_LIMITS.items():
        first, second = (
            p * (result.row("online", {"battery.capacity": capacity, "harvest.p": p}).mean - 0.5)
            for p in (often, rarely)
        )
        extended = second - rarely * (first - second) / (often - rarely)
        yield str(capacity), *(f"{figure:.4f}" for figure in (first, second, extended, limit))


def forecast(result: fastmc.Result) -> Table:
    yield "slots foreseen", "`online`", "`offline`", "of the gap, closed"
    means = [
        [result.row(m, {"sees.forecast": k}).mean for m in ("online", "offline")]
        for k in values_of(result, "sees.forecast")
    ]
    blind, offline = means[0][0], fmean(each for _, each in means)
    for slots, (online, _) in zip(values_of(result, "sees.forecast"), means, strict=True):
        yield str(slots), f"{online:.4f}", f"{offline:.4f}", f"{(online - blind) / (offline - blind):.0%}"


def hidden(key: str) -> Callable[[fastmc.Result], Table]:
    def table(result: fastmc.Result) -> Table:
        methods = "informed", "bound", "online", "memoryless"
        yield f"`{key}`", *(f"`{method}`" for method in methods), "independent solver"
        for value in values_of(result, key):
            known = outside.HIDDEN.get((key, value))
            means = (f"{result.row(method, {key: value}).mean:.4f}" for method in methods)
            yield f"`{value}`", *means, "{:.4f} to {:.4f}".format(*known) if known else ""

    return table


def exact_curve(example: str, key: str, checked: float, habit: str, form: str) -> Callable[[fastmc.Result], Table]:
    """Values and one long-run figure along `key`. The independent solver has the point `checked`."""

    def table(result: fastmc.Result) -> Table:
        yield f"`{key}`", f"{habit}, `online`", f"{habit}, `greedy`", "value of `online`", "independent solver"
        for value in values_of(result, key):
            best, greedy = (result.row(method, {key: value}) for method in ("online", "greedy"))
            known = f"{outside.SOLVED[example]['value']:.7g}" if value == checked else ""
            habits = (format(row.long_run[habit], form) for row in (best, greedy))
            yield f"{value:g}", *habits, f"{best.mean:.7g}", known

    return table


def limited(result: fastmc.Result) -> Table:
    yield "share of slots that update", "mean age", "closed form"
    for most in values_of(result, "limits.power"):
        ours = result.row("online", {"limits.power": most}).mean
        yield str(most), f"{ours:.4f}", f"{outside.limited_age(most, 0.5):.4f}"


def wireless(result: fastmc.Result) -> Table:
    yield "capacity", "`online`", "`greedy`", "an endless battery"
    for capacity in values_of(result, "battery.capacity"):
        means = (result.row(method, {"battery.capacity": capacity}).mean for method in ("online", "greedy"))
        yield str(capacity), *(f"{figure:.4f}" for figure in (*means, outside.endless_wireless()))


def network(result: fastmc.Result) -> Table:
    names = "index", "greedy", "round-robin"
    yield "nodes", "`bound`", *(f"`{name}`" for name in names)
    for nodes in values_of(result, "network.nodes"):
        point = {"network.nodes": nodes}
        shares = (result.ratio(name, "bound", point).value for name in names)
        yield str(nodes), f"{result.row('bound', point).mean:.4f}", *(f"{share:.1%}" for share in shares)


def unlike(result: fastmc.Result) -> Table:
    names = "index", "whittle", "greedy"
    yield "nodes", "`bound`", *(f"`{name}`" for name in names)
    for nodes in values_of(result, "network.nodes"):
        point = {"network.nodes": nodes}
        shares = (result.ratio(name, "bound", point).value for name in names)
        yield str(nodes), f"{result.row('bound', point).mean:.3f}", *(f"{share:.1%}" for share in shares)


def change(result: fastmc.Result) -> Table:
    marks, at = values_of(result, "steps"), result.settings["at"]
    places = marks.index(at), marks.index(at) + 1, len(marks) - 1
    yield "method", "memory", *(f"slots {marks[place - 1]:,} to {marks[place]:,}" for place in places)
    for method in ("model-based", "post-decision"):
        for memory in values_of(result, "memory"):
            rows = (result.row(method, {"memory": memory, "steps": marks[place]}) for place in places)
            cells = (f"{100 * row.vs_online:.2f} ± {100 * (row.vs_online_high - row.vs_online):.2f}" for row in rows)
            yield f"`{method}`", "`auto`" if memory == "auto" else f"{memory:,.0f}", *cells


def lora(sizing: fastmc.Sizing) -> Table:
    yield "panel", "smallest store", "as a capacitor"
    for row in sizing.rows:
        found = (f"{row.capacity:.1f} J", f"{row.store:.2f} {row.store_unit}") if row.capacity else ("none", "")
        yield row.point["harvest.area"], *found


def year(result: fastmc.Result) -> Table:
    yield "method", "reports a day", "worst day", "longest silence", "down"
    for row in result.rows:
        figures = f"{row.reports_a_day:.1f}", f"{row.worst_day:.1f}", f"{row.longest_silence / 3600:.1f} h"
        yield f"`{row.method}`", *figures, f"{row.down:.1%}"


def panel(sizing: fastmc.Sizing) -> Table:
    yield "interval", "smallest panel"
    for row in sizing.rows:
        yield row.point["rate.interval"], f"{1000 * row.found:,.1f} mW"


def init(example: str) -> str:
    return f"fastmc init {example}.toml --example {example}"


YEARS = "python examples/synthetic_year.py 4"
ENTRIES = (
    Entry("paper", "fastmc sweep --realizations {} --milp 0", paper, (2000,), (64,)),
    Entry("modes", "fastmc solve modes.toml", modes, before=(init("modes"),)),
    Entry(
        "refill",
        "fastmc sweep examples/gallery/refill.toml --vary harvest.p={} \\\n"
        "  --methods online,fixed-fraction,constant,greedy --horizon {} --precision 0.001",
        refill,
        ("0.05,0.1,0.2,0.3,0.5,0.7,0.9", 100_000),
        ("0.1,0.5", 5000),
    ),
    Entry(
        "water",
        "fastmc sweep examples/gallery/water.toml --vary battery.capacity=4:8 --methods lp,offline \\\n"
        "  --horizon 5 --realizations 2 --milp 0",
        water,
    ),
    Entry(
        "age",
        "fastmc solve examples/gallery/age.toml --vary battery.capacity={} --vary harvest.p={} \\\n  --no-long-run",
        age,
        ("1:5", "0.05,0.025"),
        ("1,2", "0.1,0.05"),
    ),
    Entry(
        "queue",
        "fastmc solve queue.toml --vary harvest.scale={}",
        exact_curve("queue", "harvest.scale", 1, "delay", ".2f"),
        ("0.5:3:0.5",),
        ("1,2",),
        (init("queue"),),
    ),
    Entry(
        "leakage",
        "fastmc solve lossy.toml --vary battery.leakage={}",
        exact_curve("lossy", "battery.leakage", 0.02, "down", ".1%"),
        ("0:0.1:0.02",),
        ("0,0.02",),
        (init("lossy"),),
    ),
    Entry(
        "limited",
        "fastmc solve examples/gallery/limited.toml --vary limits.power={} --methods online",
        limited,
        ("0.1:0.5:0.05",),
        ("0.4,0.45",),
    ),
    Entry(
        "wireless",
        "fastmc solve examples/gallery/wireless.toml --vary battery.capacity={}",
        wireless,
        ("4,6,8,12,16,32,64",),
        ("8,256",),
    ),
    Entry(
        "gauge",
        "fastmc solve examples/gauge.toml --vary 'sees.battery={}' \\\n  --methods informed,online,memoryless",
        hidden("sees.battery"),
        ("now,[2,4,6],[4],[1],never",),
        ("now,[4]",),
    ),
    Entry(
        "acknowledged",
        "fastmc solve examples/acknowledged.toml --vary sees.channel={} \\\n  --methods informed,online,memoryless",
        hidden("sees.channel"),
        ("now,last,on-try,never",),
        ("now,last",),
    ),
    Entry(
        "forecast",
        "fastmc sweep examples/gallery/forecast.toml --vary sees.forecast={} --methods offline,online \\\n"
        "  --horizon {} --precision {} --milp 0",
        forecast,
        ("0:10", 1000, 0.0005),
        ("0,2", 100, 0.01),
    ),
    Entry(
        "network",
        "fastmc sweep network.toml --set network.channels=1 --vary network.nodes={} \\\n  --realizations {}",
        network,
        ("8,10,12,16,24,32", 128),
        ("8,16", 16),
        ("fastmc init network.toml --example queue",),
        after=("fastmc plot out/network --ratio-to bound",),
        figure="figure-ratio",
    ),
    Entry(
        "unlike",
        "fastmc sweep examples/gallery/unlike.toml --vary network.nodes={} \\\n"
        "  --methods bound,index,whittle,greedy --horizon 20000 --realizations {}",
        unlike,
        ("10,20,40,80,160", 128),
        ("10,80", 16),
        after=("fastmc plot out/unlike --ratio-to bound",),
        figure="figure-ratio",
    ),
    Entry(
        "change",
        "fastmc learn examples/scarce.toml --live --set objective.discount=1 --set p_h=0.98 \\\n"
        "  --then examples/scarce.toml --at 2000 --steps 250:4000:250 --vary memory=200,1e9,auto \\\n"
        "  --methods online,model-based,post-decision --realizations {}",
        change,
        (1000,),
        (128,),
    ),
    Entry(
        "lora",
        "fastmc size lora.toml sun.csv --column irradiance --target 0.99 --methods greedy \\\n  --vary harvest.area={}",
        lora,
        ("0.5cm2,1cm2,2cm2,5cm2,10cm2,20cm2",),
        ("2cm2,10cm2",),
        ("python examples/synthetic_year.py", init("lora")),
    ),
    Entry(
        "year",
        "fastmc replay station.toml sun.csv --column irradiance --methods online,fixed",
        year,
        before=(YEARS, init("station")),
        figure="year",
    ),
    Entry(
        "panel",
        "fastmc size panel.toml sun.csv --column irradiance --target 1 --find harvest.rated \\\n"
        "  --methods fixed --vary rate.interval={}",
        panel,
        ("1min,2min,5min,10min,30min,60min",),
        ("2min,10min",),
        (YEARS, "fastmc init panel.toml --example station"),
    ),
)
