import numpy as np
import pandas as pd
import pytest

import ifdsolve as ifd
from ifdsolve.isodar import fit_isodar, theoretical_isodar


def trout(total=6, **options):
    params = {"r": [10, 8, 2], "b": [1, 2, 1]}
    return ifd.Game(
        {"n": "r - b*n"}, {"n": total}, params, habitats=["pool", "riffle", "run"], **options
    )


def test_linear_fitness_gives_its_line_once_both_habitats_are_used():
    curve = theoretical_isodar(trout(area=[2, 1, 5]), "riffle", 0, totals=[0, 1, 3, 6, 20, 60])
    assert curve.shared.tolist() == [False] * 3 + [True] * 3
    shared = curve[curve.shared]
    np.testing.assert_allclose(10 - shared.pool, 8 - 2 * shared.riffle)
    np.testing.assert_allclose(curve.pool.iloc[:3], [0, 0.5, 1.5])


def test_a_fit_to_a_games_isodar_predicts_the_games_split():
    game = ifd.Game({"n": "r - b*n"}, {"n": 9}, {"r": [8, 10], "b": [2, 1]}, area=[3, 2])
    curve = theoretical_isodar(game, "1", "2")
    (fit,) = fit_isodar(curve[curve.shared], "1", "2")
    for total in (1, 40):
        expected = ifd.solve(game.replace({"total[n]": total})).abundance
        np.testing.assert_allclose(ifd.solve(fit.game(total, area=[3, 2])).abundance, expected)


def test_a_fitted_game_holds_other_species_at_their_means():
    random = np.random.default_rng(0)
    x, owls_x, owls_y = random.uniform(1, 9, (3, 20))
    y = 9 + 2 * x - owls_y + 0.5 * owls_x
    mice = pd.DataFrame({"census": range(20), "species": "Mus sp. 2", "x": x, "y": y})
    table = pd.concat([mice, mice.assign(species="owl", x=owls_x, y=owls_y)])
    (fit,) = fit_isodar(table, "x", "y", predators="owl")
    split = ifd.solve(fit.game(total=x.mean() + y.mean())).abundance
    np.testing.assert_allclose(split, [[x.mean(), y.mean()]])


def test_a_falling_line_gives_no_game():
    (fit,) = fit_isodar(pd.DataFrame({"x": [1, 2, 3], "y": [6, 5, 2]}), "x", "y")
    with pytest.raises(ifd.InputError, match="Only an isodar that rises"):
        fit.game(total=5)


def test_totals_without_an_equilibrium_hold_no_densities():
    game = trout(conditions=[ifd.Condition("n < 7")])
    curve = theoretical_isodar(game, "pool", "riffle", totals=[5, 100])
    assert curve.status.tolist() == ["solved", "invalid"]
    assert curve.pool.isna().tolist() == [False, True]
    with pytest.raises(ifd.SolveError):
        theoretical_isodar(game, "pool", "riffle", totals=[100])


@pytest.mark.parametrize(
    ("game", "y", "message"),
    [
        (trout(), "rifle", "did you mean 'riffle'"),
        (trout(), 0, "two different habitats"),
        (trout("free"), "run", "give the totals"),
        (ifd.Game.from_bimatrix(np.eye(2), np.eye(2)), 1, "whose isodar"),
    ],
)
def test_unclear_requests_are_refused(game, y, message):
    with pytest.raises(ifd.InputError, match=message):
        theoretical_isodar(game, 0, y)
