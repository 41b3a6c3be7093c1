"""Fits the coefficients of the adaptive source to all measurements at once.

The quick model of `section.py` stands in for the solver. Its values are scaled so that they equal the solver's at `START`, where
the search begins. Each alloy's own coefficients then take a few short steps, of which only those count that the solver confirms.
The cost is a robust sum of the errors, a penalty on each median that nears its limit, and a pull of each alloy's own coefficients
towards the shared ones.
"""

from __future__ import annotations

import ctypes
import math
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import law
import numpy as np
from alloys import read_alloy, read_file
from program import ROOT, Array
from scipy.optimize import minimize  # type: ignore[import-untyped, import-not-found, unused-ignore]
from section import Sections

SHARED = "shared"
# By alloy or `SHARED`, and by key.
Name = tuple[str, str]
Coefficients = dict[Name, float]
START: Coefficients = {
    (SHARED, "powder_reflections"): 1.7,
    (SHARED, "keyhole_absorptivity"): 0.85,
    (SHARED, "trapping_dose"): 1.6,
    (SHARED, "trapping_exponent"): 0.68,
    (SHARED, "keyhole_onset"): 2.2,
    (SHARED, "keyhole_depth"): 0.58,
    (SHARED, "core_width"): 0.81,
    (SHARED, "flow_spread"): 0.37,
    (SHARED, "sheet_weight"): 0.76,
    (SHARED, "preheat_exponent"): 0.73,
    (SHARED, "preheat_scale"): 0.36,
    (SHARED, "layer_toll"): 0.3,
    (SHARED, "powder_gathering"): 0.1,
    ("316L", "melt_absorptivity"): 0.35,
    ("316L", "keyhole_onset"): 3.0,
    ("316L", "core_width"): 0.45,
    ("316L", "flow_spread"): 1.4,
    ("316L", "powder_gathering"): 0.9,
    ("IN625", "melt_absorptivity"): 0.32,
    ("IN625", "keyhole_depth"): 1.05,
    ("IN625", "flow_spread"): 1.1,
    ("Ti-6Al-4V", "keyhole_onset"): 1.5,
    ("Ti-6Al-4V", "core_width"): 1.1,
}
# No measurement sees the top of a layer, so what decides its heat is not fitted, and keeps its shipped value.
UNFITTED = {"pierced_layer": 9e-6}
# On 316L, Trapp et al. measured up to 0.34 without a keyhole, and Simonds et al. up to 0.86 in one.
BOUNDS = {"melt_absorptivity": (0.25, 0.35), "powder_reflections": (1.0, 5.0), "keyhole_absorptivity": (0.5, 0.85)}
# The step of the differences, in the logarithms of the coefficients.
STEP = 0.04
# Each round of the search tries moves of up to these lengths in those logarithms, until one gains.
REACHES = [0.2, 0.07, 0.02]
ROUNDS = 3
POLISHING_REACHES = [0.15, 0.08, 0.04]
SEARCH = {"eps": 1e-3, "maxiter": 30}
# The share of the ranks that a median is smoothed over.
SMOOTHING = 0.04
# A median is penalised from this share of its limit on.
SAFE_SHARE = 0.92
PENALTY = 24.0
PULL_TO_SHARED = 0.5
PULL_TO_START = 0.3
# Of the change of a depth with the plate's temperature, as a residual for each unit of its logarithm.
TREND_WEIGHT = 3.0
# In micrometres. It keeps the logarithm of a track that barely melts finite.
FLOOR = 5.0
# Where the tracks of a pad meet, in micrometres: half the hatch, less what their pools are wider than lone ones.
MEETING = 48.0


class Size(IntEnum):
    """The columns of the values, in micrometres and microseconds."""

    WIDTH = 0
    DEPTH = 1
    LENGTH = 2
    TIME = 3
    OVERLAP = 4
    ABSORPTIVITY = 5


# By size: errors beyond these count linearly.
SCALES = np.array([0.07, 0.14, 0.14, 0.14, 0.1, 0.055])


@dataclass(frozen=True)
class Series:
    """Tracks that are scored together. The arrays are by track and size, with NaN for what was not measured."""

    study: str
    process: law.Process
    measured: Array
    # The solver's with the coefficients at which the search begins, or NaN.
    solved: Array
    weight: float
    # By size: the limit on the median error, or NaN.
    limits: Array
    # Whether its depths are scored by the median of the signed errors.
    is_signed: bool = False


