"""Ideal free consumers on a living resource (Oksanen, Power & Oksanen 1995)."""

from ifdsolve.models.oksanen.games import game
from ifdsolve.models.oksanen.report import run
from ifdsolve.models.oksanen.reproduction import targets

__all__ = ["game", "run", "targets"]
