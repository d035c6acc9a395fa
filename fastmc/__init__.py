"""Monte Carlo studies of an energy-harvesting transmitter.

The names here are the public interface; the modules below are not. Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .model.version import __version__ as __version__

if TYPE_CHECKING:
    from .api.monte_carlo import learn as learn
    from .api.monte_carlo import reproduce as reproduce
    from .api.monte_carlo import sweep as sweep
    from .api.options import RunOptions as RunOptions
    from .api.options import StudyOptions as StudyOptions
    from .api.policies import evaluate as evaluate
    from .api.policies import make_env as make_env
    from .api.policies import simulate as simulate
    from .api.policies import solve as solve
    from .api.policies import to_discrete_dp as to_discrete_dp
    from .api.stored import init as init
    from .api.stored import load_results as load_results
    from .api.stored import load_scenario as load_scenario
    from .api.stored import plot as plot
    from .api.stored import redraw as redraw
    from .api.stored import save_scenario as save_scenario
    from .api.traces import fit as fit
    from .api.traces import replay as replay
    from .methods.evaluation import LongRun as LongRun
    from .model.chain import Chain as Chain
    from .model.errors import FastmcWarning as FastmcWarning
    from .model.errors import InputError as InputError
    from .model.errors import RunError as RunError
    from .model.policies import State as State
    from .model.radio import Radio as Radio
    from .model.scenario import Scenario as Scenario
    from .report.rendering import table as table
    from .studies.agreement import MilpReport as MilpReport
    from .studies.claims import Claim as Claim
    from .studies.estimates import Estimate as Estimate
    from .studies.fit import Fit as Fit
    from .studies.paper import Reproduction as Reproduction
    from .studies.results import Result as Result
    from .studies.results import Row as Row
    from .studies.simulation import Simulation as Simulation
    from .studies.solution import Evaluation as Evaluation
    from .studies.solution import Solution as Solution
    from .traces.options import ReadOptions as ReadOptions
    from .traces.reading import Trace as Trace
    from .traces.reading import inspect as inspect

_MODULES = {
    "api.monte_carlo": "sweep learn reproduce",
    "api.options": "RunOptions StudyOptions",
    "api.policies": "solve evaluate simulate to_discrete_dp make_env",
    "api.stored": "init load_scenario save_scenario load_results plot redraw",
    "api.traces": "fit replay",
    "methods.evaluation": "LongRun",
    "model.chain": "Chain",
    "model.errors": "InputError RunError FastmcWarning",
    "model.policies": "State",
    "model.radio": "Radio",
    "model.scenario": "Scenario",
    "report.rendering": "table",
    "studies.agreement": "MilpReport",
    "studies.claims": "Claim",
    "studies.estimates": "Estimate",
    "studies.fit": "Fit",
    "studies.paper": "Reproduction",
    "studies.results": "Result Row",
    "studies.simulation": "Simulation",
    "studies.solution": "Solution Evaluation",
    "traces.options": "ReadOptions",
    "traces.reading": "inspect Trace",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fastmc' has no attribute {name!r}")
        return getattr(import_module(f"fastmc.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
