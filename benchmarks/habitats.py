"""Hugie-Dill in many habitats: `solve` beside IPOPT, and how time and memory grow."""

import timing  # isort: skip

import sys
from itertools import pairwise

import casadi
import numpy as np
from surface import offspring

import ifdsolve as ifd


def landscape(count):
    random = np.random.default_rng(0)
    riskiness, productivity = random.lognormal(0, 0.4, (2, count))
    return ifd.models.hugie_dill.game(
        0.005 * riskiness,
        productivity,
        area=1.0,
        background_mortality=0.001,
        prey=10 * count,
        predator=count,
    )


def ipopt(game):
    """The complementarity problem as a program: minimise predators times their shortfall."""
    count = game.shape[1]
    prey, predator, slack = (casadi.SX.sym(name, count) for name in "npz")
    level = casadi.SX.sym("level", 2)
    rows = (casadi.DM(game.params[name]) for name in ("riskiness", "productivity"))
    fitness = offspring(prey, predator, *rows, mortality=0.001)
    problem = {
        "x": casadi.vertcat(prey, predator, slack, level),
        "f": casadi.dot(predator, slack),
        "g": casadi.vertcat(
            fitness[0] - level[0],
            fitness[1] + slack - level[1],
            casadi.sum1(prey) - 10 * count,
            casadi.sum1(predator) - count,
        ),
    }
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("ifd", "ipopt", problem, quiet)
    start = np.r_[np.full(count, 10.0), np.ones(2 * count), offspring(10, 1, 0.005, 1, 0.001)]
    lower = np.r_[np.full(count, 1e-6), np.zeros(2 * count), -np.inf, -np.inf]
    return lambda: np.array(solver(x0=start, lbx=lower, lbg=0, ubg=0)["x"])[: 2 * count, 0]


def solve_and_check(count, repeats):
    game = landscape(count)
    seconds, equilibrium = timing.best_of(repeats, lambda: ifd.solve(game))
    rows = game.params["riskiness"], game.params["productivity"]
    fitness = offspring(*equilibrium.density, *rows, mortality=0.001)
    for row, density in zip(fitness, equilibrium.density, strict=True):
        assert row.max() - row[density > 0].min() < 1e-9 * row.max()
    return seconds, equilibrium


def main():
    ours, equilibrium = solve_and_check(1000, 9)
    theirs, found = timing.best_of(3, ipopt(equilibrium.game))
    assert np.allclose(found, equilibrium.density.ravel(), atol=1e-3)
    print(f"1,000 habitats: ifdsolve {ours:.4f} s, IPOPT {theirs:.3f} s")
    timing.report("faster than IPOPT", theirs / ours, at_least=15)

    times = {}
    for count in (10**4, 10**5, 10**6):
        times[count], equilibrium = solve_and_check(count, 5 if count < 10**6 else 2)
        print(f"{count:,} habitats: {times[count]:.3g} s")
        if count == 10**5:
            verdict, _ = timing.best_of(3, lambda found=equilibrium: ifd.stability(found))
            timing.report("a stability verdict, in solves", verdict / times[count], at_most=3)
    for fewer, more in pairwise(times):
        timing.report(f"{more:,} over {fewer:,}", times[more] / times[fewer], at_most=15)
    del equilibrium
    memory = timing.in_own_process(__file__, "once")[1]
    timing.report("peak memory at 1,000,000", memory, at_most=2, unit=" GB")


if __name__ == "__main__":
    solve_and_check(10**6, 1) if sys.argv[1:] == ["once"] else main()
