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

import pvlib
from entries import ENTRIES, Entry
from matplotlib.figure import Figure

import fastmc
from fastmc.cli.main import main

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
INCHES = 9, 2.8  # of the README's figures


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


def front(saved: Path, folder: Path) -> dict[str, Figure]:
    """The README's figures. `saved` has the results of the entry `modes`."""
    router = fastmc.init(folder / "router.toml", example="router")
    review = fastmc.design(router, Path(pvlib.__path__[0], "data", "703165TY.csv"), "GHI (W/m^2)")
    figures = {"modes": fastmc.plot(saved), "winter": fastmc.plot(review, "winter")}
    for figure in figures.values():
        figure.set_size_inches(INCHES)
    return figures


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
        for name, figure in front(saved["modes"], Path(scratch)).items():
            figure.savefig(pictures / f"front-{name}.png", dpi=100)
