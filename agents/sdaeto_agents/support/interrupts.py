"""Ctrl-C ends the `sdaeto` command without a traceback, at whatever moment it comes."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_EXIT_CODE = 130
_RETRY_S = 0.05


def guard_start() -> None:
    """In the command and its workers, let Ctrl-C end the process at once while it still loads.

    A program that only imports the package is left as it is.
    """
    folder, script = os.path.split(sys.argv[0] if sys.argv else "")
    is_module = script == "-m" and "sdaeto_agents" in sys.orig_argv  # while Python looks for it
    is_command = script in ("sdaeto", "sdaeto.exe") or folder.endswith("sdaeto_agents")
    if (is_module or is_command) and _can_handle(signal.default_int_handler):
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Let Ctrl-C unwind the block, so that files are cleaned up, and then exit."""
    if not _can_handle(signal.default_int_handler, signal.SIG_DFL):
        yield
        return
    pressed, usual_hook = threading.Event(), sys.unraisablehook

    def interrupt(*_: Any) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def retry(ignored: Any) -> None:
        """Python prints and drops an exception in a callback, of which numba has many."""
        if not pressed.is_set():
            usual_hook(ignored)
        elif ignored.exc_type is KeyboardInterrupt:
            timer = threading.Timer(_RETRY_S, _thread.interrupt_main)
            timer.daemon = True
            timer.start()

    usual_handler, sys.unraisablehook = signal.signal(signal.SIGINT, interrupt), retry
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted as it loads may raise an error of its own instead.
        if not pressed.is_set() and not isinstance(error, KeyboardInterrupt):
            raise
        sys.exit(_EXIT_CODE)
    finally:
        signal.signal(signal.SIGINT, usual_handler)
        if not pressed.is_set():  # else half-made objects may still complain as they are freed
            sys.unraisablehook = usual_hook


def _can_handle(*handlers: Any) -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) in handlers
