"""Isodars: the densities at which two habitats give equal fitness, from censuses or from a game."""

from ifdsolve.isodar.fit import IsodarFit, fit_isodar
from ifdsolve.isodar.matching import MatchingFit, fit_matching
from ifdsolve.isodar.results import Fits
from ifdsolve.isodar.theory import theoretical_isodar

__all__ = ["Fits", "IsodarFit", "MatchingFit", "fit_isodar", "fit_matching", "theoretical_isodar"]
