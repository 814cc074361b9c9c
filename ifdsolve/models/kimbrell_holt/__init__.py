"""Kimbrell & Holt's (2004) individual-based lattice of switching predators and evasive prey."""

from ifdsolve.models.kimbrell_holt.reproduction import targets
from ifdsolve.models.kimbrell_holt.simulation import run
from ifdsolve.models.van_baalen import game

__all__ = ["game", "run", "targets"]
