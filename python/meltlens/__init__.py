"""Runs the meltlens program and reads its results. All numbers are SI, with temperatures in kelvin."""

from .commands import Check, calibrate, check, optimize, run, sweep
from .errors import Error, InputError, SolveError, Stopped
from .result import Result, Snapshot, open

__all__ = [
    "Check",
    "Error",
    "InputError",
    "Result",
    "Snapshot",
    "SolveError",
    "Stopped",
    "calibrate",
    "check",
    "open",
    "optimize",
    "run",
    "sweep",
]