def read_shipped(scope: str, key: str) -> float:
    if scope == SHARED:
        return float(tomllib.loads((ROOT / "src" / "case" / "sources" / "shared.toml").read_text())["laser"][key])
    return float(read_file(scope)["heat_source"][key])


def of_alloy(coefficients: Coefficients, alloy: str) -> dict[str, float]:
    """All of them, so that they leave nothing to the alloy's file."""
    values = {"melt_absorptivity": read_alloy(alloy).absorptivity} | UNFITTED
    for scope in (SHARED, alloy):
        values |= {key: value for (own, key), value in coefficients.items() if own == scope}
    return values


def errors_of(values: Array, measured: Array) -> Array:
    """Relative ones, but absolute in the absorptivity."""
    return np.where(np.arange(len(Size)) == Size.ABSORPTIVITY, values - measured, values / measured - 1)


def smooth_median(values: Array) -> float:
    """A mean over the ranks around the middle, which a search can follow."""
    weights = np.exp(-((((np.arange(len(values)) + 0.5) / len(values) - 0.5) / SMOOTHING) ** 2))
    return float(weights @ np.sort(values) / weights.sum())


class QuickModel:
    """Of one series."""

    def __init__(self, kernel: ctypes.CDLL, series: Series, start: Coefficients) -> None:
        self.series = series
        process, measured = series.process, series.measured
        width = np.where(np.isfinite(measured[:, Size.WIDTH]), measured[:, Size.WIDTH], 2 * process.diameter)
        depth = np.where(np.isfinite(measured[:, Size.DEPTH]), measured[:, Size.DEPTH], width / 2)
        is_whole = [bool(np.isfinite(row[[Size.LENGTH, Size.TIME]]).any()) for row in measured]
        has_pools = np.isfinite(measured[:, : Size.ABSORPTIVITY]).any()
        self.sections = Sections(kernel, process, np.column_stack([width, depth]), is_whole) if has_pools else None
        # They are added before a logarithm is taken: under powder, a depth can be zero.
        self.offsets = np.zeros_like(measured)
        self.offsets[:, : Size.ABSORPTIVITY] = FLOOR
        self.offsets[:, [Size.DEPTH, Size.OVERLAP]] += process.layer[:, None] / 2
        self.known: dict[tuple[float, ...], Array] = {}
        self.factors = np.ones_like(measured)
        # A track that the solver did not run gets the median of the others.
        factors = (series.solved + self.offsets) / (self.values(start) + self.offsets)
        usual = [np.median(column[np.isfinite(column)]) if np.isfinite(column).any() else 1.0 for column in factors.T]
        self.factors = np.where(np.isfinite(factors), factors, usual)

    def values(self, coefficients: Coefficients) -> Array:
        process = self.series.process
        own = of_alloy(coefficients, process.alloy)
        key = tuple(own.values())
        if key not in self.known:
            source = law.source(process, own)
            values = np.full_like(self.offsets, math.nan)
            values[:, Size.ABSORPTIVITY] = source.absorptivity
            if self.sections:
                values[:, : Size.ABSORPTIVITY] = self.sections.pools(source.parts, MEETING).clip(0)
            self.known[key] = values
        return np.asarray((self.known[key] + self.offsets) * self.factors - self.offsets)

    def residuals(self, values: Array) -> Array:
        series = self.series
        is_measured = np.isfinite(series.measured)
        errors = errors_of(values, series.measured)
        logarithms = np.log((values + self.offsets) / (series.measured + self.offsets))
        scaled = (np.where(np.arange(len(Size)) == Size.ABSORPTIVITY, errors, logarithms) / SCALES)[is_measured]
        residuals = [scaled * np.sqrt(series.weight / len(values) * 2 / (np.hypot(1, scaled) + 1))]
        for size in np.flatnonzero(np.isfinite(series.limits) & is_measured.any(axis=0)):
            own = errors[is_measured[:, size], size]
            median = abs(smooth_median(own if series.is_signed and size == Size.DEPTH else np.abs(own)))
            residuals.append(np.array([PENALTY * max(median / series.limits[size] - SAFE_SHARE, 0)]))
        if np.ptp(series.process.preheat) > 0:
            settings = np.column_stack([series.process.power, series.process.speed])
            is_alike = (settings[:, None] == settings[None]).all(axis=2)
            depths = logarithms[:, Size.DEPTH]
            residuals.append(TREND_WEIGHT * (depths - is_alike @ depths / is_alike.sum(axis=1)))
        return np.concatenate(residuals)


