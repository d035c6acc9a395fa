"""Runs every entry of the gallery, and writes docs/gallery.md and its figures. `make gallery` calls this."""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

from entries import ENTRIES, Entry
from matplotlib.figure import Figure

import fastmc
from fastmc.cli.main import main

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
FRONT = {"modes": (9, 2.8), "year": (9, 3.6)}  # The README draws these entries again, lower, at so many inches.


def commands(entry: Entry, small: bool = False) -> list[str]:
    command = entry.command.format(*entry.small if small else entry.full)
    return [*entry.before, f"{command} --out out/{entry.name}", *entry.after]


def run(entry: Entry, folder: Path, small: bool = False) -> Path:
    """Run the commands that the page shows, in `folder` as if it were a clone. Returns the results' folder."""
    shutil.copytree(HERE.parent, folder / "examples", dirs_exist_ok=True)
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        for command in commands(entry, small):
            program, *arguments = shlex.split(command.replace("\\\n", ""))
            if program == "python":
                with mock.patch.object(sys, "argv", arguments):
                    runpy.run_path(arguments[0], run_name="__main__")
            elif main([*arguments, "--quiet"]):
                raise RuntimeError(f"This failed: {command}")
    return folder / "out" / entry.name


def section(entry: Entry, saved: Path, small: bool = False) -> str:
    header, *rows = entry.table(fastmc.load_results(saved))
    table = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    figure = f"![The figure that this command draws](gallery/{entry.name}.png)"
    return "\n".join(["```sh", *commands(entry, small), "```", "", figure, "", *table])


def page(sections: dict[str, str]) -> str:
    template = (HERE / "page.md.in").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda found: sections[found[1]], template)


def front(entry: Entry, saved: Path) -> Figure:
    figure = fastmc.plot(saved, None if entry.figure == "figure" else entry.figure)
    figure.set_size_inches(FRONT[entry.name])
    return figure


if __name__ == "__main__":
    pictures, saved = DOCS / "gallery", {}
    pictures.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for entry in ENTRIES:
            print(entry.name, file=sys.stderr)
            saved[entry.name] = run(entry, Path(scratch))
            shutil.copyfile(saved[entry.name] / f"{entry.figure}.png", pictures / f"{entry.name}.png")
        text = page({entry.name: section(entry, saved[entry.name]) for entry in ENTRIES})
        (DOCS / "gallery.md").write_text(text, "utf-8")
        for entry in (entry for entry in ENTRIES if entry.name in FRONT):
            front(entry, saved[entry.name]).savefig(pictures / f"front-{entry.name}.png", dpi=100)
