"""The distortion of NIST's bridge on one core: against its part level, against ten times the cells, and against CalculiX."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import resource
from pathlib import Path

from builds import BRIDGE, bridge_file
from runs import ROOT, Bench, Run, output_of

ELASTIC = ("distortion.strain=-1e-3", "distortion.plate=rigid", "distortion.cell=0.5mm")
NO_VECTORS = "build.vectors=none"
EDGE, COUNTS = 0.5, (150, 10, 25)
# A brick's corners in CalculiX's order.
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
TIP = (1, 5, 25)


def is_solid(x: float, y: float, z: float) -> bool:
    """The bridge, in millimetres. A cube that its overhangs cut in half is left out, so that no gap closes early."""
    if x >= 75 - abs(y - 2.5):
        return False
    if z > 7:
        return z < 12 or x % 7 < 1
    growth = max(z - 5, 0)
    legs = [(14 * group + low, 14 * group + high) for group in range(4) for low, high in ((0, 5), (7, 7.5), (9.5, 12))]
    return any(low - growth < x < high for low, high in [*legs, (56, 75)])


def node(i: int, j: int, k: int) -> int:
    return 1 + i + (COUNTS[0] + 1) * (j + (COUNTS[1] + 1) * k)


def calculix_deck() -> str:
    """Each lump is added free of strain, which takes a nonlinear step. It shrinks in its plane in the next."""
    voxels = itertools.product(*(range(count) for count in COUNTS))
    cells = [cell for cell in voxels if is_solid(*(EDGE * (index + 0.5) for index in cell))]
    corners = {cell: [(cell[0] + i, cell[1] + j, cell[2] + k) for i, j, k in CORNERS] for cell in cells}
    points = sorted({corner for own in corners.values() for corner in own})
    numbers = {cell: number for number, cell in enumerate(cells, 1)}
    lines = ["*NODE,NSET=ALL", *(f"{node(*at)},{','.join(str(EDGE * index) for index in at)}" for at in points)]
    for lump in range(COUNTS[2]):
        lines.append(f"*ELEMENT,TYPE=C3D8,ELSET=L{lump}")
        lines += [
            f"{numbers[cell]},{','.join(str(node(*at)) for at in corners[cell])}" for cell in cells if cell[2] == lump
        ]
    lines += ["*ELSET,ELSET=KERF", *(str(numbers[cell]) for cell in cells if cell[2] == 0 and cell[0] < 110)]
    lines += ["*NSET,NSET=BASE", *(str(node(*at)) for at in points if at[2] == 0), "*NSET,NSET=TIP", str(node(*TIP))]
    for lump in range(COUNTS[2]):
        # All nodes have one temperature, which falls by a degree for each lump. A lump shrinks only with its own degree.
        lines += [f"*MATERIAL,NAME=M{lump}", "*ELASTIC", "196000,0.278", "*EXPANSION,TYPE=ORTHO,ZERO=0"]
        for step in range(COUNTS[2], 0, -1):
            mean = 1e-3 / step if step > lump else 0.0
            lines.append(f"{mean:.9e},{mean:.9e},0,{-step}")
        lines.append(f"*SOLID SECTION,ELSET=L{lump},MATERIAL=M{lump}")
    lines += ["*INITIAL CONDITIONS,TYPE=TEMPERATURE", "ALL,0", "*BOUNDARY", "BASE,1,3"]
    step_start = ["*STEP,NLGEOM", "*STATIC", "1,1"]
    for lump in range(COUNTS[2]):
        if lump == 0:
            change = ["*MODEL CHANGE,TYPE=ELEMENT,REMOVE", *(f"L{later}" for later in range(1, COUNTS[2]))]
        else:
            change = ["*MODEL CHANGE,TYPE=ELEMENT,ADD=STRAIN FREE", f"L{lump}"]
        lines += [*step_start, *change, "*END STEP"]
        lines += [*step_start, "*TEMPERATURE", f"ALL,{-lump - 1}", "*NODE PRINT,NSET=TIP", "U", "*END STEP"]
    lines += [*step_start, "*MODEL CHANGE,TYPE=ELEMENT,REMOVE", "KERF", "*END STEP"]
    return "\n".join(lines) + "\n"


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def calculix(program: Path, folder: Path) -> tuple[float, float]:
    """Its CPU seconds, and the rise of the tip in millimetres."""
    (folder / "bridge.inp").write_text(calculix_deck())
    os.environ["OMP_NUM_THREADS"] = "1"
    start = child_seconds()
    output_of([str(program), "bridge"], folder)
    rows = [line.split() for line in (folder / "bridge.dat").read_text().splitlines()]
    heights = [float(row[3]) for row in rows if row[:1] == [str(node(*TIP))]]
    return child_seconds() - start, heights[-1] - heights[-2]


def again(bench: Bench, *settings: str) -> tuple[float, Run]:
    """The CPU seconds of a whole job that has its part level already, and that run."""
    command = [str(bench.binary), "run", str(ROOT / "cases" / BRIDGE), "-o", "out", "--resume", "--set", NO_VECTORS]
    start = child_seconds()
    output_of(command + [word for setting in settings for word in ("--set", setting)], bench.folder)
    return child_seconds() - start, Run(json.loads((bench.folder / "out" / "summary.json").read_text()), 0, 0)


def distortion(bench: Bench, options: argparse.Namespace) -> None:
    """The distortion of NIST's bridge on one core"""
    file = bridge_file(options)
    usual = bench.run(BRIDGE, file, NO_VECTORS)
    seconds, part_level = (usual.phase("global", name) for name in ("distortion", "part_level"))
    print(f"  with the defaults: {seconds:.1f} s, {seconds / part_level:.2f} times the part level")
    coarse, fine = (again(bench, file, f"distortion.cell={cell}mm")[1] for cell in (0.625, 0.285))
    cells = fine.figure("distortion.cells") / coarse.figure("distortion.cells")
    times = fine.phase("global", "distortion") / coarse.phase("global", "distortion")
    iterations = [run.figure("distortion.iterations") / run.figure("distortion.lumps") for run in (coarse, fine)]
    print(
        f"  {cells:.1f} times the cells take {times:.1f} times as long; {iterations[0]:.0f} and {iterations[1]:.0f} iterations a lump"
    )
    seconds, elastic = again(bench, file, *ELASTIC)
    print(
        f"  elastic: {seconds:.1f} s with all input and output, tip {1e3 * elastic.figure('distortion.gauges.1.rise'):.3f} mm"
    )
    if options.calculix:
        theirs, tip = calculix(options.calculix, bench.folder)
        print(f"  CalculiX: {theirs:.0f} s, which is {theirs / seconds:.0f} times as long, tip {tip:.3f} mm")
