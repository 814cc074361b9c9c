"""A sweep of ten million Hugie-Dill games, written to a store."""

import timing  # isort: skip

import tempfile

import numpy as np
import xarray as xr

import ifdsolve as ifd

GRID = ["--vary", "interference=0:10:2000", "--vary", "total[prey]=9000:11000:5000"]


def main():
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/sweep.zarr"
        seconds, memory, output = timing.in_own_process(
            "-m", "ifdsolve", "sweep", "hugie-dill", *GRID, "--out", store
        )
        last = xr.open_zarr(store, chunks=None, consolidated=False).density[-1, -1].values
    game = ifd.load("hugie-dill").replace({"interference": 10, "total[prey]": 11_000})
    assert np.allclose(last, ifd.models.hugie_dill.exact(game).density)
    print(f"{output}in {seconds:.1f} s")
    timing.report("peak memory", memory, at_most=1, unit=" GB")


if __name__ == "__main__":
    main()
