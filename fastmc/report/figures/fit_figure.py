"""A trace against the chain fitted to it: distribution and autocorrelation."""

import numpy as np
from matplotlib.figure import Figure

from fastmc.report.tables.trace_sheet import UNITS
from fastmc.report.units import typeset
from fastmc.studies.fit import Fit
from fastmc_kernels.layout import Array

from .style import literal, new_figure, styled

LAGS = 72
QUANTILES = 1_000
TRACE_LOOK = {"color": "#000000", "linewidth": 1.1, "label": "Trace", "zorder": 3}
CHAIN_LOOK = {"color": "#D55E00", "linewidth": 1.8, "linestyle": (0, (3, 1.2)), "label": "Fitted chain"}


def trace_autocorrelation(amounts: Array, lags: int) -> Array:
    """Pairs with an end in a gap are left out."""
    present = ~np.isnan(amounts)
    centred, weights = np.where(present, amounts - amounts[present].mean(), 0), present.astype(float)
    sums, pairs = np.array(
        [[series[lag:] @ series[: len(series) - lag] for lag in range(lags + 1)] for series in (centred, weights)]
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return sums / pairs / (sums[0] / pairs[0])


def chain_autocorrelation(fit: Fit, lags: int) -> Array:
    chain = getattr(fit.scenario, fit.chain)
    transition, centred = np.array(chain.matrix), np.array(chain.values) - fit.chain_mean
    ahead, moments = centred, []
    for _ in range(lags + 1):
        moments.append(fit.long_run @ (centred * ahead))
        ahead = transition @ ahead
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.array(moments) / moments[0]


def fit_figure(fit: Fit) -> Figure:
    shares = np.linspace(0, 1, QUANTILES)
    lags = min(max(LAGS, 3 * fit.period), len(fit.amounts) // 2)
    reached = fit.long_run.reshape(fit.period, -1).sum(axis=0).cumsum()
    with styled():
        figure = new_figure(7, 3)
        left, right = figure.subplots(1, 2)
        quantiles = np.nanquantile(fit.amounts, shares)
        left.plot(quantiles, shares, **TRACE_LOOK)
        left.step(
            [fit.levels[0], *fit.levels, max(quantiles[-1], fit.levels[-1])],
            [0, *reached, 1],
            where="post",
            **CHAIN_LOOK,
        )
        if fit.chain == "channel" and quantiles[0] > 0:
            left.set_xscale("log")
        left.set(
            xlabel=f"{fit.chain.capitalize()} ({typeset(fit.unit or UNITS[fit.chain])})",
            ylabel="Share of slots at or below",
        )
        right.plot(trace_autocorrelation(fit.amounts, lags), **TRACE_LOOK)
        right.plot(chain_autocorrelation(fit, lags), **CHAIN_LOOK)
        right.set(xlabel="Lag (slots)", ylabel="Autocorrelation")
        left.legend(loc="lower right")
        for axes in (left, right):
            axes.grid(True)
        figure.suptitle(literal(fit.source))
    return figure
