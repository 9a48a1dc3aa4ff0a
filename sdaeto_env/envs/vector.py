"""The native vector environment: every env steps in one compiled call."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sdaeto_env.envs.switching import FixedScenario, next_scenario
from sdaeto_env.episode.inspection import warn_once
from sdaeto_env.episode.metrics import episode_metrics
from sdaeto_env.episode.observation import make_spaces
from sdaeto_env.episode.simulator import Simulator, world_seed
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.batching.batch import load_actions
from sdaeto_env.kernel.batching.threads import StepThreads
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.jit import COMPILING
from sdaeto_env.support.records import Array


class EdgeVectorEnv(FixedScenario, VectorEnv[Array, Array, Array]):
    """`num_envs` copies of `EdgeEnv`. Results do not depend on `num_threads`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        render_mode: None = None,
        version: int = 0,
        **overrides: Any,
    ) -> None:
        if render_mode is not None or overrides.pop("record", False):
            raise InputError("The vector env neither renders nor records. Use gym.make for that.")
        self.num_envs = whole_number("num_envs", num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._simulator = Simulator(load_scenario(scenario, **overrides), num_envs, version=version)
        warn_once(self.scenario)
        self.version = version
        self._views: list[View] = []
        spaces = make_spaces(self.scenario.num_servers, version)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(s, num_envs) for s in spaces)
        self._num_actions = self.scenario.num_servers + 2
        threads = min(whole_number("num_threads", num_threads), self.num_envs)
        self._threads = StepThreads(threads) if threads > 1 and COMPILING else None
        self._generators: list[np.random.Generator | None] = [None] * self.num_envs
        self._all_stepped = np.ones((4, self.num_envs), bool)  # a copy is quicker than np.ones
        self._over: list[int] = []
        self._started = False

    @property
    def views(self) -> list[View]:
        """Each env's view."""
        self._views = self._views or [View(self._simulator, env) for env in range(self.num_envs)]
        return list(self._views)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset all envs, or those in `options["reset_mask"]`. One seed gives env i seed + i.

        `options["scenario"]` gives all envs another scenario from now on.
        """
        seeds = self._seeds(seed)
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one per env.")
        if not self._started and not chosen.all():
            raise ResetNeeded("Reset all envs before you reset some.")
        if options and "scenario" in options:
            if not chosen.all():
                raise InputError("The envs share one scenario. Reset them all to change it.")
            self._switch(options)
        self._started = False
        observations = self._simulator.new_observations()
        for env in range(self.num_envs):
            if chosen[env]:
                self._load(env, seeds[env])
            self._simulator.look(env, observations)
        self._over = [env for env in self._over if not chosen[env]]
        self._started = True
        return observations, {}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every env."""
        simulator, batch = self._simulator, self._simulator.batch
        self._accept(actions)
        restarted = self._over
        for env in restarted:
            self._load(env, None)
        observations = simulator.new_observations()
        if self._threads is None:
            ended = simulator.step_envs(batch, 0, self.num_envs, observations)
        else:
            ended = self._threads.step(batch, observations)
        rewards, truncated = batch.rewards.copy(), batch.truncated.copy()
        stepped = self._all_stepped.copy()
        if restarted:
            stepped[:, restarted] = False
        infos = {}
        for term, name in enumerate(simulator.reward_terms):
            infos[name], infos["_" + name] = rewards[term + 1], stepped[term]
        if len(restarted) == self.num_envs:
            infos = {}  # as in Gymnasium, where a key appears only if some env gives it
        self._over = truncated.nonzero()[0].tolist() if ended else []
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._restart_at_once(infos, observations)
        elif ended:
            infos |= self._metrics_infos()
        return observations, rewards[0], np.zeros(self.num_envs, bool), truncated, infos

    def action_masks(self) -> Array:
        """Which actions are legal now, by [env, action]."""
        return self._simulator.batch.states.legal.copy()

    def call(self, name: str) -> tuple[Any, ...]:
        """Each env's `action_masks`, `view` or `scenario`, as Gymnasium's own vector envs give."""
        if name == "action_masks":
            return tuple(self.action_masks())
        return tuple(self.views) if name == "view" else (getattr(self, name),) * self.num_envs

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads."""
        if self._threads is not None:
            self._threads.stop()

    def _switch(self, options: dict[str, Any]) -> None:
        self._simulator = self._simulator.switched(next_scenario(self.scenario, options))
        warn_once(self.scenario)
        self.close_extras()  # the threads hold the old batch
        for view in self._views:
            view._follow(self._simulator)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            super().reset(seed=operator.index(seed))
            return [int(seed) + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} envs. Give one each.")
        return [None if one is None else operator.index(one) for one in seed]

    def _load(self, env: int, seed: int | None) -> None:
        generator = self._generators[env]
        if seed is not None or generator is None:
            generator = self._generators[env] = np_random(seed)[0]
        self._simulator.load(env, world_seed(seed, generator))

    def _accept(self, actions: Any) -> None:
        if not self._started:
            raise ResetNeeded("Call reset() first.")
        if self._over and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"Envs {self._over} are over. Reset them through reset_mask.")
        given, count = np.asarray(actions), self._num_actions
        if not (
            given.shape == (self.num_envs,)
            and given.dtype.kind in "iu"
            and load_actions(
                np.ascontiguousarray(given, np.int64), self._simulator.batch.actions, count
            )
        ):
            raise InputError(
                f"Actions are {self.num_envs} integers from 0 to {count - 1}, not {actions!r}."
            )

    def _metrics_infos(self) -> dict[str, Any]:
        """The ended episodes' metrics, laid out as Gymnasium lays out a nested info."""
        simulator = self._simulator
        ended = np.zeros(self.num_envs, bool)
        ended[self._over] = True
        table: dict[str, Array] = {}
        for env in self._over:
            metrics = episode_metrics(self.scenario, simulator.worlds[env], simulator.states[env])
            for name, value in metrics.items():
                if name not in table:
                    table[name] = np.zeros(self.num_envs, type(value))
                    table["_" + name] = ended.copy()
                table[name][env] = value
        return {"metrics": table, "_metrics": ended}

    def _restart_at_once(self, infos: dict[str, Any], observations: Array) -> None:
        """Move the ended episodes' last step to `final_obs` and `final_info`, and reset them."""
        final_info = self._metrics_infos()
        ended = final_info["_metrics"]
        for name, values in infos.items():
            final_info[name] = values * ended
            values[ended] = 0
        final_obs = np.full(self.num_envs, None, object)
        for env in self._over:
            final_obs[env] = observations[env].copy()
            self._load(env, None)
            self._simulator.look(env, observations)
        if ended.all():
            infos.clear()
        self._over = []
        infos |= {"final_obs": final_obs, "_final_obs": ended.copy()}
        infos |= {"final_info": final_info, "_final_info": ended.copy()}
