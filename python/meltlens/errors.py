"""What can go wrong, with one class for each exit status of the program."""


class Error(Exception):
    """Any fault that meltlens reports."""


class InputError(Error, ValueError):
    """Bad input, or a run that is refused."""


class SolveError(Error):
    """The solve or a write failed, or the program did not start."""


class Stopped(Error):
    """The run ended early with a checkpoint, from which `resume=True` goes on."""


def refuse_later(file: object, version: int, known: int) -> None:
    if version > known:
        raise InputError(f"{file} has format version {version}, and this package reads up to {known}; update meltlens")
