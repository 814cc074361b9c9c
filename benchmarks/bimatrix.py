"""Every equilibrium of random 8 x 8 games: `solve_all` beside Nashpy's support enumeration.

Our time includes building the game and certifying each equilibrium.
"""

import timing  # isort: skip

import warnings

import nashpy
import numpy as np

import ifdsolve as ifd


def main():
    warnings.simplefilter("ignore")  # Nashpy warns when it has missed some.
    ratios = []
    for seed in range(3):
        peer = nashpy.Game(*np.random.default_rng(seed).random((2, 8, 8)))
        (ours, found), (theirs, listed) = timing.race(
            2,
            lambda game=peer: ifd.solve_all(ifd.Game.from_bimatrix(game)),
            lambda game=peer: list(game.support_enumeration()),
        )
        assert found.complete
        assert all(any(np.allclose(one, each.abundance) for each in found) for one in listed)
        print(f"ifdsolve: {len(found)} in {ours:.3f} s; Nashpy: {len(listed)} in {theirs:.2f} s")
        ratios.append(theirs / ours)
    timing.report("faster than Nashpy, at the least", min(ratios), at_least=10)


if __name__ == "__main__":
    main()
