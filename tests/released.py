"""What a release stored, and comparing with it. Fields may be added and wording may change, but no figure may."""

import csv
import json
import runpy
import shutil

import fastmc
from cases import HERE

MAY_CHANGE = {"notes", "versions", "iterations", "improvements", "error_bound"}


def released_part(found, released):
    """`found` without the keys that were added since."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {key: released_part(found[key], released[key]) for key in released if key in found}
    if isinstance(found, list) and isinstance(released, list) and len(found) == len(released):
        return list(map(released_part, found, released))
    return found


def assert_kept(found, released, but=(), wrong=()):
    """Apart from the top-level keys `but`, and the fields `wrong` at any depth."""
    released = json.loads(json.dumps(released), object_hook=lambda row: {k: row[k] for k in row if k not in wrong})
    found = json.loads(json.dumps(found))
    for key in released.keys() - but:
        assert released_part(found[key], released[key]) == released[key], key


class Release:
    """`results/` has what each of `commands.json` wrote, and `half-done/` the same jobs cut short."""

    def __init__(self, name):
        self.folder = HERE / name
        self.program = runpy.run_path(str(self.folder / "program.py"))
        self.cases = [(part, case) for part, cases in self.program["PARTS"].items() for case in cases]
        self.commands = json.loads((self.folder / "commands.json").read_text())
        self.half_done = sorted(folder.name for folder in (self.folder / "half-done").iterdir())
        self.others = sorted(self.commands.keys() - self.half_done)

    def stored(self, name):
        return json.loads((self.folder / "results" / name / "results.json").read_text())

    def figures(self, part, case):
        """The program's today, and at the release."""
        released = json.loads((self.folder / "program" / f"{part}.json").read_text())
        return self.program["PARTS"][part][case](), released[case]

    def copy_inputs(self, target):
        shutil.copytree(self.folder / "scenarios", target / "scenarios")
        shutil.copy(next(self.folder.glob("sun.csv*")), target)

    def assert_opens_whole(self, name):
        result = fastmc.load_results(self.folder / "results" / name)
        assert_kept(result.to_dict(), self.stored(name))
        released = list(csv.DictReader((self.folder / "results" / name / "results.csv").read_text().splitlines()))
        assert released_part(list(csv.DictReader(fastmc.table(result, "csv").splitlines())), released) == released
        assert fastmc.table(result) and fastmc.plot(result).axes

    def resume(self, name, cli, target):
        """Finish a half-done job in `target`, and give its document."""
        out = shutil.copytree(self.folder / "half-done" / name, target / "out")
        begun = (out / "checkpoint.log").read_text().splitlines()
        document = cli(*self.commands[name].split(), "--out", "out", "--format", "json").json
        lines = (out / "checkpoint.log").read_text().splitlines()
        assert lines[: len(begun)] == begun and len({line.split()[1] for line in lines}) == 1  # the job's key
        assert len(set(lines)) == len(lines) > len(begun)  # Nothing was done twice.
        return document
