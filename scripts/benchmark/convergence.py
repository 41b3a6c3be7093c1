"""Scans with the defaults, against runs on much finer cells."""

from __future__ import annotations

import argparse
import math
import re
import tomllib
from dataclasses import dataclass
from itertools import product

from everyday import FIGURES, RECIPES
from runs import ROOT, Bench, Run

# In metres: the length of a track, and the plate around it.
LENGTH = 1.2e-3
MARGIN = 1e-3
# The reference's cell over the default one's width, and at most over its height.
REFERENCE_WIDTH = 0.6
REFERENCE_HEIGHT = 0.9
# A long scan has coarser cells, so its reference is finer by this share.
LAYER_REFERENCE = 0.75


@dataclass(frozen=True)
class Process:
    """Factors on a recipe's settings."""

    name: str
    power: float = 1.0
    speed: float = 1.0
    diameter: float = 1.0


@dataclass(frozen=True)
class Placement:
    """Of a scan: its angle to x in degrees, and its shift along y in metres."""

    angle: float
    shift: float


RECIPE = Process("recipe")
PROCESSES = [
    RECIPE,
    Process("conduction", power=0.55, diameter=1.3),
    Process("fast", power=1.2, speed=2.0),
    Process("slow", power=0.6, speed=0.35),
]
WEAK_PROCESSES = [*PROCESSES[1:3], Process("weak", power=0.7), Process("very weak", power=0.4)]
PLACEMENTS = [Placement(0, 2.9e-6), Placement(45, 0)]


@dataclass(frozen=True)
class Scan:
    recipe: str
    has_powder: bool
    process: Process
    tracks: int = 1

    def __str__(self) -> str:
        return f"{self.recipe}, {'powder' if self.has_powder else 'bare'}, {self.process.name}, {self.tracks} tracks"

    def text(self, placement: Placement, is_half: bool = False) -> str:
        """The case. Half of it has the first track on a plane of symmetry."""
        recipe = tomllib.loads((ROOT / "cases" / self.recipe).read_text())
        laser = {key: str(value).split() for key, value in recipe["laser"][0].items()}
        pitch = 1e-6 * float(laser["hatch"][0])
        cosine, sine = math.cos(math.radians(placement.angle)), math.sin(math.radians(placement.angle))

        def point(along: float, across: float) -> list[float]:
            return [along * cosine - across * sine, along * sine + across * cosine + placement.shift]

        lines = [f"material.name = '{recipe['material']['name']}'", "output.fields_every = 'never'"]
        if self.has_powder:
            lines.append(f"powder.thickness = '{recipe['powder']['thickness']}'")
        if is_half:
            lines.append("boundary.y_min.symmetry = true")
        side = MARGIN + 2 * LENGTH
        lines += [f"domain.min = {[-MARGIN, 0 if is_half else -side, -MARGIN]}", f"domain.max = {[side, side, 0]}"]
        lines.append("[[laser]]")
        for key in ("power", "speed", "diameter"):
            lines.append(f"{key} = '{float(laser[key][0]) * getattr(self.process, key)} {laser[key][1]}'")
        if self.tracks == 1:
            lines.append(f"track = {[point(0, 0), point(LENGTH, 0)]}")
        else:
            across = (self.tracks - 0.9) * pitch
            lines.append(f"raster = {[point(0, 0), point(LENGTH, 0), point(LENGTH, across), point(0, across)]}")
            lines += [f"hatch = {pitch}", f"angle = '{placement.angle} deg'", "turn_delay = '0.5 ms'"]
        return "\n".join(lines)


def run(bench: Bench, text: str, *settings: str) -> Run:
    (bench.folder / "scan.toml").write_text(text)
    return bench.run(str(bench.folder / "scan.toml"), *settings)


def reference_cell(name: object, default: Run, share: float = 1.0) -> float:
    """In micrometres. Prints it beside the default's."""
    width, _, height = map(float, re.findall(r"([\d.]+) um", default.summary["choices"]["local cell"]))
    cell = share * min(REFERENCE_WIDTH * width, REFERENCE_HEIGHT * height)
    print(f"  {name}: cells of {width} by {height} um, against {cell:.2f} um")
    return cell


def compare(bench: Bench, scan: Scan) -> None:
    """Prints the errors of a scan in each placement."""
    runs = [run(bench, scan.text(placement)) for placement in PLACEMENTS]
    cell = reference_cell(scan, runs[0])
    is_half = scan.tracks == 1
    reference = run(bench, scan.text(Placement(0, 0), is_half), f"local.cell={cell}um")
    halves = {key: 2 if is_half and key in ("tracks.width", "melted.volume") else 1 for key in FIGURES}
    for placement, own in zip(PLACEMENTS, runs):
        errors = (100 * (own.figure(key) / (halves[key] * reference.figure(key)) - 1) for key in FIGURES)
        print(f"    {placement}: {own.seconds:.1f} s, {' / '.join(f'{error:+.1f}' for error in errors)} %", flush=True)


def lone_tracks(bench: Bench, _: argparse.Namespace) -> None:
    """One track: time, and the errors in width, depth, melted volume and cooling rate"""
    for (row, process), (column, recipe) in product(enumerate(PROCESSES), enumerate(RECIPES)):
        compare(bench, Scan(recipe, (row + column) % 2 == 1, process))


def few_tracks(bench: Bench, _: argparse.Namespace) -> None:
    """Two and twelve tracks side by side: time, and the same errors"""
    for scan in (
        Scan("recipes/316L.toml", False, RECIPE, 2),
        Scan("recipes/IN718.toml", True, RECIPE, 12),
        Scan("recipes/IN625.toml", False, RECIPE, 12),
    ):
        compare(bench, scan)


def weak_layers(bench: Bench, _: argparse.Namespace) -> None:
    """The first 15 ms of a layer of 3 x 3 mm, with less energy than a recipe's: time, and the same errors"""
    for recipe, process in product(RECIPES, WEAK_PROCESSES):
        laser = tomllib.loads((ROOT / "cases" / recipe).read_text())["laser"][0]
        settings = ["laser.layers=1", "laser.raster=[[0, 0], [3 mm, 3 mm]]", "laser.angle=67 deg", "time.end=15 ms"]
        for key in ("power", "speed", "diameter"):
            value, unit = laser[key].split()
            settings.append(f"laser.{key}={float(value) * getattr(process, key)} {unit}")
        own = bench.run(recipe, *settings)
        cell = reference_cell(f"{recipe}, {process.name}", own, LAYER_REFERENCE)
        reference = bench.run(recipe, *settings, f"local.cell={cell}um")
        errors = (100 * (own.figure(key) / reference.figure(key) - 1) for key in FIGURES)
        print(f"    {own.seconds:.1f} s, {' / '.join(f'{error:+.1f}' for error in errors)} %", flush=True)
