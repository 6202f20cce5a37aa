"""A progress bar on standard error, or an occasional line where that is a log file."""

import math
import shutil
import sys
import time
from contextlib import suppress
from datetime import timedelta

_BAR_WIDTH = 20
_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 30.0


class Progress:
    def __init__(self, study: str, shown: bool) -> None:
        self._study = study
        self._stream = sys.stderr if shown else None
        self._live = self._stream is not None and (self._stream.isatty() or "ipykernel" in sys.modules)
        self._started = time.monotonic()
        self._drawn_at = -math.inf
        self._width = 0
        self._first: int | None = None
        self._done = 0
        self._budget: int | None = None
        self.failures = 0

    def update(self, done: int, budget: int | None) -> None:
        self._done, self._budget = done, budget
        if self._first is None:
            self._first = done
        if time.monotonic() - self._drawn_at >= (_REDRAW_SECONDS if self._live else _LOG_SECONDS):
            self._drawn_at = time.monotonic()
            self._draw("" if self._live else "\n")

    def clear(self) -> None:
        """Make room for a message."""
        if self._live and self._width:
            self._write("\r" + " " * self._width + "\r")
            self._width, self._drawn_at = 0, -math.inf

    def close(self) -> None:
        if self._first is not None:
            self._draw("\n")
        self._stream = None

    def _draw(self, end: str) -> None:
        line = self._line()
        if self._live:
            # A line that wraps cannot be redrawn. The name comes first and is the least missed.
            line = line[-(shutil.get_terminal_size().columns - 1) :]
            line, self._width = "\r" + line.ljust(self._width), len(line)
        self._write(line + end)

    def _line(self) -> str:
        done, budget, elapsed = self._done, self._budget, time.monotonic() - self._started
        count = f"{done} measured"
        if budget:
            count = f"[{'#' * min(_BAR_WIDTH * done // budget, _BAR_WIDTH):-<{_BAR_WIDTH}}] {done}/{budget}"
        parts = [f"{self._study} {count}", str(timedelta(seconds=round(elapsed)))]
        if budget and done < budget and (gained := done - (self._first or 0)) > 0:
            parts.append(f"{timedelta(seconds=round(elapsed * (budget - done) / gained))} left")
        if self.failures:
            parts.append(f"{self.failures} failed")
        return ", ".join(parts)

    def _write(self, text: str) -> None:
        # A closed terminal must not end a week of measuring.
        if self._stream is not None:
            with suppress(OSError, ValueError):
                self._stream.write(text)
                self._stream.flush()
