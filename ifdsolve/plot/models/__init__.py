"""The figures of each published model: ``figures()``, and ``draw(report)`` for one with a run."""

import importlib
from types import ModuleType


def figures_of(model: ModuleType) -> ModuleType:
    return importlib.import_module(f"{__name__}.{model.__name__.rpartition('.')[2]}")
