"""Games on a grid of cells, each a habitat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ifdsolve.arrays import Array, floats
from ifdsolve.equilibrium import Equilibrium, require_solved
from ifdsolve.errors import InputError, import_extra
from ifdsolve.game import Game
from ifdsolve.provenance import provenance

if TYPE_CHECKING:
    import xarray as xr

_SQUARE_KM = 1e6
_ACROSS = ("x", "lon", "longitude")
_DOWN = ("y", "lat", "latitude")


class Landscape:
    """Layers of parameters on one grid. A cell that lacks data in any layer is left out.

    ``layers`` is an ``xarray.Dataset`` or a table of ``DataArray``s. With a coordinate system, or
    with dimensions named for latitude and longitude, cell areas are in km2; otherwise they are in
    the units of the coordinates. A layer named ``area`` takes their place.

    ``params`` and ``area`` have one value for each cell in use, ready for `Game`.
    """

    def __init__(self, layers: Mapping[Any, xr.DataArray]) -> None:
        if not hasattr(layers, "items") or not len(layers):
            raise InputError("A landscape needs at least one named layer.")
        grids = {str(name): _plane(str(name), layer) for name, layer in layers.items()}
        first, self._template = next(iter(grids.items()))
        values = {name: _aligned(name, grid, first, self._template) for name, grid in grids.items()}
        #: Which cells are habitats.
        self.mask: Array = np.all([~np.isnan(each) for each in values.values()], axis=0)
        if not self.mask.any():
            raise InputError(f"No cell has data in all of {', '.join(values)}.")
        self.params = {name: each[self.mask] for name, each in values.items()}
        if "area" in self.params:
            self.area = self.params.pop("area")
        else:
            self.area = np.broadcast_to(cell_areas(self._template), self.mask.shape)[self.mask]

    def game(
        self,
        fitness: Mapping[str, Any],
        totals: Mapping[str, Any],
        params: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Game:
        """A `Game` on the cells, with the layers among its parameters."""
        if repeated := self.params.keys() & (params or {}).keys():
            raise InputError(f"{min(repeated)} is both a layer and a parameter.")
        return Game(fitness, totals, {**self.params, **(params or {})}, self.area, **options)

    def to_grid(self, equilibrium: Equilibrium) -> xr.Dataset:
        """``density``, ``abundance`` and ``fitness`` (species, y, x); NaN in no-data cells."""
        import xarray as xr

        require_solved(equilibrium, "to_grid")
        game, template = equilibrium.game, self._template
        if game.shape[1] != len(self.area):
            raise InputError(
                f"The game has {game.shape[1]:,} habitats, and the landscape {len(self.area):,}."
            )
        result = xr.Dataset(coords={"species": list(game.species), **template.coords})
        mapping = dict(zip(["grid_mapping"], _grid_mappings(template), strict=False))
        for name in ("density", "abundance", "fitness"):
            grid = np.full((game.shape[0], *self.mask.shape), np.nan)
            grid[:, self.mask] = getattr(equilibrium, name)
            result[name] = xr.Variable(("species", *template.dims), grid, encoding=mapping)
        return result.assign_attrs(provenance(game), gap=equilibrium.gap)


def cell_areas(grid: xr.DataArray) -> Array:
    """Cell areas, from the spacing of the coordinates.

    In degrees, the area between the equator and latitude phi on an ellipsoid is, per radian::

        b^2 / 2 (sin(phi) / (1 - e^2 sin(phi)^2) + atanh(e sin(phi)) / e)

    References
    ----------
    Snyder (1987), Map Projections: A Working Manual, equation 3-12.
    """
    rows, columns = (_edges(grid, axis) for axis in (0, 1))
    crs, widths = _crs(grid), abs(np.diff(columns))
    named = str(grid.dims[0]).lower() != "y" and str(grid.dims[0]).lower() in _DOWN
    if crs is None and not named:
        return abs(np.diff(rows))[:, None] * widths
    unit = np.pi / 180 if crs is None else crs.axis_info[0].unit_conversion_factor
    if crs is not None and not crs.is_geographic:
        flat = abs(np.diff(rows))[:, None] * widths * unit**2 / _SQUARE_KM
        return flat / _distortion(crs, rows, columns)
    if abs(rows[1:] + rows[:-1]).max() / 2 * unit > np.pi / 2 + 1e-9:
        raise InputError("The grid is in degrees, but its latitudes pass 90.")
    # Without a coordinate system, degrees are taken on WGS 84.
    major, minor = 6378137.0, 6356752.314245
    if crs is not None:
        major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    eccentricity = max(np.sqrt(1 - (minor / major) ** 2), 1e-9)
    sine = np.sin(np.clip(rows * unit, -np.pi / 2, np.pi / 2))
    zone = sine / (1 - (eccentricity * sine) ** 2) + np.arctanh(eccentricity * sine) / eccentricity
    return abs(np.diff(minor**2 / 2 * zone))[:, None] * widths * unit / _SQUARE_KM


def _distortion(crs: Any, rows: Array, columns: Array) -> Array | float:
    """Map area over ground area, for a projection such as Mercator's in which they differ.

    Within 2%, as in UTM and national grids, cells keep their nominal size.
    """
    if not crs.is_projected:
        return 1.0
    projection = import_extra("pyproj", "geo").Proj(crs)

    def factors(every: int) -> Array:
        centres = ((edges[1:] + edges[:-1]) / 2 for edges in (columns, rows))
        x, y = np.meshgrid(*(np.append(each[::every], each[-1]) for each in centres))
        scale = projection.get_factors(*projection(x, y, inverse=True)).areal_scale
        return np.where(np.isfinite(scale), scale, 1.0)

    return 1.0 if abs(factors(16) - 1).max() < 0.02 else factors(1)[:-1, :-1]


def _edges(grid: xr.DataArray, axis: int) -> Array:
    centres = floats(f"The coordinate {grid.dims[axis]}", grid[grid.dims[axis]].values)
    steps = np.diff(centres)
    if not steps.size:
        stored = [grid[name].attrs.get("GeoTransform", "") for name in _grid_mappings(grid)]
        if not any(stored):
            raise InputError(
                "The grid is one cell wide, so give its cells' size as a layer 'area'."
            )
        steps = np.array([float(stored[0].split()[5 if axis == 0 else 1])])
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"The coordinate {grid.dims[axis]} must rise or fall throughout.")
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], middles, [centres[-1] + steps[-1] / 2]])


def _grid_mappings(grid: xr.DataArray) -> list[Any]:
    return [
        name for name, each in grid.coords.items() if {"crs_wkt", "spatial_ref"} & {*each.attrs}
    ]


def _crs(grid: xr.DataArray) -> Any:
    for name in _grid_mappings(grid):
        attributes = grid[name].attrs
        text = attributes.get("crs_wkt") or attributes["spatial_ref"]
        return import_extra("pyproj", "geo").CRS.from_user_input(text)
    return None


def _plane(name: str, layer: Any) -> xr.DataArray:
    """A layer with the dimensions (y, x), and NaN for its no-data value."""
    if not hasattr(layer, "dims"):
        raise InputError(
            f"The layer {name} must be an xarray.DataArray; read files with read_rasters."
        )
    spare = [
        dim for dim in layer.dims if layer.sizes[dim] == 1 and dim.lower() not in _ACROSS + _DOWN
    ]
    plane = layer.squeeze(spare, drop=True) if layer.ndim > 2 else layer
    if plane.ndim != 2:
        raise InputError(f"The layer {name} must be one band on a grid, not {dict(layer.sizes)}.")
    if str(plane.dims[0]).lower() in _ACROSS:
        plane = plane.transpose()
    for marker in {"_FillValue", "missing_value", "nodata"} & plane.attrs.keys():
        plane = plane.where(plane != plane.attrs[marker])
    return plane


def _aligned(name: str, grid: xr.DataArray, first: str, template: xr.DataArray) -> Array:
    def refuse(cause: str) -> InputError:
        return InputError(
            f"The rasters {name} and {first} do not line up: {cause}. Resample one onto the "
            "other's grid, for instance with rioxarray's reproject_match."
        )

    if grid.shape != template.shape:
        raise refuse(f"they have {grid.shape} and {template.shape} cells")
    ours, theirs = _crs(grid), _crs(template)
    if (ours is None) != (theirs is None) or (
        ours and not ours.equals(theirs, ignore_axis_order=True)
    ):
        names = [each.name if each else "none" for each in (ours, theirs)]
        raise refuse(f"their coordinate systems are {names[0]} and {names[1]}")
    for dim, other in zip(grid.dims, template.dims, strict=True):
        given, wanted = grid[dim].values, template[other].values
        spacing = abs(np.diff(wanted)).min() if len(wanted) > 1 else 0
        if not np.allclose(given, wanted, rtol=1e-12, atol=1e-3 * spacing):
            raise refuse(f"their cells lie at different {other}")
    return floats(f"The layer {name}", grid.values)
