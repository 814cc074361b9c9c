"""Armoured catfish grazing algae in four pools of the Rio Frijoles, Panama.

The measurements are those of Oksanen, Power & Oksanen (1995). Fitting the model to them is a
reconstruction, which predicts relative densities only.
"""

from __future__ import annotations

from typing import Any

import numpy as np

#: Open canopy over each pool, in per cent.
CANOPY = np.array([3.6, 5.2, 23.8, 36.1])
#: Algal carrying capacity in mg/cm^2. The first two are the authors' rough estimates.
CAPACITY = np.array([0.1, 0.2, 0.608, 0.584])
#: The paper's regressions on canopy: accrual in mg/cm^2/day, and standing crop in mg/cm^2.
ACCRUAL = 0.0025 * CANOPY - 0.0008
FITTED_CROP = -0.000052 * CANOPY + 0.0102


def parameters() -> dict[str, Any]:
    """A laissez-faire model that rests at the mean fitted crop ``R*``.

    Accrual is read as the production ``r R*`` of a sparse crop. The data fix only
    ``m / (a k) = R*``, so ``a`` and ``k`` are 1 and density is in arbitrary units.
    """
    crop = float(FITTED_CROP.mean())
    return {"r": ACCRUAL / crop, "K": CAPACITY, "a": 1.0, "k": 1.0, "m": crop}
