"""Objects show themselves however the user got them."""

import pickle
import subprocess
import sys

import fastmc
from cases import HERE

FRESH = """
import sys
import fastmc
assert not {"numpy", "fastmc.report"} & sys.modules.keys()
scenario = fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=1, modes=[fastmc.Mode("send", 1)], discount=0.5)
assert "fastmc.report" not in sys.modules and "Battery capacity" in scenario._repr_html_()
"""
UNPICKLED = """
import pickle, sys
result = pickle.load(sys.stdin.buffer)
assert "<table" in result._repr_html_() and len(result.to_frame()) == len(result.rows)
"""


def test_a_scenario_that_was_built_directly_shows_itself_and_loads_tables_only_then():
    subprocess.run([sys.executable, "-c", FRESH], check=True, timeout=120)


def test_a_result_shows_itself_in_a_process_that_only_unpickled_it():
    result = pickle.dumps(fastmc.load_results(HERE / "format1" / "sweep"))
    subprocess.run([sys.executable, "-c", UNPICKLED], input=result, check=True, timeout=120)
