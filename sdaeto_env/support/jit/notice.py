"""Telling the user that a pause is compilation, and that it is making progress."""

import logging
import time
from typing import Any

from numba.core import event

from sdaeto_env.support.jit.cache import cache_folder

_PACKAGES = ("sdaeto_env", "sdaeto_agents")
REPORT_EVERY_S = 4.0


class CompileNotice(event.Listener):
    """Logs whole lines, which suit a terminal, a notebook and a log file alike."""

    def __init__(self) -> None:
        self._started_s: list[float] = []  # of our functions under way, the outermost first
        self._functions = 0
        self._spent_s = self._reported_s = 0.0

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self._functions and not self._started_s:
            kept = "Later runs skip this" if cache_folder() else "Set NUMBA_CACHE_DIR to keep it"
            _log(
                "Compiling the simulator. An env usually takes 15 to 30 s, and the policies of a "
                f"scoreboard as long again. {kept}."
            )
        self._started_s.append(time.monotonic())

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        self._functions += 1
        spent_s = self._spent_s + time.monotonic() - self._started_s[0]
        self._started_s.pop()
        if not self._started_s:
            self._spent_s = spent_s
        if spent_s - self._reported_s >= REPORT_EVERY_S:
            self._reported_s = spent_s
            _log(f"Compiling: {self._functions} functions done in {spent_s:.0f} s...")


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith(_PACKAGES)


def _log(line: str) -> None:
    logging.getLogger("sdaeto").warning(line)
