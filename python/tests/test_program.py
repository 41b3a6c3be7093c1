import io
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import meltlens
import pytest
from conftest import ROOT, track

# It runs for some seconds.
LONG = track(local={"cell": "7 um"}, output={"fields_every": "never"})
LONG["laser"][0]["track"] = [[0, 0], ["20 mm", 0]]
TIMEOUT = 120


def wait_until(is_true):
    deadline = time.monotonic() + TIMEOUT
    while not is_true():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def processes_of(folder):
    def is_one(file):
        try:
            return f"--output={folder}".encode() in file.read_bytes()
        except OSError:
            return False

    return [file for file in Path("/proc").glob("[0-9]*/cmdline") if is_one(file)]


def start_long_run(folder, ranks):
    script = f"import meltlens; meltlens.run({LONG!r}, {str(folder)!r}, {ranks}, teams=1)"
    environment = os.environ | {"PYTHONPATH": str(Path(meltlens.__file__).parents[1])}
    python = subprocess.Popen(
        [sys.executable, "-c", script],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job ignores interrupts, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    )
    wait_until(lambda: python.poll() is not None or (folder / "melt_pool.csv").exists())
    assert len(processes_of(folder)) >= ranks
    return python


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_interrupt_leaves_a_checkpoint_and_no_process(tmp_path, ranks):
    python = start_long_run(tmp_path / "out", ranks)
    os.killpg(python.pid, signal.SIGINT)
    assert python.communicate(timeout=TIMEOUT)[1].rstrip().endswith("KeyboardInterrupt")
    assert not processes_of(tmp_path / "out") and not list(Path().rglob(".meltlens-*"))
    assert Path("out/checkpoint.h5").exists() and not Path("out/summary.json").exists()
    with pytest.raises(meltlens.Stopped):
        meltlens.run(LONG, "out", resume=True, wall_time=0)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_second_interrupt_ends_ranks_that_do_not_answer(tmp_path, ranks):
    python = start_long_run(tmp_path / "out", ranks)
    stuck = max(int(file.parent.name) for file in processes_of(tmp_path / "out"))
    os.kill(stuck, signal.SIGSTOP)
    os.killpg(python.pid, signal.SIGINT)
    assert any("Interrupt again" in line for line in python.stderr)
    os.killpg(python.pid, signal.SIGINT)
    assert python.communicate(timeout=TIMEOUT)[1].rstrip().endswith("KeyboardInterrupt")
    wait_until(lambda: not processes_of(tmp_path / "out"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_stops_when_python_is_killed(tmp_path, ranks):
    with start_long_run(tmp_path / "out", ranks) as python:
        python.kill()
    wait_until(lambda: not processes_of(tmp_path / "out"))
    assert not Path("out/summary.json").exists()


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_a_bar_shows_and_is_erased(monkeypatch, place):
    shown = io.StringIO()
    if place == "terminal":
        monkeypatch.setattr(shown, "isatty", lambda: True)
        monkeypatch.setattr(sys, "stderr", shown)
    else:
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1)))
        monkeypatch.setattr(sys, "stdout", shown)
    with pytest.raises(meltlens.Stopped):
        meltlens.run(LONG, "out", 2, wall_time=3, teams=1, settings={"laser.track": [[0, 0], [0.8, 0]]})
    assert re.search(r"\r\[[= ]+\] +\d+ %.* left", shown.getvalue()) and "\x1b" not in shown.getvalue()
    lines = [line.rpartition("\r")[2] for line in shown.getvalue().split("\n")]
    assert lines[0].startswith("Solving case.toml") and not any(" left" in line for line in lines)


def test_a_quiet_run_shows_nothing(capfd):
    meltlens.run(track(local={"cell": "10 um"}), "out", progress=False)
    assert capfd.readouterr() == ("", "")


def test_a_site_names_its_own_program_and_launcher(monkeypatch):
    launcher = Path("my launcher")
    launcher.write_text('#!/bin/sh\necho "$@" > words\nexit 9\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("MELTLENS", sys.executable)
    monkeypatch.setenv("MELTLENS_LAUNCHER", "'./my launcher' --mpi=pmix")
    with pytest.raises(meltlens.SolveError, match="ended with status 9"):
        meltlens.run(track(), "out", 3)
    assert Path("words").read_text().startswith(f"--mpi=pmix -n 3 {sys.executable} run ")
    monkeypatch.setenv("MELTLENS", "no-such-program")
    with pytest.raises(meltlens.SolveError, match="no-such-program was not found"):
        meltlens.check(track())


def test_the_package_has_the_version_of_the_program(result):
    assert f'\nversion = "{result.summary["meltlens_version"]}"\n' in (ROOT / "python" / "pyproject.toml").read_text()
