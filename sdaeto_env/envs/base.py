"""What the envs of a single episode share, whatever their steps are."""

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from sdaeto_env.envs.switching import FixedScenario, next_scenario, warn_of_ignored
from sdaeto_env.episode.inspection import warn_once
from sdaeto_env.episode.metrics import episode_metrics
from sdaeto_env.episode.simulator import Simulator, world_seed
from sdaeto_env.episode.snapshot import Snapshot, slot_snapshots, take_snapshot
from sdaeto_env.episode.view import View
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    from sdaeto_env.episode.log import EpisodeLog
    from sdaeto_env.pictures.render import Renderer

RENDER_MODES = ["rgb_array", "human", "ansi"]


def not_running() -> ResetNeeded:
    """The error for a step outside an episode."""
    return ResetNeeded("No episode is running. Call reset() first.")


class EpisodeEnv(FixedScenario, gym.Env[Array, Any]):
    """A batch of one, with its view, metrics, log and pictures."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(self, simulator: Simulator, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            hint = suggestion(str(render_mode), RENDER_MODES)
            raise InputError(f"Unknown render_mode {render_mode!r}. {hint}")
        warn_once(simulator.scenario)
        self.render_mode = render_mode
        self._simulator = simulator
        self._running = False
        self._renderer: Renderer | None = None
        self.view = View(simulator, 0)
        """A read-only view of the present and the past."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Draw the world of `seed`, or of a seed from the env's generator.

        `options` may set another `scenario` or `record`, for this episode and those after it.
        """
        super().reset(seed=None if seed is None else operator.index(seed))
        self._running = False
        warn_of_ignored(options, ("scenario", "record"))
        if options and options.keys() & {"scenario", "record"}:
            scenario = next_scenario(self.scenario, options)
            self._check_scenario(scenario)
            warn_once(scenario)
            self._simulator = self._simulator.switched(scenario, options.get("record"))
            self.view._follow(self._simulator)
        self._simulator.load(0, world_seed(seed, self.np_random))
        observation, self._running = self._observe(), True
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def _observe(self) -> Array:
        """The observation, without acting. A fresh episode moves to its first decision."""
        raise NotImplementedError

    def metrics(self) -> dict[str, float]:
        """The metrics of the episode so far."""
        return episode_metrics(self.scenario, self._simulator.worlds[0], self._simulator.states[0])

    def episode_log(self) -> "EpisodeLog":
        """The episode so far, as four DataFrames in attributes. It needs `record=True`.

        - `subtasks` is in dispatch order. `task` counts by arrival. `tier` is server, peer, local
          or cloud, and `target` is the server, the UE, or -1. `ue_j` is the energy of the sender
          and a peer. If `dropped` is true, `finish_s` is the deadline.
        - `placements` has a row for each copy. `pull_s` is 0 if it was not pulled, and `woke` is
          true for one copy of a server that had slept.
        - `servers` has their hardware and positions.
        - `ues` has each UE's position, site and radio by slot, or only slot 0 if they never change.

        For joins with input files, `servers` and `ues` also have their `name` and coordinates
        there. With tracks, `file_time_s` is the file's time, which is Unix time for dates.
        """
        from sdaeto_env.episode.log import build_log  # pandas is slow to import

        self._require_log()
        return build_log(self._simulator)

    def snapshot(self) -> Snapshot:
        """A copy of the present moment, as pictures show it."""
        self._require_episode()
        return take_snapshot(self._simulator)

    def slot_snapshots(self) -> Iterator[Snapshot]:
        """Each slot gone by, as it stood once its subtasks were dispatched. It needs the log."""
        self._require_log()
        return slot_snapshots(self._simulator)

    def render(self) -> Any:
        """Show the present state as `render_mode` asks."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render. Make the env with a render_mode.")
            return None
        snapshot = self.snapshot()
        if self._renderer is None:
            from sdaeto_env.pictures.render import Renderer  # graphics load only when they are used

            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.render(snapshot, self.view.episode)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def _require_episode(self) -> None:
        if not self.view.episode:
            raise ResetNeeded("There is no episode yet. Call reset() first.")

    def _require_log(self) -> None:
        if not self._simulator.spec.rules["recording"]:
            raise InputError("This env keeps no log. Make it with record=True.")
        self._require_episode()
