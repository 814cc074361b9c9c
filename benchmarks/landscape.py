"""A 1,000 x 1,000 landscape of two species, from GeoTIFF files to a raster and a map."""

import timing  # isort: skip

import tempfile
from pathlib import Path

import rasterio
from generate_rasters import generate

from ifdsolve.io.cases import bundled_cases


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate(folder, 1000, 1000)
        (folder / "case.toml").write_text(bundled_cases()["landscape"].read_text())
        files = ["--out", str(folder / "out.tif"), "--plot", str(folder / "map.png")]
        seconds, memory, output = timing.in_own_process(
            "-m", "ifdsolve", "solve", str(folder / "case.toml"), *files
        )
        with rasterio.open(folder / "out.tif") as raster:
            assert (raster.count, raster.shape) == (2, (1000, 1000))
    assert "of 1,000,000 habitats" in output
    assert "Certificate  solved" in output
    print(f"from files to map: {seconds:.1f} s")
    timing.report("peak memory", memory, at_most=2, unit=" GB")


if __name__ == "__main__":
    main()
