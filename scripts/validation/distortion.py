"""NIST's AMB2018-01 bridge in IN625: the rise of its ridges, its residual strains, and its compensation."""

from __future__ import annotations

import csv
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from program import ROOT, Program

CASE = ROOT / "cases" / "benchmarks" / "bridge.toml"
# In millimetres, from the free end. From Phan et al., doi:10.1007/s40192-019-00149-0, Fig. 16.
RISES = np.array([1.276, 0.997, 0.754, 0.551, 0.387, 0.250, 0.146, 0.065, 0.012, 0.000, 0.003])
TOP = 12.5e-3
# The strains were measured on a strip that had been sawn from the plate.
STRIP = ["domain.min=[-3 mm, -3.6 mm, -12.7 mm]", "domain.max=[78 mm, 8.6 mm, 0]"]


def summary_of(place: Path, folder: str) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((place / folder / "summary.json").read_text())
    return summary


def run(program: Program, place: Path, case: Path, out: str, *settings: str) -> dict[str, Any]:
    """The distortion of a case. Runs into one folder share their part level."""
    options = [f"--set={setting}" for setting in ("build.vectors=none", *settings)]
    program.call(place, "run", str(case), "-o", out, "--resume", *options)
    found: dict[str, Any] = summary_of(place, out)["distortion"]
    return found


def rises(found: dict[str, Any]) -> np.typing.NDArray[np.float64]:
    return np.array([1e3 * gauge["rise"] for gauge in found["gauges"].values()])


def deviation(found: dict[str, Any]) -> float:
    """The largest distance of a ridge from its nominal height after the cut, in millimetres."""
    heights = [gauge["at"][2] + gauge["after_cut"]["displacement"][2] for gauge in found["gauges"].values()]
    return 1e3 * max(abs(float(height) - TOP) for height in heights)


def print_rises(program: Program, place: Path, part: str) -> None:
    print("\n| Setting | Tip (mm) | Error (%) | Worst ridge once scaled (% of the tip) |\n|---|---|---|---|")
    cells = [f"distortion.cell={cell}mm" for cell in (1, 0.7, 0.25)]
    for settings in [[], *([cell] for cell in cells), ["distortion.plate=rigid"], ["distortion.plate=free"]]:
        own = rises(run(program, place, CASE, "plate", part, *settings))
        shape = np.abs(own / own[0] - RISES / RISES[0]).max()
        print(
            f"| {' '.join(settings) or 'defaults'} | {own[0]:.3f} | {100 * (own[0] / RISES[0] - 1):+.0f} | {100 * shape:.1f} |"
        )
    elastic = ["distortion.strain=-1e-3", "distortion.plate=rigid", "distortion.cell=0.5mm"]
    tip = rises(run(program, place, CASE, "plate", part, *elastic))[0]
    print(
        f"\nElastic, on a rigid plate with cubes of 0.5 mm: {1e3 * tip:.0f} mm per unit strain; other codes give 340 to 346"
    )


def print_strains(program: Program, place: Path, part: str, file: Path) -> None:
    with file.open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["usable"] == "1"]
    case = place / "strip.toml"
    text = CASE.read_text().split("[[distortion.gauge]]")[0]
    for number, row in enumerate(rows):
        at = [1e-3 * float(row[f"{axis}_mm"]) for axis in "xyz"]
        text += f'[[distortion.gauge]]\nname = "{number}"\nat = {at}\n'
    case.write_text(text)
    gauges = run(program, place, case, "strip", part, *STRIP)["gauges"].values()
    for index, key in ((0, "exx_ue"), (2, "ezz_ue")):
        measured = np.array([float(row[key]) for row in rows])
        errors = 1e6 * np.array([gauge["on_plate"]["strain"][index] for gauge in gauges]) - measured
        error, signal = (np.sqrt(np.mean(values**2)) for values in (errors, measured))
        print(f"X-ray {key[:3]} at {len(rows)} points: {error:.0f} µε RMS off, of {signal:.0f}")


def print_compensation(program: Program, place: Path, part: str) -> None:
    program.call(place, "compensate", str(CASE), "-o", "bent", "--overwrite", "--set", part)
    before = deviation(summary_of(place, "bent/before")["distortion"])
    same = deviation(summary_of(place, "bent/after")["distortion"])
    finer = deviation(run(program, place, place / "bent" / "case.toml", "finer", "distortion.cell=0.3mm"))
    print(
        f"Compensation: the ridges are {before:.3f} mm off before, {same:.3f} after, and {finer:.3f} on cells of 0.3 mm"
    )


def print_all(program: Program) -> None:
    stl, xray = (os.environ.get(f"MELTLENS_BRIDGE{suffix}") for suffix in ("", "_XRAY"))
    if not stl:
        print("\nSet MELTLENS_BRIDGE to the STL file of NIST's AMB2018-01 part to compare its distortion")
        return
    part = f"part.file={Path(stl).resolve()}"
    place = program.place("distortion", part)
    print_rises(program, place, part)
    if xray:
        print_strains(program, place, part, Path(xray))
    print_compensation(program, place, part)
