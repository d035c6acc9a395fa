"""The curve of panel against store, beside a plain Numba loop."""

from datetime import datetime, timedelta
from functools import cache, partial

import numpy as np
import pytest

import fastmc
from fastmc.model import files
from fastmc.studies.replays import source as sources

from .peers import sizing_loop
from .race import Rival

AREAS = [1, 1.5, 2, 3, 4, 6, 8, 10, 15, 20]  # square centimetres
TARGET = 0.99


def write_year(path, days):
    hours = np.arange(24 * days)
    height = -0.25 * np.cos(2 * np.pi * hours / 8760) - 0.7 * np.cos(2 * np.pi * (hours + 0.5) / 24)
    sun = 900 * height.clip(0) * np.random.default_rng(0).uniform(0.05, 1, days).repeat(24)
    rows = (f"{datetime(2021, 1, 1) + timedelta(hours=hour)},{value:.1f}" for hour, value in enumerate(sun))
    path.write_text("\n".join(["time,sun [W/m2]", *rows]))


@pytest.mark.parametrize("from_file", [False, True])
def test_ten_areas(track, tmp_path, monkeypatch, from_file):
    """The peer is told the file's layout and reads no times, so the search is also raced alone."""
    write_year(trace := tmp_path / "sun.csv", track.size(365, 10))
    vary = {"harvest.area": [f"{area} cm2" for area in AREAS]}

    read = partial(np.loadtxt, trace, delimiter=",", skiprows=1, usecols=1)
    if not from_file:
        read = cache(read)
        monkeypatch.setattr(sources, "read_series", cache(sources.read_series))

    def ours():
        sizing = fastmc.size(files.example("lora"), trace, 2, target=TARGET, methods="greedy", vary=vary, threads=1)
        return [row.capacity for row in sizing.rows]

    def theirs():
        hourly = read()
        return [sizing_loop.smallest(hourly, 1e-4 * area, TARGET) for area in AREAS]

    assert ours() == pytest.approx(theirs(), rel=0.011)
    rival = Rival("bisection over a plain Numba loop", theirs, must=None if from_file else 1)
    work = "The smallest store for ten panels over a year" + ", with reading the file" * from_file
    track.race("peers", work, ours, rival, rounds=9, pinned=True)
