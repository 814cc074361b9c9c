"""Pair the counts of two habitats census by census, and account for all that is left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ifdsolve.errors import InputError, unknown
from ifdsolve.isodar.chronology import in_time_order
from ifdsolve.isodar.estimators import Floats
from ifdsolve.isodar.table import Integers, Labels, Table, folded, label, listing

Mask = NDArray[np.bool_]
Names = str | Sequence[str] | None


def as_list(names: Names) -> list[Any]:
    """No name, one name or several, as a list."""
    if names is None:
        return []
    return [names] if np.isscalar(names) else list(names)


@dataclass(frozen=True)
class Columns:
    """The headers that a user named; None stands for the usual one."""

    census: Names = None
    habitat: str | None = None
    count: str | None = None
    species: str | None = None
    effort: str | None = None


@dataclass(frozen=True)
class Series:
    """One species' densities, with a row for each census and columns for habitats x and y.

    ``rows`` gives each value's position in the table, or -1; a missing density is NaN.
    """

    censuses: Integers
    rows: Integers
    density: Floats
    notes: list[str]

    def at(self, censuses: Integers) -> Floats:
        """The densities in other ``censuses``, NaN where there are none."""
        positions = np.searchsorted(self.censuses, censuses)
        positions[np.append(self.censuses, -1)[positions] != censuses] = len(self.censuses)
        return np.vstack([self.density, [np.nan, np.nan]])[positions]


class Censuses:
    """A table in long form (a row a count) or wide form (a column a habitat), made uniform."""

    def __init__(
        self, table: Table, x: object, y: object, columns: Columns, day_first: bool | None
    ) -> None:
        self.table = table
        self.notes: list[str] = []
        self._usable = np.ones(len(table), bool)
        named_long = columns.habitat is not None or columns.count is not None
        self.wide = not named_long and table.has(x) and table.has(y)
        if self.wide:
            self.habitats = [table.require(label(name), "x and y") for name in (x, y)]
            self._counts = self.habitats
            self._in_habitat = np.ones((len(table), 2), bool)
        else:
            self._read_habitats(x, y, columns)
        if folded(self.habitats[0]) == folded(self.habitats[1]):
            raise InputError(f"x and y are both {self.habitats[0]!r}. Name two different habitats.")
        self._read_censuses(columns.census, day_first)
        self._read_species(columns.species)
        if columns.effort is None and table.has("effort") and table.has("area"):
            raise InputError(
                f"There are columns for both effort and area in {table.source}. "
                "Name the one to divide the counts by with effort_column."
            )
        self._effort = table.choose(columns.effort, "effort", "area")
        counted = "count" if self.wide else self._counts[0]
        self.unit = counted if self._effort is None else f"{counted} / {self._effort}"

    def _read_habitats(self, x: object, y: object, columns: Columns) -> None:
        table = self.table
        header = table.choose(columns.habitat, "habitat")
        if header is None and columns.count is None:
            missing = y if table.has(x) else x
            error = unknown(
                "habitat", missing, table.headers, f"among the columns of {table.source}"
            )
            raise InputError(
                f"{error} If one column names the habitats, give it as habitat_column."
            )
        header = table.require(header, "habitat_column", "habitat")
        found = table.labels(header)
        where = f"in column {header!r} of {table.source}"
        codes = [found.find("habitat", name, where) for name in (x, y)]
        self.habitats = [found.names[code] for code in codes]
        self._counts = [table.require(columns.count, "count_column", "count", "density")] * 2
        self._in_habitat = found.codes[:, None] == codes
        self._leave_out(found.codes < 0, f"column {header!r} is empty")
        others = [name for code, name in enumerate(found.names) if code not in codes]
        reason = f"other habitats ({listing(others, len(others))})"
        self._leave_out(~self._in_habitat.any(axis=1), reason)

    def _read_censuses(self, named: Names, day_first: bool | None) -> None:
        table = self.table
        usual = ("census", "date", "period", "survey", "year")
        self._census: Labels | None = None
        if self.wide and not as_list(named) and table.choose(None, *usual) is None:
            self.notes.append("With no census column, the rows are taken to be in time order.")
            return
        headers = [
            table.require(name, "census_column", *usual) for name in as_list(named) or [None]
        ]
        if not as_list(named) and folded(headers[0]) == "year" and table.has("month"):
            headers += filter(None, [table.choose(None, "month"), table.choose(None, "day")])
        self._census_header = " or ".join(map(repr, headers))
        self._census, notes = in_time_order(table, headers, day_first)
        self.notes += notes
        self._leave_out(self._census.codes < 0, f"column {self._census_header} is empty")

    def _read_species(self, named: str | None) -> None:
        self._species_header = header = self.table.choose(named, "species")
        if header is None:
            self._species = Labels(np.zeros(len(self.table), np.intp), [None])
            return
        self._species = self.table.labels(header)
        self._leave_out(self._species.codes < 0, f"column {header!r} is empty")

    def _leave_out(self, rows: Mask, reason: str) -> None:
        positions = np.flatnonzero(rows & self._usable)
        if len(positions):
            self.notes.append(f"Left out {self.table.rows(positions)}: {reason}.")
            self._usable[positions] = False

    def species(self, names: Names) -> list[int]:
        """The codes of the species with these names, or of all."""
        if names is None:
            return list(range(len(self._species.names)))
        wanted = as_list(names)
        if wanted and self._species_header is None:
            self.table.require(None, "species_column", "species")
        where = f"in column {self._species_header!r} of {self.table.source}"
        return list(dict.fromkeys(self._species.find("species", name, where) for name in wanted))

    def name(self, species: int) -> str | None:
        return self._species.names[species]

    def describe(self, censuses: Integers) -> str:
        """Words for some censuses, such as "censuses 4, 9"."""
        if self._census is None:
            return self.table.rows(censuses)
        names = listing((self._census.names[code] for code in censuses), len(censuses))
        return f"census {names}" if len(censuses) == 1 else f"censuses {names}"

    def series(self, species: Sequence[int]) -> dict[int, Series]:
        """The densities of each of ``species``."""
        used = self._usable & np.isin(self._species.codes, species)
        density = np.column_stack([self._density(side, used) for side in (0, 1)])
        positions = np.flatnonzero(used)
        positions = positions[np.argsort(self._species.codes[positions], kind="stable")]
        edges = np.searchsorted(self._species.codes[positions], range(len(self._species.names) + 1))
        surveyed = np.unique(self._census_of(np.flatnonzero(self._usable)))
        return {
            code: self._pair(positions[edges[code] : edges[code + 1]], density, surveyed)
            for code in species
        }

    def _census_of(self, positions: Integers) -> Integers:
        return positions if self._census is None else self._census.codes[positions]

    def _density(self, side: int, used: Mask) -> Floats:
        count = self.table.amounts(self._counts[side], used & self._in_habitat[:, side])
        if self._effort is None:
            return count
        effort = self.table.amounts(self._effort, ~np.isnan(count))
        if (effort == 0).any():
            raise self.table.fault(
                np.flatnonzero(effort == 0),
                self._effort,
                "zero effort or area gives no density. If there was no survey, empty the count.",
            )
        return count / effort

    def _pair(self, positions: Integers, density: Floats, surveyed: Integers) -> Series:
        censuses, slots = np.unique(self._census_of(positions), return_inverse=True)
        rows = np.full((len(censuses), 2), -1)
        notes = []
        for side, habitat in enumerate(self.habitats):
            here = self._in_habitat[positions, side]
            self._refuse_repeats(positions[here], slots[here], side)
            rows[slots[here], side] = positions[here]
            absent = censuses[rows[:, side] < 0]
            if len(absent):
                notes.append(f"Left out {self.describe(absent)}: no row for {habitat}.")
            empty = positions[here & np.isnan(density[positions, side])]
            if len(empty):
                cells = " or ".join(map(repr, filter(None, [self._counts[side], self._effort])))
                whole = (
                    "" if self._census is None else f" ({self.describe(self._census_of(empty))})"
                )
                notes.append(f"Left out {self.table.rows(empty)}{whole}: {cells} is missing.")
        if len(censuses) < len(surveyed):
            unseen = np.setdiff1d(surveyed, censuses, assume_unique=True)
            notes.append(
                f"Left out {self.describe(unseen)}: no rows for this species. "
                "If it was sought and not found, enter counts of 0."
            )
        return Series(censuses, rows, np.where(rows < 0, np.nan, density[rows, [0, 1]]), notes)

    def _refuse_repeats(self, positions: Integers, slots: Integers, side: int) -> None:
        repeated = np.flatnonzero(np.bincount(slots) > 1)
        if not len(repeated):
            return
        rows = positions[slots == repeated[0]]
        species = self.name(self._species.codes[rows[0]])
        subject = self.describe(self._census_of(rows[:1]))
        subject += "" if self.wide else f" in {self.habitats[side]}"
        subject += "" if species is None else f" for {species}"
        others = f", and {len(repeated) - 1} more censuses repeat" if len(repeated) > 1 else ""
        raise InputError(
            f"In {self.table.source}, {self.table.rows(rows)} repeat {subject}{others} (column "
            f"{self._census_header}). Keep one row, add the rows up, or name the column that "
            "tells them apart with census_column or species_column."
        )
