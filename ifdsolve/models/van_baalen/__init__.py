"""Van Baalen's switching predator, with the prey evasion of Kimbrell & Holt (2004)."""

from ifdsolve.models.van_baalen.games import game
from ifdsolve.models.van_baalen.model import Model
from ifdsolve.models.van_baalen.reproduction import targets
from ifdsolve.models.van_baalen.simulation import run

__all__ = ["Model", "game", "run", "targets"]
