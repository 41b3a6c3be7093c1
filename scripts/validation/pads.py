"""NIST's pads: the mean depth of the tracks in a section, and the depth at which neighbours meet."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from program import DATA, MICROMETRE, Program, on_all_cores, read_table, settings_of

# The limits on the errors in the depth and in the overlap depth.
LIMITS = (0.10, 0.15)
# Loose powder is run as a dense layer of its whole thickness, and of the half of it that is metal.
PACKINGS = [1.0, 0.5]
# In millimetres: how far inside the pad the tracks end, and the distance from the first to the last.
INSET = 0.08
SPAN = 4.84
# The spacing at which a section is read, in micrometres.
CELL = 2.0
# A track's depth is sought within this share of the hatch of its axis.
NEAR_AXIS = 0.4


@dataclass(frozen=True)
class Section:
    """Widths and places are in millimetres, and all else in micrometres."""

    width: float
    place: float
    powder: float
    # The dense layer that stands for that powder.
    layer: float
    measured: tuple[float, float]
    depths: list[float]
    overlaps: list[float]

    @property
    def simulated(self) -> tuple[float, float]:
        return float(np.mean(self.depths)), float(np.mean(self.overlaps))


def read_sections() -> list[list[float]]:
    """The rows of the measurements: width, section, powder, depth and overlap depth."""
    return [[float(cell) for cell in row.values()] for row in read_table("pads.csv")]


def simulate(
    program: Program, rows: list[list[float]], packings: list[float], coefficients: dict[str, float]
) -> list[Section]:
    """Each pad under powder runs once for each share of the powder's thickness that is taken as metal."""

    def run(pad: tuple[float, float]) -> dict[float, tuple[list[float], list[float]]]:
        width, layer = pad
        case = DATA / "pad.toml"
        place = program.place(case.read_text(), repr(pad), repr(coefficients))
        places = sorted({row[1] for row in rows if row[0] == width})
        if not (place / "tracks.csv").exists():
            settings = ["--set", f"laser.raster=[[{INSET} mm, 0], [{width - INSET} mm, {SPAN} mm]]"]
            settings += ["--set", f"powder.thickness={layer} um"] if layer > 0 else []
            settings += settings_of(coefficients)
            program.call(place, "run", str(case), "-o", "out", "--overwrite", *settings)
            for at in places:
                span = f"{1e3 * at - CELL / 2}um:{1e3 * at + CELL / 2}um"
                program.call(place, "exaca", "out", f"--cell={CELL}um", "--x", span, "-o", f"{at}.csv", "--overwrite")
            shutil.copy(place / "out" / "tracks.csv", place)
            shutil.rmtree(place / "out")
        tracks = np.genfromtxt(place / "tracks.csv", delimiter=",", names=True)
        axes, found = tracks["y"], {}
        for at in places:
            _, y, z = np.loadtxt(place / f"{at}.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2), unpack=True)
            columns = np.unique(y)
            # The envelope lies within a cell under the lowest point that melted.
            depth = np.array([tracks["z"][0] - z[y == column].min() for column in columns]) / MICROMETRE
            depth += CELL / 2 - layer
            depths = [depth[np.abs(columns - axis) < NEAR_AXIS * (axes[1] - axes[0])].max() for axis in axes]
            found[at] = depths, [depth[(one < columns) & (columns < two)].min() for one, two in pairwise(axes)]
        return found

    wanted = [(row, layer) for row in rows for layer in sorted({row[2] * packing for packing in packings})]
    pads = sorted({(row[0], layer) for row, layer in wanted}, reverse=True)
    results = dict(zip(pads, on_all_cores(run, pads)))
    return [
        Section(width, place, powder, layer, (depth, overlap), *results[width, layer][place])
        for (width, place, powder, depth, overlap), layer in wanted
    ]
