"""Compares the default heat source with measurements, and prints the tables of docs/validation.md."""

from __future__ import annotations

import argparse
import math
import os
from functools import partial
from pathlib import Path

import distortion
import figure
import numpy as np
import pads
import refit
import series
import thermal
import verdicts
from program import Array, Program
from section import load_kernel
from tracks import LIMITS, Study, read_further_studies, read_studies, simulate, whole

PARTS = ["tracks", "thermal", "pads", "verdicts", "distortion", "fit", "left-out"]


def percent(error: float, limit: float, is_signed: bool) -> str:
    """In bold beyond the limit."""
    if math.isnan(error):
        return ""
    text = f"{100 * error:{'+' if is_signed else ''}.1f}".replace("-", "−")
    return f"**{text}**" if abs(error) > limit else text


def medians(errors: Array, limit: float = math.inf, is_signed: bool = False) -> list[str]:
    """Of the absolute errors and of the signed ones. The limit is on one of them."""
    known = errors[np.isfinite(errors)]
    if known.size == 0:
        return ["", ""]
    absolute = percent(float(np.median(np.abs(known))), math.inf if is_signed else limit, False)
    return [absolute, percent(float(np.median(known)), limit if is_signed else math.inf, True)]


def print_tracks(studies: list[Study], sizes: list[Array]) -> None:
    print("\n| Study | Alloy | Grade | Tracks | Width (%) | signed | Depth (%) | signed |")
    print("|---" * 8 + "|")
    for study, simulated in zip(studies, sizes):
        width_limit, depth_limit = LIMITS if study.grade == "A" else (math.inf, math.inf)
        for surface, rows in study.parts():
            widths, depths = (simulated / study.measured - 1)[rows].T
            cells = [f"{study.name}, {surface}", study.alloy, study.grade, str(rows.sum())]
            cells += medians(widths, width_limit) + medians(depths, depth_limit, is_signed=surface == "powder")
            print(f"| {' | '.join(cells)} |")


def print_pads(sections: list[pads.Section]) -> None:
    print("\n| Pad, section (mm) | Powder, run as (µm) | Depth (µm) | Error (%) | Overlap depth (µm) | Error (%) |")
    print("|---" * 6 + "|")
    for section in sections:
        cells = [f"{section.width:g} × 5, {section.place}", f"{section.powder:g}, {section.layer:g}"]
        for simulated, measured, limit in zip(section.simulated, section.measured, pads.LIMITS):
            cells += [f"{simulated:.0f}", percent(simulated / measured - 1, limit, True)]
        print(f"| {' | '.join(cells)} |")
    print("\nThe first tracks of the first pad:", ", ".join(f"{depth:.0f}" for depth in sections[0].depths[:10]))


def print_further(program: Program, folder: Path) -> None:
    studies = read_further_studies(folder)
    print("\n| Study, not fitted | Run as | Tracks | Width (%) | signed | Depth (%) | signed |")
    print("|---" * 7 + "|")
    for study, sizes in zip(studies, simulate(program, [whole(study, {}) for study in studies])):
        cells = [study.name, study.alloy, str(len(sizes))]
        for errors in (sizes / study.measured - 1).T:
            cells += medians(errors)
        print(f"| {' | '.join(cells)} |")


def print_thermal(readings: list[thermal.Reading], values: Array) -> None:
    groups: dict[tuple[str, str], list[float]] = {}
    for reading, value in zip(readings, values):
        if reading.quantity == "absorptivity":
            name = f"absorptivity, {'powder' if reading.track.layer else 'bare'}"
            error = value - reading.value
        else:
            name = f"{reading.quantity}, {' to '.join(f'{level:.0f}' for level in reading.temperatures)} K"
            error = value / reading.value - 1
        groups.setdefault((reading.study, name), []).append(error)
    print("\n| Study | Quantity | Tracks | Median error (%) | Least | Most |")
    print("|---" * 6 + "|")
    for (study, name), errors in groups.items():
        limit = {"absorptivity": thermal.ABSORPTIVITY_LIMIT, "cooling rate": math.inf}.get(
            name.split(",")[0], thermal.LIMIT
        )
        cells = [study, name, str(len(errors)), percent(float(np.median(np.abs(errors))), limit, False)]
        print(f"| {' | '.join(cells + [percent(end(errors), math.inf, True) for end in (min, max)])} |")


def anchored(program: Program, studies: list[Study], start: refit.Coefficients) -> list[refit.QuickModel]:
    """Quick models that agree with the solver at `start`."""
    kernel = load_kernel(program.folder)
    return [refit.QuickModel(kernel, one, start) for one in series.of_all(program, studies, start)]


def print_fit(program: Program, studies: list[Study]) -> None:
    found = refit.fit(anchored(program, studies, refit.START), refit.START)
    coefficients = refit.polish(partial(anchored, program, studies), found)
    print("\n| Coefficient | Shipped | Fitted |\n|---|---|---|")
    for (scope, key), value in coefficients.items():
        print(f"| {key}, {scope} | {refit.read_shipped(scope, key):.3g} | {value:.3g} |", flush=True)


def leave_out(models: list[refit.QuickModel], study: Study) -> Array:
    """The quick model's sizes of a study's tracks, from a search without it."""
    coefficients = refit.fit([model for model in models if model.series.study != study.name], refit.START)
    sizes = np.empty_like(study.measured)
    for (_, rows), model in zip(study.parts(), (model for model in models if model.series.study == study.name)):
        sizes[rows] = model.values(coefficients)[:, [refit.Size.WIDTH, refit.Size.DEPTH]]
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/validate.sh", description=__doc__)
    parser.add_argument("program", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    arguments = parser.parse_args()
    program = Program(arguments.program.resolve(), arguments.folder.resolve())
    parts = set(arguments.parts)
    studies = read_studies()
    sizes: list[Array] = []
    sections: list[pads.Section] = []
    if "tracks" in parts:
        if further := os.environ.get("MELTLENS_PROCESS_DATA"):
            print_further(program, Path(further))
        sizes = simulate(program, [whole(study, {}) for study in studies])
        print_tracks(studies, sizes)
    if "thermal" in parts:
        print_thermal(*thermal.simulate(program, {study.name: study.alloy for study in studies}, {}))
    if "pads" in parts:
        sections = pads.simulate(program, pads.read_sections(), pads.PACKINGS, {})
        print_pads(sections)
    if "fit" in parts:
        print_fit(program, studies)
    if "left-out" in parts:
        models = anchored(program, studies, refit.START)
        print("\nEach study by the quick model, from a search without it:")
        best = [study for study in studies if study.grade == "A"]
        print_tracks(best, [leave_out(models, study) for study in best])
    if "verdicts" in parts:
        verdicts.print_all(program)
    if "distortion" in parts:
        distortion.print_all(program)
    if sizes and sections:
        figure.draw(program.folder / "validation.png", studies, sizes, sections)
        print(f"\nThe plot is {program.folder / 'validation.png'}")


if __name__ == "__main__":
    main()
