"""The env's render modes."""

from typing import TYPE_CHECKING

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.text import describe
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    from sdaeto_env.pictures.screen import NotebookScreen, WindowScreen


class Renderer:
    """Turns snapshots into pixels, text or a live picture."""

    def __init__(self, mode: str, frames_per_s: float) -> None:
        self._mode, self._frames_per_s = mode, frames_per_s
        self._frame: Frame | None = None
        self._screen: NotebookScreen | WindowScreen | None = None
        self._latest: Snapshot | None = None
        self._episode = 0

    def render(self, snapshot: Snapshot, episode: int) -> Array | str | None:
        """An RGB array, a string, or for `human` nothing."""
        if self._mode == "ansi":
            return describe(snapshot)
        if self._mode == "rgb_array":
            self._frame = self._frame or Frame()
            return self._frame.pixels(snapshot)
        self._show_live(snapshot, episode)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._screen is not None:
            self._screen.close()
        self._frame = self._screen = self._latest = None

    def _show_live(self, snapshot: Snapshot, episode: int) -> None:
        if self._screen is None:
            from sdaeto_env.pictures.screen import open_screen  # pyplot picks a backend

            self._screen = open_screen(self._frames_per_s)
        latest, self._latest = self._latest, snapshot
        if latest is None or self._episode != episode:
            self._episode = episode
            self._screen.show(snapshot)
        elif (latest.slot, latest.phase) != (snapshot.slot, snapshot.phase):
            # A slot opens with empty queues and a deployment with an empty plan, so show their end.
            self._screen.show(latest)
            if snapshot.phase == "finished":
                self._screen.show(snapshot)
