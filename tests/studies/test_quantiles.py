"""The quantile that a process leaves on disk is SciPy's, to the bit."""

import os
import subprocess
import sys

import pytest
from scipy.special import stdtrit

ASK = (
    "import sys; from fastmc.studies.quantiles import t_quantile as t; "
    "print(repr(t(float(sys.argv[1]), int(sys.argv[2]))), 'scipy.special' in sys.modules)"
)


def asked(folder, confidence, count):
    """Whether a new process had to import SciPy's functions."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", ASK, str(confidence), str(count)]
    value, imported = subprocess.check_output(command, env=variables, timeout=120, text=True).split()
    assert float(value) == -stdtrit(count - 1, (1 - confidence) / 2)
    return imported == "True"


@pytest.mark.slow
def test_only_the_first_process_to_ask_imports_scipy(tmp_path):
    questions = (0.9, 2000), (0.9, 2001), (0.95, 2000), (0.9, 2000)
    assert [asked(tmp_path, *question) for question in questions] == [True, True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("damaged", ['[["1', "7"])
def test_a_damaged_file_is_written_again(tmp_path, damaged):
    (tmp_path / "fastmc-quantiles.json").write_text(damaged)
    assert [asked(tmp_path, 0.9, 30), asked(tmp_path, 0.9, 30)] == [True, False]


def test_no_folder_is_needed(tmp_path):
    assert asked(tmp_path / "missing", 0.9, 30)
