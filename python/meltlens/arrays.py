"""Maps and fields as xarray data sets, whose values stay on disk until they are used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .errors import InputError, refuse_later

MAPS_VERSION, FIELDS_VERSION = 2, 1
AXES: tuple[str, ...] = ("z", "y", "x")
MAP_ARRAYS = "VTKHDF/PointData"
# What xarray puts around an array on disk, from the inside out.
WRAPPERS: list[Any] = [indexing.LazilyIndexedArray, indexing.CopyOnWriteArray, indexing.MemoryCachedArray]
# All other arrays are counts or shares.
UNITS = {
    **dict.fromkeys([*AXES, "points"], "m"),
    **dict.fromkeys(["temperature", "peak_temperature", "interlayer_temperature"], "K"),
    **dict.fromkeys(["time", "time_above_liquidus"], "s"),
    **dict.fromkeys(["displacement_on_plate", "displacement_after_cut"], "m"),
    **dict.fromkeys(["stress_on_plate", "stress_after_cut"], "Pa"),
    "gradient": "K/m",
    "cooling_rate": "K/s",
    "front_speed": "m/s",
}


class StoredFile:
    """An HDF5 file that is open only while it is read, so that a later run can replace it."""

    def __init__(self, path: Path, version: int) -> None:
        self.path, self._written = path, path.stat().st_mtime_ns
        with self.open() as file:
            refuse_later(path, file.attrs.get("format_version", 1), version)

    @contextmanager
    def open(self) -> Iterator[h5py.File]:
        try:
            if self.path.stat().st_mtime_ns != self._written:
                raise InputError(f"{self.path} has been replaced by a later run; open the result again")
            # Given a name, HDF5 would lock the file, or clash with a handle that the user has open.
            with self.path.open("rb") as stream, h5py.File(stream) as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error}") from None


@dataclass
class Tile:
    """The part of an array that one file holds."""

    file: StoredFile
    start: Sequence[int]
    shape: Sequence[int]


class StoredArray(BackendArray):
    """The data set of one name in some files. It is zero between their tiles."""

    def __init__(self, name: str, dtype: np.dtype[Any], tiles: Sequence[Tile]) -> None:
        self.name, self.dtype, self.tiles = name, dtype, tiles
        self.shape = tuple(np.max([np.add(tile.start, tile.shape) for tile in tiles], axis=0).tolist())

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.typing.NDArray[Any]:
        """The slices step forwards."""
        wanted = [np.atleast_1d(np.arange(size)[index]) for size, index in zip(self.shape, key)]
        values = np.zeros([len(indices) for indices in wanted], self.dtype)
        for tile in self.tiles:
            places, sources = [], []
            for indices, start, size, index in zip(wanted, tile.start, tile.shape, key):
                first, end = np.searchsorted(indices, [start, start + size])
                if first < end:
                    step = index.step if isinstance(index, slice) else None
                    places.append(slice(first, end))
                    sources.append(slice(indices[first] - start, indices[end - 1] - start + 1, step))
            if len(places) == len(key):
                with tile.file.open() as file:
                    values[tuple(places)] = file[self.name][tuple(sources)]
        return values.squeeze(tuple(axis for axis, index in enumerate(key) if not isinstance(index, slice)))


def variable(name: str, dimensions: Sequence[str], values: Any) -> xr.Variable:
    """As in `xarray.open_dataset`, stored values stay in memory once they are read or assigned to."""
    if isinstance(values, StoredArray):
        for wrapper in WRAPPERS:
            values = wrapper(values)
    return xr.Variable(dimensions, values, {"units": UNITS.get(name, "1")})


def maps(paths: Sequence[Path]) -> xr.Dataset:
    """Joins the pieces of the maps, which lie on one lattice."""
    files, origins, shapes = [StoredFile(path, MAPS_VERSION) for path in paths], [], []
    for stored in files:
        with stored.open() as file:
            types = {name: data.dtype for name, data in file[MAP_ARRAYS].items()}
            spacing = file["VTKHDF"].attrs["Spacing"][::-1]
            origins.append(file["VTKHDF"].attrs["Origin"][::-1])
            shapes.append(file[MAP_ARRAYS]["times_melted"].shape)
    origin = np.min(origins, axis=0)
    starts = np.rint((origins - origin) / spacing).astype(int).tolist()
    tiles = [Tile(*parts) for parts in zip(files, starts, shapes)]
    arrays = {name: StoredArray(f"{MAP_ARRAYS}/{name}", dtype, tiles) for name, dtype in types.items()}
    planes = zip(AXES, origin, spacing, arrays["times_melted"].shape)
    return xr.Dataset(
        {name: variable(name, AXES, array) for name, array in arrays.items()},
        {axis: variable(axis, [axis], first + step * np.arange(count)) for axis, first, step, count in planes},
    )


def blocks(path: Path, level: str, earlier: Sequence[Path] = ()) -> list[xr.Dataset]:
    """Those of one level in a file of fields. An unstructured mesh may lie in one of the `earlier` files."""
    stored, found = StoredFile(path, FIELDS_VERSION), []
    with stored.open() as file:
        time = {"time": variable("time", [], file["time"][0])} if "time" in file else {}
        for _, group in sorted(file.get(level, {}).items(), key=lambda item: int(item[0])):
            if "x" in group:
                dimensions, coordinates = AXES, {axis: variable(axis, [axis], group[axis][:]) for axis in AXES}
            else:
                dimensions, coordinates = ("point",), points(group.name, [*earlier, path])
            arrays = {
                name: variable(
                    name, dimensions, StoredArray(data.name, data.dtype, [Tile(stored, [0] * data.ndim, data.shape)])
                )
                for name, data in group.items()
                if name not in (*AXES, "points", "cells")
            }
            found.append(xr.Dataset(arrays, coordinates | time))
    return found


def surface(path: Path, level: str) -> xr.Dataset:
    """Values at the points of a surface. `corners` has the three points of each facet."""
    with StoredFile(path, FIELDS_VERSION).open() as file:
        group = file[f"{level}/0"]
        arrays = {
            name: variable(name, ("point", "axis")[: data.ndim], data[:])
            for name, data in group.items()
            if name not in ("points", "cells")
        }
        arrays["corners"] = variable("corners", ("facet", "corner"), group["cells"][:])
        return xr.Dataset(arrays, points(group.name, [path]) | {"axis": ["x", "y", "z"]})


def points(block: str, paths: Sequence[Path]) -> dict[str, xr.Variable]:
    """The coordinates of an unstructured block, from the last of these files that has them."""
    for path in reversed(paths):
        with StoredFile(path, FIELDS_VERSION).open() as file:
            if f"{block}/points" in file:
                return {axis: variable(axis, ["point"], own) for axis, own in zip("xyz", file[block]["points"][:].T)}
    raise InputError(f"{paths[-1]}: no snapshot up to this one holds the mesh; restore the earlier files of its folder")