def fit(models: list[QuickModel], start: Coefficients) -> Coefficients:
    """One search, rounded to three digits. An alloy that no model has gets the shared coefficients."""
    alloys = sorted({model.series.process.alloy for model in models})
    coefficients = {name: value for name, value in start.items() if name[0] in [SHARED, *alloys]}
    for _ in range(ROUNDS):
        coefficients = improve(models, coefficients, list(coefficients), REACHES)
        # A move of all can fail for one alloy's sake, so each also moves alone.
        coefficients = improve_alloys(models, coefficients, REACHES)
    return rounded(coefficients)


def polish(anchored: Callable[[Coefficients], list[QuickModel]], coefficients: Coefficients) -> Coefficients:
    """`anchored` gives models that equal the solver at some coefficients."""
    for reach in POLISHING_REACHES:
        models = anchored(coefficients)
        tried = rounded(improve_alloys(models, coefficients, [reach]))
        solved = anchored(tried)
        for alloy, names in own_names(coefficients).items():
            moved = coefficients | {name: tried[name] for name in names}
            if misfit(models_of(solved, alloy), moved) < misfit(models_of(models, alloy), coefficients):
                coefficients = moved
    return coefficients


def rounded(coefficients: Coefficients) -> Coefficients:
    return {name: float(f"{value:.3g}") for name, value in coefficients.items()}


def own_names(coefficients: Coefficients) -> dict[str, list[Name]]:
    alloys = sorted({scope for scope, _ in coefficients} - {SHARED})
    return {alloy: [name for name in coefficients if name[0] == alloy] for alloy in alloys}


def models_of(models: list[QuickModel], alloy: str) -> list[QuickModel]:
    return [model for model in models if model.series.process.alloy == alloy]


def improve_alloys(models: list[QuickModel], coefficients: Coefficients, reaches: list[float]) -> Coefficients:
    for alloy, names in own_names(coefficients).items():
        coefficients = improve(models_of(models, alloy), coefficients, names, reaches)
    return coefficients


def misfit(models: list[QuickModel], coefficients: Coefficients, values: list[Array] | None = None) -> float:
    """With the models' own values, unless others are given."""
    values = values or [model.values(coefficients) for model in models]
    moved = np.log([value / START[name] for name, value in coefficients.items()])
    apart = np.log([value / coefficients.get((SHARED, key), value) for (_, key), value in coefficients.items()])
    residuals = [model.residuals(own) for model, own in zip(models, values)]
    return float(np.sum(np.concatenate([PULL_TO_START * moved, PULL_TO_SHARED * apart, *residuals]) ** 2))


def improve(
    models: list[QuickModel], coefficients: Coefficients, names: list[Name], reaches: list[float]
) -> Coefficients:
    """One round for those named. It takes the logarithms of the models' values to be linear in theirs, and checks the result."""
    centre = np.log([coefficients[name] for name in names])
    levels = [model.values(coefficients) + model.offsets for model in models]
    slopes = []
    for model, level in zip(models, levels):
        stepped = [model.values(coefficients | {name: coefficients[name] * math.exp(STEP)}) for name in names]
        slopes.append(np.stack([np.log((values + model.offsets) / level) for values in stepped], axis=-1) / STEP)

    def at(point: Array) -> Coefficients:
        return coefficients | dict(zip(names, np.exp(point).tolist()))

    def linear_misfit(point: Array) -> float:
        raised = [level * np.exp(slope @ (point - centre)) for level, slope in zip(levels, slopes)]
        return misfit(models, at(point), [own - model.offsets for model, own in zip(models, raised)])

    low, high = np.log([BOUNDS.get(key, (1e-3, 1e3)) for _, key in names]).T
    for reach in reaches:
        bounds = np.transpose([np.maximum(low, centre - reach), np.minimum(high, centre + reach)])
        best = at(minimize(linear_misfit, centre, method="L-BFGS-B", bounds=bounds, options=SEARCH).x)
        if misfit(models, best) < misfit(models, coefficients):
            return best
    return coefficients
