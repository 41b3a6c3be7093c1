"""Turns the measurements, and what the solver makes of them at the start of a search, into its series."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pads
import thermal
from alloys import ROOM_TEMPERATURE
from law import Process
from program import Array, Program
from refit import Coefficients, Series, Size, of_alloy
from tracks import LIMITS, Request, Study, simulate

# Those of the studies of tracks are in studies.toml.
CALORIMETRY_WEIGHT = 6.0
THERMOGRAPHY_WEIGHT = 1.0
PAD_WEIGHT = 0.12
# By grade: the solver runs at most so many of a study's tracks on each surface.
SOLVED_TRACKS = {"A": 160, "B": 6}
# A track of a pad is like one on a plate of this temperature, K.
PAD_PREHEAT = 900.0
# Of the narrow bare pad, by a track's index: the same temperature, and its measured depth in micrometres.
EARLY_TRACKS = {0: (295.0, 124.1), 1: (650.0, 160.3)}
EARLY_WEIGHT = 1.0
PAD_ALLOY = "IN718"
PAD_TRACK = thermal.Track(power=285.0, speed=0.96, diameter=72.0)
SIZES = {"length": Size.LENGTH, "time above": Size.TIME, "absorptivity": Size.ABSORPTIVITY}


def spread(values: Array, sizes: list[Size]) -> Array:
    """Puts the last axis in the columns of these sizes."""
    table = np.full((*values.shape[:-1], len(Size)), math.nan)
    table[..., sizes] = values
    return table


def process_of(alloy: str, tracks: list[thermal.Track], preheat: float) -> Process:
    power, speed, diameter, layer = np.array([[it.power, it.speed, it.diameter, it.layer] for it in tracks]).T
    return Process(alloy, power, speed, diameter, layer, np.full(len(tracks), preheat))


def of_tracks(study: Study, solved: Array) -> list[Series]:
    sizes = [Size.WIDTH, Size.DEPTH]
    columns = [study.column(name) for name in ("power (W)", "speed (m/s)", "diameter (um)")]
    columns += [study.layers, study.column("preheat (K)", ROOM_TEMPERATURE)]
    limits = spread(np.array(LIMITS if study.grade == "A" else [math.nan] * 2), sizes)
    series = []
    for surface, rows in study.parts():
        process = Process(study.alloy, *(column[rows] for column in columns))
        measured, own = spread(study.measured[rows], sizes), spread(solved[rows], sizes)
        weight = study.weight * float(rows.mean())
        series.append(Series(study.name, process, measured, own, weight, limits, surface == "powder"))
    return series


def of_readings(readings: list[thermal.Reading], solved: Array, alloys: dict[str, str]) -> list[Series]:
    """One for each study, quantity and surface. Cooling rates are not fitted."""
    groups: dict[tuple[str, str, bool], list[int]] = {}
    for index, reading in enumerate(readings):
        if reading.quantity in SIZES:
            groups.setdefault((reading.study, reading.quantity, reading.track.layer > 0), []).append(index)
    series = []
    for (study, quantity, _), rows in groups.items():
        sizes = [SIZES[quantity]]
        is_energy = sizes == [Size.ABSORPTIVITY]
        weight = (CALORIMETRY_WEIGHT if is_energy else THERMOGRAPHY_WEIGHT) * len(rows)
        weight /= sum(reading.quantity == quantity for reading in readings)
        limits = spread(np.array([thermal.ABSORPTIVITY_LIMIT if is_energy else thermal.LIMIT]), sizes)
        process = process_of(alloys[study], [readings[row].track for row in rows], ROOM_TEMPERATURE)
        measured = spread(np.array([[readings[row].value] for row in rows]), sizes)
        series.append(Series(study, process, measured, spread(solved[rows, None], sizes), weight, limits))
    return series


def of_pads(sections: list[pads.Section]) -> list[Series]:
    sizes = [Size.DEPTH, Size.OVERLAP]
    series = []
    for section in sections:
        process = process_of(PAD_ALLOY, [replace(PAD_TRACK, layer=section.layer)], PAD_PREHEAT)
        measured, solved = (spread(np.array([values]), sizes) for values in (section.measured, section.simulated))
        series.append(Series("pads", process, measured, solved, PAD_WEIGHT, spread(np.array(pads.LIMITS), sizes)))
    for index, (preheat, depth) in EARLY_TRACKS.items():
        measured, solved = (spread(np.array([[value]]), [Size.DEPTH]) for value in (depth, sections[0].depths[index]))
        process = process_of(PAD_ALLOY, [PAD_TRACK], preheat)
        series.append(Series("pads", process, measured, solved, EARLY_WEIGHT, np.full(len(Size), math.nan)))
    return series


def sample(study: Study) -> list[int]:
    """The rows that the solver runs, spread evenly over each surface's."""
    rows: list[int] = []
    for _, is_on in study.parts():
        own = np.flatnonzero(is_on)
        rows += own[:: math.ceil(len(own) / SOLVED_TRACKS[study.grade])].tolist()
    return rows


def of_all(program: Program, studies: list[Study], coefficients: Coefficients) -> list[Series]:
    alloys = {study.name: study.alloy for study in studies}
    start = {alloy: of_alloy(coefficients, alloy) for alloy in alloys.values()}
    series = of_pads(pads.simulate(program, pads.read_sections(), pads.PACKINGS, start[PAD_ALLOY]))
    series += of_readings(*thermal.simulate(program, alloys, start), alloys)
    requests = [Request(study, sample(study), start[study.alloy]) for study in studies]
    for request, sizes in zip(requests, simulate(program, requests)):
        solved = np.full_like(request.study.measured, math.nan)
        solved[request.rows] = sizes
        series += of_tracks(request.study, solved)
    return series
