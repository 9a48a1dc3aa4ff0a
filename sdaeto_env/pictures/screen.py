"""Showing frames live: in a window, or in one output of a notebook."""

import io
import sys
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.frame import DPI, HEIGHT, WIDTH, Frame


class NotebookScreen:
    """One image that is replaced in place."""

    def __init__(self) -> None:
        self._frame = Frame()
        self._output: Any = None

    def show(self, snapshot: Snapshot) -> None:
        from IPython.display import display  # present wherever there is a notebook

        png = io.BytesIO()
        Image.fromarray(self._frame.pixels(snapshot)).save(png, "PNG")
        bundle = {"image/png": png.getvalue(), "text/plain": snapshot.title}
        if self._output is None:
            self._output = display(bundle, raw=True, display_id=True)
        else:
            self._output.update(bundle, raw=True)

    def close(self) -> None:
        self._output = None


class WindowScreen:
    """A pyplot window. Without a display, or once the user has closed it, nothing is drawn."""

    def __init__(self, frames_per_s: float) -> None:
        figure = plt.figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        self._frame, self._pause_s = Frame(figure), 1 / frames_per_s
        self._is_open = True
        figure.canvas.mpl_connect("close_event", self._note_closed)
        if figure.canvas.required_interactive_framework is None:
            self.close()
        else:
            figure.show()

    def show(self, snapshot: Snapshot) -> None:
        if self._is_open:
            self._frame.draw(snapshot)
            self._frame.figure.canvas.draw_idle()
            self._frame.figure.canvas.start_event_loop(self._pause_s)

    def close(self) -> None:
        self._is_open = False
        plt.close(self._frame.figure)

    def _note_closed(self, event: object) -> None:
        self._is_open = False


def open_screen(frames_per_s: float) -> NotebookScreen | WindowScreen:
    """The screen that suits where Python runs."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return NotebookScreen() if hasattr(shell, "kernel") else WindowScreen(frames_per_s)
