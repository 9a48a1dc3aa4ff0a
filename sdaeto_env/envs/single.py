"""The Gymnasium environment: a batch of one."""

import operator
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from sdaeto_env.episode.metrics import episode_metrics
from sdaeto_env.episode.observation import make_spaces
from sdaeto_env.episode.simulator import Simulator, world_seed
from sdaeto_env.episode.view import View
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.records import Array

if TYPE_CHECKING:
    from sdaeto_env.episode.log import EpisodeLog
    from sdaeto_env.pictures.render import Renderer

RENDER_MODES = ["rgb_array", "human", "ansi"]


class EdgeEnv(gym.Env[Array, Any]):
    """Mobile edge computing as a stream of decisions: where does this item go?

    Actions are the servers, then a peer UE, then the cloud. `scenario` is a preset's name, a TOML
    path or a `Scenario`, and further keywords override its fields. `record=True` keeps what
    `episode_log` needs.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            hint = suggestion(str(render_mode), RENDER_MODES)
            raise InputError(f"Unknown render_mode {render_mode!r}. {hint}")
        self.scenario = load_scenario(scenario, **overrides)
        self.render_mode = render_mode
        self.observation_space, self.action_space = make_spaces(self.scenario.num_servers)
        self._simulator = Simulator(self.scenario, 1, record=record)
        self._num_actions = self.scenario.num_servers + 2
        self._running = False
        self._renderer: Renderer | None = None
        self.view = View(self._simulator, 0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Draw the world of `seed`, or of a seed from the env's generator."""
        super().reset(seed=None if seed is None else operator.index(seed))
        self._running = False
        observations = self._simulator.new_observations()
        self._simulator.load(0, world_seed(seed, self.np_random))
        self._simulator.look(0, observations)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return observations[0], {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Carry out an action; an illegal one counts as the cloud. The last info has `metrics`."""
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() first.")
        try:
            target = operator.index(action)
        except TypeError:
            target = -1
        if not 0 <= target < self._num_actions:
            raise InputError(
                f"An action is an integer from 0 to {self._num_actions - 1}, not {action!r}."
            )
        simulator = self._simulator
        batch = simulator.batch
        batch.actions[0] = target
        observations = np.empty(simulator.shape, np.float32)
        truncated = simulator.step_envs(batch, 0, 1, observations) > 0
        (reward,), (offloading,), (energy,), (latency,) = batch.rewards.tolist()
        info = {"reward_offloading": offloading, "reward_energy": energy, "reward_latency": latency}
        if truncated:
            self._running = False
            info["metrics"] = self.metrics()
        if self.render_mode == "human":
            self.render()
        return observations[0], reward, False, truncated, info

    def action_masks(self) -> Array:
        """Which actions are legal now. The cloud always is."""
        return self.view.legal.copy()

    def metrics(self) -> dict[str, float]:
        """The metrics of the episode so far."""
        return episode_metrics(self.scenario, self._simulator.worlds[0], self._simulator.states[0])

    def episode_log(self) -> "EpisodeLog":
        """The subtasks, placements and servers of the episode so far."""
        from sdaeto_env.episode.log import build_log  # pandas is slow to import

        if not self._simulator.spec.rules["recording"]:
            raise InputError("This env keeps no log. Make it with record=True.")
        self._require_episode()
        return build_log(self.scenario, self._simulator.worlds[0], self._simulator.states[0])

    def render(self) -> Any:
        """Show the present state as `render_mode` asks."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render. Make the env with a render_mode.")
            return None
        self._require_episode()
        if self._renderer is None:
            from sdaeto_env.pictures.render import Renderer  # graphics load only when they are used

            self._renderer = Renderer(self.render_mode)
        return self._renderer.render(self)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def _require_episode(self) -> None:
        if not self.view.episode:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
