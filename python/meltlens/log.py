"""Shows the program's log as it comes, in a terminal, a notebook or a file, and keeps its error."""

from __future__ import annotations

import codecs
import os
import sys
from collections import deque
from pathlib import Path

# The program begins each drawing of its bar with this, and each message that replaces the bar.
ERASE_LINE = "\r\x1b[K"
ERROR, WARNING = "error: ", "warning: "
KEPT_LINES = 20
READ_BYTES = 1 << 16


def is_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Log:
    """Without `progress` it shows only warnings. The name of the `scratch` folder is left out of all messages."""

    def __init__(self, progress: bool, scratch: Path) -> None:
        self.stream = sys.stdout if is_notebook() else sys.stderr
        self.has_bar = progress and (is_notebook() or self.stream.isatty())
        self.error = ""
        self.warnings: list[str] = []
        self._progress, self._scratch = progress, f"{scratch}{os.sep}"
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._latest: deque[str] = deque(maxlen=KEPT_LINES)
        self._unfinished_line, self._bar = "", ""
        self._is_in_error = False

    def follow(self, descriptor: int) -> None:
        """Until all processes have closed the pipe."""
        while data := os.read(descriptor, READ_BYTES):
            *lines, rest = (self._unfinished_line + self._decoder.decode(data)).split("\n")
            for line in lines:
                self._take(line.rpartition(ERASE_LINE)[2].replace(self._scratch, ""))
            _, erased, bar = rest.rpartition(ERASE_LINE)
            self._unfinished_line = erased + bar
            if self.has_bar and (not bar or bar.startswith("[") and bar.endswith(" left")):
                self._draw(bar)

    def say(self, line: str) -> None:
        self._draw("")
        print(line, file=self.stream, flush=True)

    def close(self) -> None:
        self._draw("")

    def tail(self) -> str:
        return "".join(f"{line}\n" for line in self._latest)

    def _take(self, line: str) -> None:
        self._latest.append(line)
        if line.startswith(ERROR) and not self.error:
            self.error, self._is_in_error = line.removeprefix(ERROR), True
        elif self.error:
            # Further lines of the message are indented. The others are the launcher's remarks on the exit status.
            self._is_in_error = self._is_in_error and line.startswith(" ")
            self.error += f"\n{line}" if self._is_in_error else ""
        elif line.startswith(WARNING):
            self.warnings.append(line.removeprefix(WARNING))
            self.say(line)
        elif self._progress:
            self.say(line)

    def _draw(self, bar: str) -> None:
        """With spaces and a carriage return, as a notebook knows no code that erases."""
        if bar != self._bar:
            self.stream.write(f"\r{bar:{len(self._bar)}}" + ("" if bar else "\r"))
            self.stream.flush()
            self._bar = bar
