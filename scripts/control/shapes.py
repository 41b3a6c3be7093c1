"""Scans of five shapes on which a pool does not keep its depth, and the residual heat factor. Lengths are in millimetres."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

Point = tuple[float, float]
TICK = 10e-6
LAYER_DELAY = 1.0


def rectangle(length: float, width: float) -> list[Point]:
    return [(0, 0), (length, 0), (length, width), (0, width)]


# The convex outline of each layer, and the angle of its vectors from x in degrees.
SHAPES: dict[str, list[tuple[list[Point], float]]] = {
    "triangle": [([(0, 0), (3, 0), (1.5, 2.4)], 0)],
    "wedge": [([(-0.75, 0), (0.75, 0), (0.1, 3), (-0.1, 3)], 0)],
    "disc": [([(1.2 * math.cos(k * math.tau / 72), 1.2 * math.sin(k * math.tau / 72)) for k in range(72)], 0)],
    "thin wall": [(rectangle(2, 0.4), 67 * layer) for layer in range(6)],
    "overhang": [(rectangle(1 if layer < 3 else 1.8, 1.2), 90 + 67 * layer) for layer in range(5)],
}


@dataclass
class Recipe:
    """In watts, millimetres and seconds."""

    power: float
    speed: float
    hatch: float
    thickness: float
    turn_delay: float


@dataclass
class Vector:
    start: Point
    end: Point
    z: float
    begin: float
    finish: float


def hatch(outline: list[Point], degrees: float, distance: float) -> list[tuple[Point, Point]]:
    """Back and forth, half a distance or more inside the outline."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    turned = [(cos * x + sin * y, cos * y - sin * x) for x, y in [*outline, outline[0]]]
    low, high = min(y for _, y in turned), max(y for _, y in turned)
    count, lines = int((high - low) / distance), []
    for index in range(count):
        y = (low + high) / 2 + (index - (count - 1) / 2) * distance
        cuts = [
            a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) for a, b in pairwise(turned) if (a[1] > y) != (b[1] > y)
        ]
        start, end = ((cos * x - sin * y, sin * x + cos * y) for x in sorted(cuts, reverse=index % 2 == 1))
        lines.append((start, end))
    return lines


def vectors(shape: str, recipe: Recipe) -> list[Vector]:
    scan, time = [], 0.0
    for layer, (outline, degrees) in enumerate(SHAPES[shape]):
        for start, end in hatch(outline, degrees, recipe.hatch):
            scan.append(Vector(start, end, layer * recipe.thickness, time, time + math.dist(start, end) / recipe.speed))
            time = scan[-1].finish + recipe.turn_delay
        time += LAYER_DELAY
    return scan


def residual_heat(scan: list[Vector], radius: float, memory: float) -> list[list[float]]:
    """Yeung and Lane's normalised factor, doi:10.1016/j.mfglet.2020.07.005, for about every 10 us of each vector."""
    rows = []
    for vector in scan:
        count = max(1, round((vector.finish - vector.begin) / TICK))
        shares = (np.arange(count)[:, None] + 0.5) / count
        rows.append((1 - shares) * [*vector.start, vector.begin] + shares * [*vector.end, vector.finish])
    samples = np.concatenate(rows)
    heat = np.zeros(len(samples))
    for index, sample in enumerate(samples):
        gaps = sample - samples[max(0, index - round(memory / TICK)) : index]
        near = np.maximum(0, 1 - np.hypot(gaps[:, 0], gaps[:, 1]) / radius)
        heat[index] = np.sum(near**2 * np.maximum(0, 1 - gaps[:, 2] / memory))
    heat = np.minimum(1, heat / (heat.mean() + heat.std()))
    return [part.tolist() for part in np.split(heat, np.cumsum([len(row) for row in rows])[:-1])]


def table(scan: list[Vector], recipe: Recipe, powers: list[list[float]]) -> str:
    """Six columns, with each vector in as many equal moves as it has powers."""
    rows, time = ["Mode X(mm) Y(mm) Z(mm) Power(W) Param"], 0.0
    for vector, own in zip(scan, powers):
        rows.append(f"1 {vector.start[0]} {vector.start[1]} {vector.z} 0 {vector.begin - time}")
        for index, power in enumerate(own, 1):
            x, y = (a + (b - a) * index / len(own) for a, b in zip(vector.start, vector.end))
            rows.append(f"0 {x} {y} {vector.z} {power} {recipe.speed / 1e3}")
        time = vector.finish
    return "\n".join(rows) + "\n"
