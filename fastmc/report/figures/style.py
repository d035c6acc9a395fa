"""The look of every figure. Importing this loads Matplotlib, but never pyplot, so no display is needed."""

import io
import math
import re
import textwrap
import warnings
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastmc.report.labels import METHODS
from fastmc.report.words import has_section, printable
from fastmc.studies.breaches import IGNORES, NEVER_ACTS
from fastmc.studies.results import Result

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "figure.labelsize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "ps.fonttype": 42,
    "svg.hashsalt": "fastmc",  # Otherwise an SVG's names are random.
}
DPI = 150
LEGEND_WIDTH = 28
# What stands in for a new figure while we draw into a user's axes. Those keep the user's own style.
HOST: ContextVar[Any] = ContextVar("host", default=None)


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    dashes: Any
    width: float = 1.2
    size: float = 4.5
    hollow: bool = False


# Okabe and Ito's colours. Markers and dashes differ too, for print in grey. Online is broad with large
# hollow markers and greedy thin with small crosses, so both show where they coincide.
LOOKS = {
    "lp": Look(METHODS["lp"], "#777777", "v", (0, (1, 1.5))),
    "offline": Look(METHODS["offline"], "#0072B2", "s", (0, (6, 2))),
    "online-finite": Look(METHODS["online-finite"], "#004C6D", ">", (0, (4, 1))),
    "online": Look(METHODS["online"], "#56B4E9", "o", "-", 2.8, 8, hollow=True),
    "informed": Look(METHODS["informed"], "#004C6D", ">", (0, (4, 1))),
    "memoryless": Look(METHODS["memoryless"], "#009E73", "P", (0, (5, 1.5, 1, 1.5)), size=5),
    "q-learning": Look(METHODS["q-learning"], "#D55E00", "^", "-"),
    "r-learning": Look(METHODS["r-learning"], "#D55E00", "D", "-", size=4),
    "post-decision": Look(METHODS["post-decision"], "#009E73", "P", (0, (5, 1.5, 1, 1.5)), size=5),
    "model-based": Look(METHODS["model-based"], "#CC79A7", "*", (0, (3, 1)), size=6.5),
    "fixed-fraction": Look(METHODS["fixed-fraction"], "#E69F00", "p", (0, (5, 1, 1, 1, 1, 1))),
    "constant": Look(METHODS["constant"], "#882255", "h", (0, (2, 1))),
    "tuned": Look("Tuned", "#009E73", "P", "-", size=5),
    "steps": Look("Steps", "#CC79A7", "D", (0, (5, 1.5, 1, 1.5)), size=4),
    "fixed": Look("Fixed", "#E69F00", "p", (0, (2, 1))),
    "greedy": Look(METHODS["greedy"], "#000000", "x", (0, (3, 3)), 1.0, 4),
    "bound": Look(METHODS["bound"], "#777777", "v", (0, (1, 1.5))),
    "index": Look(METHODS["index"], "#0072B2", "o", "-"),
    "whittle": Look(METHODS["whittle"], "#009E73", "D", (0, (5, 1.5, 1, 1.5)), size=4),
    "round-robin": Look(METHODS["round-robin"], "#E69F00", "s", (0, (6, 2))),
}
OWN_COLOURS = ("#332288", "#999933", "#AA4499", "#117733")
OWN_MARKERS = ("<", "d", "X", "H", "8")
# For several curves of one learner.
VARIANT_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's maths, and from legends that hide a leading underscore."""
    plain = printable(text).replace("$", r"\$")
    return " " + plain if plain.startswith("_") else plain


def wrapped(text: str, width: int) -> str:
    """Lines break between the parts of a caption, and before "lower is better", if they can."""
    parts = re.split(r"(?<=;) |(?<=,) (?=lower is)", printable(text)) if len(text) > width else [text]
    lines = (line for part in parts for line in textwrap.wrap(part, width, max_lines=3, placeholder=" …"))
    return "\n".join(map(literal, lines))


def _own_name(name: str) -> str:
    return "\n".join(map(literal, textwrap.wrap(printable(name), LEGEND_WIDTH, break_on_hyphens=False)))


def looks(methods: list[str]) -> dict[str, Look]:
    own = [name for name in methods if name not in LOOKS]
    return LOOKS | {
        name: Look(_own_name(name), OWN_COLOURS[i % len(OWN_COLOURS)], OWN_MARKERS[i % len(OWN_MARKERS)], "-.")
        for i, name in enumerate(own)
    }


def looks_of(result: Result) -> dict[str, Look]:
    """With the caveats. Under limits a method may seem to beat the optimum."""
    look, limited = looks(list(dict.fromkeys(row.method for row in result.rows))), has_section(result, "limits")
    for name, own in look.items():
        idle = [NEVER_ACTS in (row.caveat or "") for row in result.rows if row.method == name]
        said = [IGNORES] if limited and name != "online" else []
        said += [NEVER_ACTS if all(idle) else f"at some points {NEVER_ACTS}"] if any(idle) else []
        look[name] = own._replace(label=own.label + "".join(f"\n({each})" for each in said))
    return look


def styled() -> AbstractContextManager[None]:
    return nullcontext() if HOST.get() else matplotlib.rc_context(SETTINGS)


def encoded(figure: Figure, kind: str) -> bytes:
    """The figure as a file's bytes. They hold no date, so the same results give the same file."""
    file = io.BytesIO()
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=DPI, metadata=metadata)
    return file.getvalue()


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Fonts are chosen when a figure is saved, so the user's own call needs our settings too."""
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        return encoded(self, "png")


def new_figure(width: float, height: float) -> Figure:
    return HOST.get() or NotebookFigure(figsize=(width, height), layout="constrained")


def panels_of(figure: Figure, count: int, across: int, sharey: bool = False) -> list[Axes]:
    grid = list(figure.subplots(math.ceil(count / across), across, sharey=sharey, squeeze=False).ravel())
    for axes in grid[count:]:
        axes.remove()
    return grid[:count]
