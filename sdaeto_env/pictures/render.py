"""The env's render modes."""

import warnings
from typing import TYPE_CHECKING

from sdaeto_env.episode.snapshot import Snapshot
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.text import describe
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    from sdaeto_env.pictures.screen import NotebookScreen, WindowScreen

MOST_SPARE_FRAMES = 200  # each takes 1.4 MB


class PhaseEnds:
    """Of a snapshot per step, picks an episode's first and the last of each deployment and slot."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Take the next snapshot for a first one."""
        self._episode: int | None = None
        self._moment = (0, "")
        self._held: list[Snapshot] = []

    def due(self, snapshot: Snapshot, episode: int) -> list[Snapshot]:
        """What to show now that the env has reached `snapshot`."""
        moment = (snapshot.slot, snapshot.phase)
        if episode != self._episode:
            due, self._held = [snapshot], []
        elif snapshot.phase == "finished":
            due, self._held = self._held + [snapshot] * (moment != self._moment), []
        else:
            # A slot opens with empty queues and a deployment with an empty plan, so show their end.
            due, self._held = self._held * (moment != self._moment), [snapshot]
        self._episode, self._moment = episode, moment
        return due


class Renderer:
    """Turns snapshots into pixels, text or a live picture."""

    def __init__(self, mode: str, frames_per_s: float) -> None:
        self._mode, self._frames_per_s = mode, frames_per_s
        self._frame: Frame | None = None
        self._screen: NotebookScreen | WindowScreen | None = None
        self._ends = PhaseEnds()
        self._episode = self._frames = 0
        self._warned = False

    def render(self, snapshot: Snapshot, episode: int) -> Array | str | None:
        """An RGB array, a string, or for `human` nothing."""
        if self._mode == "ansi":
            return describe(snapshot)
        if self._mode == "rgb_array":
            self._count_frame(snapshot, episode)
            self._frame = self._frame or Frame()
            return self._frame.pixels(snapshot)
        if self._screen is None:
            from sdaeto_env.pictures.screen import open_screen  # pyplot picks a backend

            self._screen = open_screen(self._frames_per_s)
        for due in self._ends.due(snapshot, episode):
            self._screen.show(due)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._screen is not None:
            self._screen.close()
        self._frame = self._screen = None
        self._ends.forget()

    def _count_frame(self, snapshot: Snapshot, episode: int) -> None:
        """Warn once of far more frames than the deployments and slots so far would need."""
        self._frames = self._frames + 1 if episode == self._episode else 1
        self._episode = episode
        if not self._warned and self._frames > 2 * snapshot.slot + MOST_SPARE_FRAMES:
            self._warned = True
            warnings.warn(
                f"This episode has drawn {self._frames} frames of 1.4 MB each. An episode has "
                "thousands of steps, so a frame per step can fill the memory. For a video with a "
                "frame per slot, use sdaeto_env.wrappers.RecordSlots in place of RecordVideo.",
                stacklevel=2,
            )
