"""A progress bar for long work, shown only in a terminal."""

import sys
import time
from types import TracebackType
from typing import Any, Self

_QUIET_SECONDS = 0.5


class ProgressBar:
    """Counts families on standard error once the work has lasted half a second."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._shown_from = time.monotonic() + _QUIET_SECONDS
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, completed: int) -> None:
        if self._bar is None:
            if time.monotonic() < self._shown_from or not (sys.stderr and sys.stderr.isatty()):
                return
            from tqdm import tqdm  # slow to import, and most calls never need it

            self._bar = tqdm(
                total=self._total, initial=completed, unit=" families", unit_scale=True, leave=False
            )
        self._bar.update(completed - self._bar.n)
