"""Figure 3A of Abrams, Cressman and Křivan: `simulate` beside plain NumPy under `solve_ivp`.

Both use LSODA with the same tolerances. Our time includes compiling and naming the outcome.
"""

import timing  # isort: skip

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import ifdsolve as ifd

START = np.array([[10, 1], [1, 10.01]])
R, K = np.array([[1, 0.1], [0.1, 1]]), np.array([[19, 2], [2, 19]])
ALPHA = np.array([[9, 0.1], [0.1, 9]])
SPEED, MIXING = 4, 1e-6


def plain(_, state):
    totals, share = state[:2], state[2:]
    shares = np.column_stack([share, 1 - share])
    density = totals[:, None] * shares
    fitness = R * (1 - (density + ALPHA * density[::-1]) / K)
    moving = SPEED * share * (1 - share) * (fitness[:, 0] - fitness[:, 1])
    return np.concatenate([totals * (shares * fitness).sum(1), moving + MIXING * (1 - 2 * share)])


def main():
    game, rule = ifd.load("abrams-cressman-krivan"), ifd.rules.replicator(SPEED, mixing=MIXING)
    first = np.append(START.sum(1), START[:, 0] / START.sum(1))
    tolerances = {"rtol": 1e-9, "atol": 1e-11}
    for until in (3000, 20_000):
        (ours, run), (theirs, peer) = timing.race(
            5,
            partial(ifd.simulate, game, rule, START, until, growth=True, **tolerances),
            partial(solve_ivp, plain, (0, until), first, "LSODA", **tolerances),
        )
        assert abs(run.period - 296.640) < 1e-3
        assert np.allclose(run.abundance[-1].sum(1), peer.y[:2, -1], rtol=1e-2)
        print(f"to time {until}: ifdsolve {ours:.3f} s; solve_ivp {theirs:.3f} s")
        timing.report("faster than solve_ivp", theirs / ours, at_least=2)


if __name__ == "__main__":
    main()
