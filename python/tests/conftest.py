"""The tests run the program that MELTLENS names, or else that of the installed wheel."""

from pathlib import Path

import meltlens
import pytest

ROOT = Path(__file__).resolve().parents[2]


def track(**tables):
    """A millimetre on a bare plate, on coarse cells."""
    material = {"density": 7500, "specific_heat": 750, "conductivity": 25, "solidus": 1410, "liquidus": 1620}
    laser = {"track": [[0, 0], ["1 mm", 0]], "power": 195, "speed": 0.8, "diameter": "120 um"}
    laser |= {"absorptivity": 0.3, "depth": "60 um"}
    return {"material": material, "laser": [laser], "local": {"cell": "20 um"}} | tables


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    probes = [{"name": "=<b>side", "at": ["0.5 mm", "0.1 mm", 0]}]
    case = track(probe=probes, output={"fields_every": "0.5 ms"})
    return meltlens.run(case, tmp_path_factory.mktemp("track") / "out")
