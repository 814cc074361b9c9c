"""What a report says of each habitat."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.game import Game
from ifdsolve.models.oksanen.model import Model

if TYPE_CHECKING:
    import pandas as pd

#: Births that match deaths to this part make neither a source nor a sink.
BALANCED = 1e-6


def habitat_table(
    built: Game, model: Model, label: str, labels: Array, R: Array, C: Array
) -> pd.DataFrame:
    """One row for each habitat in each row of the densities ``R`` and ``C``."""
    import pandas as pd

    fitness = model.fitness(R, C)
    cases = [C == 0, fitness > BALANCED * model.m, fitness < -BALANCED * model.m]
    columns = {
        label: labels[:, None],
        "habitat": np.array(built.habitats),
        "consumers": C * built.area,
        "density": C,
        "standing_crop": R,
        "resource_mortality": model.mortality(R, C),
        "fitness": fitness,
        "role": np.select(cases, ["empty", "source", "sink"], "balanced"),
    }
    return pd.DataFrame(
        {name: np.broadcast_to(column, C.shape).ravel() for name, column in columns.items()}
    )
