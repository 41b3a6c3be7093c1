"""The program's commands as functions. Their keywords are its options, and `settings` stands for `--set`."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from . import program
from .errors import InputError
from .inputs import Case, FileName, Inputs, Settings
from .log import Log
from .result import Result


@dataclass(frozen=True)
class Check:
    """What the program makes of a case, as texts for people by their labels."""

    understood: dict[str, str]
    chosen: dict[str, str]
    estimates: dict[str, str]
    warnings: list[str]
    text: str

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Orientations:
    """The `rotate` to give a part, and the ways to turn it, the best first."""

    rotate: list[float]
    table: pd.DataFrame


def run(
    case: Case,
    out: FileName,
    ranks: int = 1,
    *,
    settings: Settings | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | str | None = None,
    teams: int | None = None,
    local_ranks: int | str | None = None,
    estimate_error: bool = False,
    petsc: Sequence[str] = (),
    progress: bool = True,
) -> Result:
    """Solves a case, which is a file or a dict of its keys."""
    words = options(overwrite=overwrite, resume=resume, wall_time=wall_time, teams=teams, local_ranks=local_ranks)
    words += [*options(estimate_error=estimate_error), "--", *petsc]
    return solve("run", lambda inputs: [*inputs.arguments(case, settings), *words], out, ranks, progress)


def optimize(
    case: Case,
    out: FileName,
    ranks: int = 1,
    *,
    settings: Settings | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | str | None = None,
    teams: int | None = None,
    local_ranks: int | str | None = None,
    petsc: Sequence[str] = (),
    progress: bool = True,
) -> Result:
    """Chooses the power of every vector of every layer, and writes the scan for the machine."""
    words = options(overwrite=overwrite, resume=resume, wall_time=wall_time, teams=teams, local_ranks=local_ranks)
    words += ["--", *petsc]
    return solve("optimize", lambda inputs: [*inputs.arguments(case, settings), *words], out, ranks, progress)


def compensate(
    case: Case,
    out: FileName,
    ranks: int = 1,
    *,
    settings: Settings | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Writes each part bent against its distortion, and `case.toml`, which builds them."""
    words = options(overwrite=overwrite)
    return solve("compensate", lambda inputs: [*inputs.arguments(case, settings), *words], out, ranks, progress)


def compare(results: Iterable[Result | FileName], out: FileName, *, overwrite: bool = False) -> Result:
    """Puts finished results on one page. The result's tables are `variants` and `differences`."""
    if isinstance(results, str):
        raise InputError("give a list of results or of their folders, and not one name")
    folders = [str(own.folder if isinstance(own, Result) else Path(own).absolute()) for own in results]
    return solve("compare", lambda _: [*options(overwrite=overwrite), *folders], out, 1, False)


def sweep(
    case: Case,
    out: FileName,
    ranks: int = 1,
    *,
    power: Iterable[float | str] | str,
    speed: Iterable[float | str] | str,
    hatch: Iterable[float | str] | float | str | None = None,
    layer: Iterable[float | str] | float | str | None = None,
    margin: float | str | None = None,
    porosity: float | str | None = None,
    solves: int | str | None = None,
    settings: Settings | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Judges every setting. The result's table is `sweep`, and its summary has `fastest` and `most_margin`."""
    words = options(power=power, speed=speed, hatch=hatch, layer=layer, overwrite=overwrite)
    words += options(margin=margin, porosity=porosity, solves=solves)
    return solve("sweep", lambda inputs: [*inputs.arguments(case, settings), *words], out, ranks, progress)


def calibrate(
    case: Case,
    measurements: FileName | pd.DataFrame | list[FileName | pd.DataFrame],
    out: FileName,
    ranks: int = 1,
    *,
    fit: Iterable[str] | str | None = None,
    leave_one_out: bool = False,
    settings: Settings | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Fits to measured tracks and coupons, and writes `preset.toml`. The tables are `residuals` and `coupons`."""
    words = options(fit=fit, leave_one_out=leave_one_out, overwrite=overwrite)
    tables = measurements if isinstance(measurements, list) else [measurements]

    def arguments(inputs: Inputs) -> list[str]:
        return [*inputs.arguments(case, settings), *map(inputs.table, tables), *words]

    return solve("calibrate", arguments, out, ranks, progress)


def check(case: Case, ranks: int = 1, *, settings: Settings | None = None) -> Check:
    """Validates a case without solving it, and estimates its cost on so many ranks."""
    with tempfile.TemporaryDirectory() as scratch:
        log = Log(False, Path(scratch))
        arguments = ["check", *Inputs(Path(scratch)).arguments(case, settings), *options(ranks=ranks)]
        text = program.execute(arguments, None, log).replace(f"{scratch}/", "")
    understood, chosen, estimates = (labelled(section) for section in text.split("\n\n"))
    return Check(understood, chosen, estimates, log.warnings, text)


def orient(
    case: Case,
    ranks: int = 1,
    *,
    part: str | int | None = None,
    solve: int | None = None,
    weights: Iterable[float] | None = None,
    settings: Settings | None = None,
    progress: bool = True,
) -> Orientations:
    """Ranks the ways to turn a part, and runs the part level on the best few."""
    words = options(part=part, solve=solve, weights=weights, json=True)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["orient", *Inputs(Path(scratch)).arguments(case, settings), *words]
        ranking = json.loads(program.execute(arguments, ranks, Log(progress, Path(scratch))))
    return Orientations(ranking["rotate"], pd.DataFrame(ranking["orientations"]))


def solve(command: str, arguments: Callable[[Inputs], list[str]], out: FileName, ranks: int, progress: bool) -> Result:
    folder = Path(out).absolute()
    # Near the results, since all nodes of a cluster see those.
    parent = next(parent for parent in (folder, *folder.parents) if parent.is_dir())
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".meltlens-", dir=parent)
    except OSError as error:
        raise InputError(f"{parent}: {error.strerror}; give another folder for the results") from None
    with scratch:
        inputs = Inputs(Path(scratch.name))
        program.execute([command, f"--output={folder}", *arguments(inputs)], ranks, Log(progress, inputs.scratch))
    return Result(folder)


def options(**values: object) -> list[str]:
    words = []
    for name, value in values.items():
        option = "--" + name.replace("_", "-")
        if value is True:
            words.append(option)
        elif isinstance(value, Iterable) and not isinstance(value, str):
            words.append(f"{option}={','.join(map(str, value))}")
        elif value is not None and value is not False:
            words.append(f"{option}={value}")
    return words


def labelled(section: str) -> dict[str, str]:
    """Two spaces or more part a label from its text. A line with no label, or one that repeats, adds to that text."""
    texts: dict[str, str] = {}
    label = ""
    for own, text in re.findall(r"^  (.*?)  +(.*)$", section, re.MULTILINE):
        label = own or label
        texts[label] = f"{texts[label]}\n{text}" if label in texts else text
    return texts
