"""Files that were stored at each format version. Never write them again: add a new folder."""

import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import ifdsolve as ifd

FORMAT_1 = Path(__file__).parent / "format-1"


def test_a_case_file():
    assert_allclose(ifd.solve(ifd.load(FORMAT_1 / "case.toml")).abundance, [[10 / 3, 8 / 3, 0]])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "nc"])
def test_a_result_file(command, suffix):
    assert command("check", FORMAT_1 / "case.toml", FORMAT_1 / f"result.{suffix}")[0] == 0


@pytest.mark.parametrize("finished", [True, False])
def test_a_store_opens_and_resumes(tmp_path, finished):
    store = shutil.copytree(FORMAT_1 / "sweep.zarr", tmp_path / "sweep.zarr")
    for name in () if finished else ("finished", "abundance"):
        shutil.rmtree(store / name / "c")
    result = ifd.sweep(
        ifd.load(FORMAT_1 / "case.toml"), {"total": [2, 6], "b": [1, 2]}, store=store
    )
    assert_allclose(result.abundance.sel(total=6, b=2), [[8 / 3, 10 / 3, 0]])
    assert (result.status == "solved").all()


def test_a_newer_store_is_refused(tmp_path):
    store = shutil.copytree(FORMAT_1 / "sweep.zarr", tmp_path / "sweep.zarr")
    metadata = store / "zarr.json"
    metadata.write_text(metadata.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(ifd.InputError, match="has format 99"):
        ifd.sweep(ifd.load(FORMAT_1 / "case.toml"), {"total": [2, 6], "b": [1, 2]}, store=store)
