"""Morris (2004): two prey and their predator choose between two habitats."""

from ifdsolve.models.morris.claims import targets
from ifdsolve.models.morris.report import run
from ifdsolve.models.morris.theory import game

__all__ = ["game", "run", "targets"]
