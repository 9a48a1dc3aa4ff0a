"""The env's render modes."""

from typing import TYPE_CHECKING

from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.snapshot import Snapshot, take_snapshot
from sdaeto_env.pictures.text import describe
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    from sdaeto_env.pictures.screen import NotebookScreen, WindowScreen


class Renderer:
    """Turns an env's present state into pixels, text or a live picture."""

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._frame: Frame | None = None
        self._screen: NotebookScreen | WindowScreen | None = None
        self._latest: Snapshot | None = None
        self._episode = 0

    def render(self, env: EdgeEnv) -> Array | str | None:
        """An RGB array, a string, or for `human` nothing."""
        snapshot = take_snapshot(env)
        if self._mode == "ansi":
            return describe(snapshot)
        if self._mode == "rgb_array":
            self._frame = self._frame or Frame()
            return self._frame.pixels(snapshot)
        self._show_live(env, snapshot)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._screen is not None:
            self._screen.close()
        self._frame = self._screen = self._latest = None

    def _show_live(self, env: EdgeEnv, snapshot: Snapshot) -> None:
        if self._screen is None:
            from sdaeto_env.pictures.screen import open_screen  # pyplot picks a backend

            self._screen = open_screen(env.metadata["render_fps"])
        latest, self._latest = self._latest, snapshot
        if latest is None or self._episode != env.view.episode:
            self._episode = env.view.episode
            self._screen.show(snapshot)
        elif (latest.slot, latest.phase) != (snapshot.slot, snapshot.phase):
            # A slot opens with empty queues and a deployment with an empty plan, so show their end.
            self._screen.show(latest)
            if snapshot.phase == "finished":
                self._screen.show(snapshot)
