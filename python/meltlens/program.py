"""Finds the program and its launcher, runs them, and stops them."""

from __future__ import annotations

import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from .errors import InputError, SolveError, Stopped
from .log import Log

BAD_INPUT, STOPPED = 2, 75
# Launchers pass it on to the ranks, and leave them the time for a checkpoint.
STOP_SIGNAL = signal.SIGUSR1
# For a launcher to end its ranks, before it is killed.
GRACE_SECONDS = 5
PR_SET_PDEATHSIG = 1


def bundled() -> Path | None:
    """The program that came with the wheel."""
    with suppress(metadata.PackageNotFoundError):
        for file in metadata.files("meltlens") or []:
            if file.parts[-2:] == ("bin", "meltlens"):
                return Path(str(file.locate())).resolve()
    return None


def command(ranks: int | None) -> list[str]:
    """The words that start the program on so many ranks, or for work that needs no MPI."""
    if ranks is not None and ranks < 1:
        raise InputError(f"ranks is {ranks}; give 1 or more")
    own = bundled()
    name = os.environ.get("MELTLENS") or str(own or "meltlens")
    program = shutil.which(name)
    if program is None:
        raise SolveError(f"the program {name} was not found; put it on the path, or name it in MELTLENS")
    launcher = os.environ.get("MELTLENS_LAUNCHER")
    if ranks is None or ranks == 1 and not launcher:
        return [program]
    if launcher:
        return [*shlex.split(launcher), "-n", str(ranks), program]
    # The launcher beside the wheel's program belongs to that one's MPI, and to no other.
    folders = [folder for folder in os.get_exec_path() if own is None or Path(folder).resolve() != own.parent]
    if own == Path(program).resolve():
        folders.insert(0, str(own.parent))
    launcher = shutil.which("mpiexec", path=os.pathsep.join(folders))
    if launcher is None:
        raise SolveError("mpiexec was not found; put it on the path, or name a launcher in MELTLENS_LAUNCHER")
    return [launcher, "-n", str(ranks), program]


def execute(arguments: Sequence[str], ranks: int | None, log: Log) -> str:
    """Returns the standard output. An interrupt is raised again once the program has stopped."""
    words = [*command(ranks), *arguments]
    with tempfile.TemporaryFile() as output:
        try:
            # In a session of its own, since a launcher that got the terminal's Ctrl-C would kill its ranks.
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.PIPE,
                env={**os.environ, "MELTLENS_PROGRESS": "bar" if log.has_bar else "lines"},
                start_new_session=True,
                preexec_fn=stop_with_parent(),  # noqa: PLW1509
            )
        except OSError as error:
            raise SolveError(f"{words[0]} did not start: {error.strerror}") from None
        with process:
            try:
                wait(process, log)
            finally:
                kill(process)
                log.close()
        output.seek(0)
        text = output.read().decode(errors="replace")
    if process.returncode == STOPPED:
        raise Stopped("the run stopped early with a checkpoint; give resume=True to continue")
    if process.returncode != 0:
        message = log.error or f"{shlex.join(words)} ended with status {process.returncode}\n{log.tail()}{text}"
        raise (InputError if process.returncode == BAD_INPUT else SolveError)(message.rstrip())
    return text


def wait(process: subprocess.Popen[bytes], log: Log) -> None:
    assert process.stderr is not None
    try:
        log.follow(process.stderr.fileno())
    except KeyboardInterrupt:
        process.send_signal(STOP_SIGNAL)
        log.say("Stopping. Interrupt again to end at once, with no checkpoint")
        log.follow(process.stderr.fileno())
        process.wait()
        raise
    process.wait()


def kill(process: subprocess.Popen[bytes]) -> None:
    """Ends the process if it still runs. A launcher first gets the time to end its ranks."""
    if process.poll() is not None:
        return
    try:
        # The program takes a second interrupt as an order to end, and so does a launcher.
        for _ in range(2):
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(GRACE_SECONDS / 10)
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
    finally:
        process.kill()


def stop_with_parent() -> Callable[[], None] | None:
    """For a new process to call, so that it stops when Python is killed, as at a notebook's restart."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(STOP_SIGNAL))
