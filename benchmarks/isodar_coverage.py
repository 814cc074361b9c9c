"""How often the 95% intervals of `fit_isodar` hold the true line, on simulated censuses.

Run: python benchmarks/isodar_coverage.py [trials]

True density in x is log-normal about 20, with a lag-one autocorrelation of 0.8 in its logarithm,
and y = 3 + 1.5 x. Errors grow with the square root of density, as those of counts do, and follow a
first-order autoregression. Each method gets errors in the ratio that it assumes, so the table
measures the intervals and not the choice of method; its last row shows a wrong choice.
"""

import math
import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ifdsolve.isodar import fit_isodar

INTERCEPT, SLOPE = 3.0, 1.5
SCENARIOS = [(n, memory) for n in (12, 30, 200) for memory in (0.0, 0.5, 0.8)]
#: For each row: the options, and the sizes of the errors in x and y.
METHODS = {
    "sma": ({"method": "sma"}, (0.6, 0.6 * SLOPE)),
    "ma": ({"method": "ma"}, (0.7, 0.7)),
    "deming, ratio 4": ({"method": "deming", "error_ratio": 4}, (0.5, 1.0)),
    "ols, bootstrap": ({"method": "ols", "interval": "bootstrap"}, (0.0, 1.0)),
    "ols, Newey-West": ({"method": "ols"}, (0.0, 1.0)),
    "ols, bootstrap, error in x too": ({"method": "ols", "interval": "bootstrap"}, (0.7, 0.7)),
}


def autoregression(random: np.random.Generator, n: int, memory: float) -> np.ndarray:
    """A stationary series of variance 1."""
    return lfilter([math.sqrt(1 - memory**2)], [1, -memory], random.normal(size=n + 100))[100:]


def censuses(random: np.random.Generator, n: int, memory: float, errors: tuple) -> pd.DataFrame:
    true = 20 * np.exp(0.5 * autoregression(random, n, 0.8))
    x, y = (size * np.sqrt(true) * autoregression(random, n, memory) for size in errors)
    return pd.DataFrame({"x": true + x, "y": INTERCEPT + SLOPE * true + y}).clip(lower=0)


def shares(options: dict, errors: tuple, n: int, memory: float, trials: int) -> np.ndarray:
    """The percentages of trials that cover the slope, cover the intercept, and report a bend."""
    random = np.random.default_rng([n, round(10 * memory)])
    outcomes = []
    for seed in range(trials):
        (fit,) = fit_isodar(censuses(random, n, memory, errors), "x", "y", seed=seed, **options)
        outcomes.append(
            [
                fit.slope_interval[0] <= SLOPE <= fit.slope_interval[1],
                fit.intercept_interval[0] <= INTERCEPT <= fit.intercept_interval[1],
                fit.curvature is not None and fit.curvature.sign != 0,
            ]
        )
    return 100 * np.mean(outcomes, axis=0)


def main(trials: int = 400) -> None:
    error = 100 * math.sqrt(0.95 * 0.05 / trials)
    print(f"% of {trials} trials (standard error {error:.1f} near 95): slope / intercept / bend")
    print("| censuses, autocorrelation |", " | ".join(f"{n}, {m}" for n, m in SCENARIOS), "|")
    for name, (options, errors) in METHODS.items():
        cells = (shares(options, errors, n, memory, trials) for n, memory in SCENARIOS)
        row = " | ".join("{:.0f} / {:.0f} / {:.0f}".format(*cell) for cell in cells)
        print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
