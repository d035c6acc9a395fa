"""A scenario in another tool's language."""

from collections.abc import Mapping

from fastmc.interop.prism import prism_text
from fastmc.model.files import ScenarioLike
from fastmc.model.keys import Value
from fastmc.model.text import PathLike, write_new
from fastmc.studies.problems.registry import resolve

from .execution import scenario_with


def to_prism(
    scenario: ScenarioLike = None,
    *,
    set: Mapping[str, Value] | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> str:
    """The scenario in the PRISM language, for a model checker such as Storm.

    Its second line is a comment with the property that gives `solve`'s value, and its first says what to take off
    the result, if anything. `out` is a file to write it to as well. An existing one is kept unless `force` is set.
    """
    loaded = scenario_with(scenario, set)
    resolve("export", loaded)
    text = prism_text(loaded)
    if out is not None:
        write_new(out, text, force=force)
    return text
