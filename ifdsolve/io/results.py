"""Write results. A file appears whole or not at all, and users' names stay text in it."""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ifdsolve.errors import InputError
from ifdsolve.io.numbers import looks_numeric

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TABLES = (".csv", ".tsv", ".xlsx", ".json", ".nc")
RASTERS = (".tif", ".tiff")
FIGURES = (".png", ".svg", ".pdf")

_SHEET_ROWS = 1_048_575


def check_target(path: Path | None, suffixes: Collection[str]) -> None:
    """Refuse a file that could not be written, before the work and not after it."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.is_dir() and path.suffix != ".zarr":
        raise InputError(f"Cannot write {path}: it is a folder.")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of ``path`` if all goes well."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".ifdsolve-") as folder:
            yield (draft := Path(folder) / path.name)
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def plain(value: Any) -> Any:
    """``value`` in the types of strict JSON, with null for what is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        cells = value.astype(object)
        cells[~np.isfinite(value)] = None
        return cells.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def to_json(document: Any) -> str:
    return json.dumps(plain(document), allow_nan=False)


def as_document(result: Any) -> dict[str, Any]:
    """A table as ``rows``, or a dataset as its arrays with their ``dims``."""
    if not hasattr(result, "data_vars"):
        return {"rows": result.to_dict("records")}
    arrays = {str(name): each.values for name, each in result.variables.items()}
    return {"dims": {name: each.dims for name, each in result.variables.items()}, **arrays}


def save(result: Any, path: str | os.PathLike[str], *, document: Any = None) -> None:
    """Write a result as CSV, TSV, xlsx, JSON or NetCDF; a landscape's as GeoTIFF too; a figure as
    PNG, SVG or PDF. The file's ending decides.

    ``result`` is a Dataset, a DataFrame, a Figure, or any result that converts to one of the first
    two. ``document`` takes its place in a JSON file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("save takes the result first, and then the path.")
    path = Path(path)
    if hasattr(result, "savefig"):
        check_target(path, FIGURES)
        with atomically(path) as draft:
            _save_figure(result, draft)
        return
    result = _tabular(result)
    gridded = "density" in getattr(result, "data_vars", ()) and "habitat" not in result.dims
    check_target(path, TABLES + RASTERS if gridded else TABLES)
    suffix, about = path.suffix.lower(), dict(result.attrs)
    with atomically(path) as draft:
        if suffix == ".json":
            content = as_document(result) if document is None else document
            draft.write_text(to_json({**content, "about": about}) + "\n", encoding="utf-8")
        elif suffix == ".nc":
            _save_netcdf(result, draft)
        elif suffix in RASTERS:
            from ifdsolve.io.rasters import write_raster

            write_raster(result, draft)
        else:
            table = result.to_dataframe().reset_index() if hasattr(result, "data_vars") else result
            (_save_workbook if suffix == ".xlsx" else _save_text)(table, about, draft)


def _tabular(result: Any) -> Any:
    """A Dataset or a DataFrame."""
    if hasattr(result, "data_vars") or hasattr(result, "columns"):
        return result
    for method in ("to_dataset", "to_xarray", "to_pandas"):
        if hasattr(result, method):
            return getattr(result, method)()
    raise InputError(f"Cannot save a {type(result).__name__}: only tables and figures are saved.")


def _save_figure(figure: Figure, path: Path) -> None:
    import warnings

    import matplotlib

    # Journals ask for embedded TrueType fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(path, dpi=200)


def _save_netcdf(result: Any, path: Path) -> None:
    dataset = result if hasattr(result, "data_vars") else result.to_xarray()
    dataset = dataset.assign_attrs(result.attrs)
    for name, each in dataset.variables.items():
        if each.dtype.kind in "OT":
            words = ["" if word is None or word != word else str(word) for word in each.values.flat]
            dataset = dataset.assign({name: (each.dims, np.reshape(words, each.shape).astype(str))})
    # A slash would make a group of a name.
    renamed = {name: str(name).replace("/", "_") for name in dataset.variables if "/" in str(name)}
    dataset.rename(renamed).to_netcdf(path, engine="h5netcdf")


def _save_text(table: pd.DataFrame, about: dict[str, Any], path: Path) -> None:
    """The record of the run goes in a last column, which any reader copes with: in its first row,
    or in its header if there are no rows."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({cell: _inert(cell) for cell in table[name].unique()})
    if about and table.empty:
        table[f"about: {to_json(about)}"] = ""
    elif about:
        table["about"] = [to_json(about), *[""] * (len(table) - 1)]
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    table.rename(columns=_inert).to_csv(path, sep=separator, index=False, encoding="utf-8")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets its mark for literal text."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky and not looks_numeric(cell) else cell


def _save_workbook(table: pd.DataFrame, about: dict[str, Any], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _SHEET_ROWS:
        raise InputError(
            f"{len(table):,} rows do not fit a spreadsheet. Write .csv or .nc instead."
        )
    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not math.isinf(value):
            return None if math.isnan(value) else value
        if value is None or isinstance(value, int):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))[:32_767])
        text.data_type = "s"
        return text

    rows = {"result": [table.columns, *table.itertuples(index=False)], "about": about.items()}
    for title, content in rows.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)
