"""Split a CSV, TSV or spreadsheet file into a header and rows of cells."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from ifdsolve.errors import InputError, unknown
from ifdsolve.io.numbers import looks_numeric
from ifdsolve.io.text import decode, read_bytes

_DELIMITERS = ("\t", ";", ",", "|")
_SUMS = ("total", "totals", "grand total", "sum")
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row = tuple[int, list[Any]]


@dataclass(frozen=True)
class Cells:
    """Cells are text, or floats where a spreadsheet stored numbers. ``rows`` counts from 1."""

    header: list[str]
    columns: list[list[Any]]
    rows: list[int]
    delimiter: str
    notes: list[str]


def tidy(text: str) -> str:
    """Text without stray spaces, and with each accented letter in one form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def read_cells(path: Path, encoding: str | None, sheet: str | None) -> Cells:
    data, delimiter = read_bytes(path), ""
    if data.startswith(_SPREADSHEETS):
        rows, note = _sheet_rows(data, str(path), sheet)
    else:
        text, note = decode(data, str(path), encoding)
        rows, delimiter = _text_rows(text, str(path))
    notes = [note] if note else []
    top = _header_position(rows)
    if top + 1 >= len(rows):
        raise InputError(f"{path} has no rows of data under a header.")
    if top:
        skipped = ", ".join(str(number) for number, _ in rows[:top])
        notes.append(f"{path}: row(s) {skipped}, above the header, were skipped.")
    header = [tidy(f"{cell:g}" if isinstance(cell, float) else cell) for cell in rows[top][1]]
    body = _body(rows[top:], len(header), str(path), notes)
    header += [""] * (max((len(cells) for _, cells in body), default=0) - len(header))
    columns = [
        [cells[at] if at < len(cells) else "" for _, cells in body] for at in range(len(header))
    ]
    numbers = [number for number, _ in body]

    kept = []
    for at, (name, column) in enumerate(zip(header, columns, strict=True)):
        filled = next((row for row, cell in zip(numbers, column, strict=True) if _filled(cell)), 0)
        if not name and filled and any(header[:at]):
            raise InputError(
                f"{path}, row {filled}, column {at + 1}: there is a value but no header. If a "
                f"cell holds the separator {delimiter!r}, as a decimal comma may, put it in quotes."
            )
        if name or filled:
            kept.append(at)
    names = [header[at] or f"column {at + 1}" for at in kept]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{path}, row {rows[top][0]}: the header {name!r} is repeated.")
    if not body:
        raise InputError(f"{path} has no rows of data under a header.")
    return Cells(names, [columns[at] for at in kept], numbers, delimiter, notes)


def _filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _width(cells: list[Any]) -> int:
    return sum(map(_filled, cells))


def _body(rows: list[Row], width: int, source: str, notes: list[str]) -> list[Row]:
    """The rows under the header, less repeats of it, comments and a last row of totals."""
    header, body = rows[0][1], []
    for row in rows[1:]:
        number, cells = row
        comment = str(cells[0]).startswith("#") and _width(cells) < _width(header)
        if cells == header or comment:
            kind = "a comment" if comment else "a repeat of the header"
            notes.append(f"{source}: row {number}, {kind}, was skipped.")
            continue
        if len(cells) < width and _filled(header[len(cells)]):
            notes.append(f"{source}: row {number} is short; its last cells are taken as missing.")
        body.append(row)
    if (
        len(body) > 1
        and tidy(str(next(filter(_filled, body[-1][1])))).casefold().rstrip(":") in _SUMS
    ):
        notes.append(f"{source}: row {body.pop()[0]}, a total of the rows above, was skipped.")
    return body


def _header_position(rows: list[Row]) -> int:
    """The header is the first row about as wide as the data. A title above it is narrower."""
    sample = [cells for _, cells in rows[:200]]
    widths = [0 if str(cells[0]).startswith("# ") else _width(cells) for cells in sample]
    usual = Counter(reversed(widths[len(widths) // 2 :])).most_common(1)[0][0] if rows else 0
    top = next((at for at, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2))), 0)
    # A title that holds the separator can look as wide. The header is then the next row, if that
    # is all words and stands on numbers.
    while top + 2 < len(sample) and top < 10:
        below, data = sample[top + 1], sample[top + 2]
        wordy = not any(map(looks_numeric, below)) and any(map(looks_numeric, data))
        if not (wordy and widths[top] < widths[top + 1] >= usual):
            break
        top += 1
    return top


def _text_rows(text: str, source: str) -> tuple[list[Row], str]:
    declared = re.match(r'"?sep=(.)"?[^\S\n]*\n', text, re.IGNORECASE)
    if declared and declared[1] in _DELIMITERS:
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _regularity(text[:50_000], each))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                rows.append((line, cells))
                separators = len(rows[0][1]) - 1
                if reader.line_num > line and any(
                    "\n" in cell and cell.count(delimiter) >= separators > 0 for cell in cells
                ):
                    raise csv.Error("a quotation mark is not closed, and swallows the rows below")
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {line}: {error}.") from None
    return rows, delimiter


def _regularity(sample: str, delimiter: str) -> float:
    """How many lines split into the same number of cells, if that is over 1. Ties go to the
    earlier delimiter, since commas also stand inside numbers."""
    try:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        widths = Counter(len(cells) for cells in reader if len(cells) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _sheet_rows(data: bytes, source: str, sheet: str | None) -> tuple[list[Row], str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names, f"in {source}")
        names = book.sheet_names if sheet is None else [sheet]
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except CalamineError as error:
        raise InputError(f"Cannot read {source} as a spreadsheet: {error}.") from None
    tables = [name for name, grid in grids.items() if any(_width(row) > 1 for row in grid)]
    name = (tables or names or [""])[0]
    note = f"{source}: read the sheet {name!r}, of {', '.join(tables)}." if len(tables) > 1 else ""
    rows = enumerate(grids.get(name, []), start=1)
    return [(at, list(map(_cell, row))) for at, row in rows if _width(row)], note


def _cell(value: Any) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value.isoformat() if isinstance(value, date) else str(value)
