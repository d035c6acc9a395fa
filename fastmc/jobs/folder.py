"""The output folder: one job's, used by one process at a time."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from fastmc.model import checks
from fastmc.model.errors import FastmcWarning, InputError, RunError
from fastmc.model.formats import NEWEST
from fastmc.model.text import PathLike, located, write_whole

from .checkpoint import Checkpoint, keys_in
from .engine import REVISION, computes_alike, engine

FORMATS = range(1, NEWEST + 1)  # A job's is its scenario's.
JOB_FILE = "job.json"
CHECKPOINT_FILE = "checkpoint.log"
RESULTS_FILE = "results.json"
LOCK_FILE = ".fastmc.lock"
REMEDY = "Choose another --out, or add --force to replace it."


@contextmanager
def locked(out: PathLike) -> Iterator[Path]:
    """Create the folder and keep other processes out. The system frees the lock if we are killed."""
    from filelock import FileLock, Timeout

    folder = located(out)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / LOCK_FILE, timeout=0))
        except Timeout:
            raise InputError(f"{folder} is in use by another fastmc. Wait for it, or choose another --out.") from None
        except FileExistsError:
            raise InputError(f"{folder} is a file. Give --out a folder.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from None
        except NotImplementedError:
            raise InputError(f"The file system of {folder} has no locks. Choose another --out.") from None
        yield folder


def difference(theirs: Any, ours: Any, name: str = "") -> str | None:
    if isinstance(theirs, dict) and isinstance(ours, dict):
        inside = "" if name in ("", "scenario", "settings") else f"{name}."
        keys = sorted({**ours, **theirs}, key=lambda key: key != "trace")  # A replay's horizon follows from its trace.
        found = (difference(theirs.get(key), ours.get(key), inside + key) for key in keys)
        order = None if name != "vary" or list(theirs) == list(ours) else "the order of --vary differs"
        return next(filter(None, found), order)
    if theirs == ours:
        return None
    there, here = ("not given" if value is None else checks.shown(value) for value in (theirs, ours))
    return f"{name} is {there} there and {here} here" if there != here else f"{name} differs"


def _read(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return document if isinstance(document, dict) and isinstance(document.get("command"), str) else None


def _key(description: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([REVISION, description]).encode()).hexdigest()[:12]


def job_in(folder: Path) -> dict[str, Any] | None:
    """The job file, unless it is damaged. One that names another format or engine is believed."""
    held = _read(folder / JOB_FILE)
    if held is None:
        return None
    sound = held.pop("check", None) == _check(held)
    return held if sound or held.get("format") not in FORMATS or not computes_alike(held.get("engine")) else None


def _check(document: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:12]


def _objection(folder: Path, description: Mapping[str, Any], names: Sequence[str]) -> str | None:
    """Why this job may not simply carry on in the folder."""
    job = job_in(folder)
    held = job or _read(folder / RESULTS_FILE)
    if held is None:
        keys = keys_in(folder / CHECKPOINT_FILE)
        if keys - {_key(description)}:
            return "holds another job's checkpoint"
        begun = (folder / CHECKPOINT_FILE).exists() and (folder / JOB_FILE).exists()
        others = names if begun else (*names, JOB_FILE, CHECKPOINT_FILE)
        foreign = [name for name in others if (folder / name).exists()]
        return f"holds a {foreign[0]} that is not this job's" if foreign and not keys else None
    if held.get("format") not in FORMATS:
        return f"was written in format {checks.shown(held.get('format'))}, by a newer fastmc"
    if found := difference({key: held.get(key) for key in description}, dict(description)):
        return f"holds another job's results: {found}"
    if job is not None and not computes_alike(job.get("engine")):
        found = difference(job.get("engine"), engine(), "engine")
        return f"was computed by a fastmc whose figures may differ from this one's: {found}"
    return None


def holds(out: PathLike, description: Mapping[str, Any]) -> bool:
    """Whether the folder is that of the job described, begun or finished."""
    folder = Path(out).expanduser()
    try:
        held = job_in(folder) or _read(folder / RESULTS_FILE)
        if held is None:
            return _key(description) in keys_in(folder / CHECKPOINT_FILE)
    except OSError:
        return False
    return not difference({key: held.get(key) for key in description}, dict(description))


@contextmanager
def claimed(
    out: PathLike,
    description: Mapping[str, Any],
    outputs: Mapping[str, Sequence[str]],
    force: bool,
    drawn: Sequence[str] = (),
) -> Iterator[Checkpoint]:
    """Take the folder for the job described. `outputs` names the files that each command writes.

    `drawn` names figures that can be drawn from results later. They could be the user's own, so they stay.
    """
    with locked(out) as folder:
        try:
            names = outputs[description["command"]]
            job = job_in(folder)
            if objection := _objection(folder, description, names):
                if not force:
                    raise InputError(f"{folder} {objection}. {REMEDY}")
                held = job or _read(folder / RESULTS_FILE) or {}
                for name in (*outputs.get(held.get("command", ""), ()), *names, CHECKPOINT_FILE):
                    (folder / name).unlink(missing_ok=True)
                if stale := [name for name in drawn if (folder / name).exists()]:
                    message = f"{folder} still has {', '.join(stale)} from before this job. `fastmc plot` draws anew."
                    warnings.warn(message, FastmcWarning, stacklevel=1)
            document = {"format": description.get("scenario", {}).get("format", 1), **description, "engine": engine()}
            write_whole(folder / JOB_FILE, json.dumps({**document, "check": _check(document)}) + "\n")
            checkpoint = Checkpoint(folder / CHECKPOINT_FILE, _key(description))
        except (OSError, RunError) as error:
            cause = error.__context__ if isinstance(error, RunError) else error
            raise InputError(
                f"Cannot write to {folder}: {getattr(cause, 'strerror', cause)}. Choose another --out."
            ) from None
        try:
            yield checkpoint
        finally:
            checkpoint.close()
