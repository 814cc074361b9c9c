"""Generate smooth random rasters: the bundled example, and large ones for the benchmark."""

from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr
from scipy.ndimage import gaussian_filter


def generate(folder, rows, columns):
    """Write two layers of a made-up island, in degrees."""
    random = np.random.default_rng(0)
    y, x = np.linspace(60.3, 60.0, rows), np.linspace(10.0, 10.8, columns)

    def field():
        smooth = gaussian_filter(random.normal(size=(rows, columns)), rows / 14)
        return (smooth - smooth.min()) / np.ptp(smooth)

    radius = np.hypot(np.linspace(-1, 1, rows)[:, None], np.linspace(-1, 1, columns))
    # The benchmark's landscape uses every cell.
    land = (radius < 0.75 + 0.5 * field()) | (rows > 100)
    for name, values in (("forage", 0.4 + 1.2 * field()), ("openness", 0.2 + 0.8 * field())):
        layer = xr.DataArray(np.where(land, values, np.nan).astype("float32"), {"y": y, "x": x})
        layer = layer.rio.write_crs(4326).rio.write_nodata(np.nan)
        tags = {"note": "generated, not real"}
        layer.rio.to_raster(folder / f"generated-{name}.tif", compress="deflate", tags=tags)


if __name__ == "__main__":
    generate(Path(__file__).parents[1] / "cases", 48, 64)
