"""Certified ideal free distributions: where animals end up when each goes where it does best."""

from ifdsolve.certificate import Certificate, check
from ifdsolve.equilibrium import Equilibria, Equilibrium
from ifdsolve.errors import InputError, SolveError, Status
from ifdsolve.game import Condition, Game
from ifdsolve.solvers.single import solve
from ifdsolve.version import __version__
from ifdsolve.solvers.every import solve_all
from ifdsolve.stability.verdict import stability
from ifdsolve.studies.sweep import sweep
from ifdsolve import models; import ifdsolve.models.hugie_dill
from ifdsolve.dynamics import rules
from ifdsolve.dynamics.simulation import simulate
from ifdsolve.dynamics.verification import verify
from ifdsolve.dynamics.comparison import compare_rules
