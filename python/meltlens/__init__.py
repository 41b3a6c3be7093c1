"""Runs the meltlens program and reads its results. All numbers are SI, with temperatures in kelvin."""

from .commands import Check, Orientations, calibrate, check, compare, compensate, optimize, orient, run, sweep
from .errors import Error, InputError, SolveError, Stopped
from .result import Result, Snapshot, open

__all__ = [
    "Check",
    "Error",
    "InputError",
    "Orientations",
    "Result",
    "Snapshot",
    "SolveError",
    "Stopped",
    "calibrate",
    "check",
    "compare",
    "compensate",
    "open",
    "optimize",
    "orient",
    "run",
    "sweep",
]
