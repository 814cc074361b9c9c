"""Intervals must hold the true line about as often as they claim, on simulated censuses."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima_process import arma_generate_sample

from ifdsolve.isodar import fit_isodar


def outcomes(trials, n, memory, errors, **options):
    """The shares of trials that cover the slope, cover the intercept, and report a bend."""
    random = np.random.default_rng(0)
    found = []
    for seed in range(trials):
        series = arma_generate_sample([1, -memory], [1], (n, 3), distrvs=random.normal, burnin=50)
        true, x, y = (series * np.sqrt(1 - memory**2) * [6, *errors]).T
        table = pd.DataFrame({"x": 50 + true + x, "y": 4 + 2 * (50 + true) + y})
        (fit,) = fit_isodar(table, "x", "y", seed=seed, **options)
        low, high = np.transpose([fit.slope_interval, fit.intercept_interval])
        found.append([*((low <= [2, 4]) & (high >= [2, 4])), fit.curvature.sign != 0])
    return np.mean(found, axis=0)


def test_the_default_interval_covers_on_autocorrelated_censuses():
    slope, intercept, bend = outcomes(150, 60, 0.7, (1, 2))
    # Three standard errors below 95%; an interval that ignores autocorrelation covers 75%.
    assert 0.895 < min(slope, intercept) <= max(slope, intercept) < 1
    assert bend < 0.105


@pytest.mark.slow
@pytest.mark.parametrize(("n", "memory"), [(25, 0.5), (200, 0.0), (200, 0.8)])
@pytest.mark.parametrize(
    ("errors", "options"),
    [
        ((1, 2), {"method": "sma"}),
        ((2, 2), {"method": "ma"}),
        ((1, 3), {"method": "deming", "error_ratio": 9}),
        ((0, 3), {"method": "ols", "interval": "bootstrap"}),
    ],
)
def test_every_bootstrap_interval_covers(n, memory, errors, options):
    slope, intercept, bend = outcomes(300, n, memory, errors, **options)
    assert 0.91 < min(slope, intercept) <= max(slope, intercept) < 0.995
    assert bend < 0.09
