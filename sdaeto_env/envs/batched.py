"""What the native vector envs share: seeds, resets and infos."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sdaeto_env.envs.switching import FixedScenario, next_scenario, warn_of_ignored
from sdaeto_env.episode.inspection import warn_once
from sdaeto_env.episode.metrics import episode_metrics
from sdaeto_env.episode.simulator import Simulator, world_seed
from sdaeto_env.episode.view import View
from sdaeto_env.scenario.loading import ScenarioLike, load_scenario
from sdaeto_env.support.errors import InputError, whole_number
from sdaeto_env.support.records import Array

_WHOLE_BATCH = "Call a method that acts on the whole batch on the vector env itself."


class BatchedEnv(FixedScenario, VectorEnv[Array, Array, Array]):
    """Envs of one scenario in one simulator. A subclass says what a step is."""

    _devices = False

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike,
        overrides: dict[str, Any],
        version: int,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: None,
    ) -> None:
        if render_mode is not None or overrides.pop("record", False):
            raise InputError("The vector env neither renders nor records. Use gym.make for that.")
        self.num_envs = whole_number("num_envs", num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # -1 is no limit, as in gym.make
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps)
        self._simulator = Simulator(
            load_scenario(scenario, **overrides), num_envs, version=version, devices=self._devices
        )
        warn_once(self.scenario)
        self._views: list[View] = []
        self._generators: list[np.random.Generator | None] = [None] * self.num_envs
        self._generator_seeds = [-1] * self.num_envs
        self._steps = np.zeros(self.num_envs, np.int64)  # counted only under a limit
        self._all_stepped = np.ones((4, self.num_envs), bool)  # a copy is quicker than np.ones
        self._over: list[int] = []
        self._started = False

    def _set_spaces(self, observation_space: Space[Any], action_space: Space[Any]) -> None:
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)
        self._shape = (self.num_envs, *(observation_space.shape or ()))

    def _look(self, env: int, observations: Array) -> None:
        """Write an env's observation without acting."""
        raise NotImplementedError

    def _accept(self, actions: Any) -> None:
        """Take the next step's actions, or refuse them."""
        raise NotImplementedError

    def _advance(self, restarted: list[int], observations: Array) -> int:
        """Step the envs, of which the `restarted` only observe. Returns how many episodes ended."""
        raise NotImplementedError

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
        warn_of_ignored(options, ("scenario", "reset_mask"))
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
        observations = np.empty(self._shape, np.float32)
        for env in range(self.num_envs):
            if chosen[env]:
                self._load(env, seeds[env])
            self._look(env, observations)
        self._over = [env for env in self._over if not chosen[env]]
        self._started = True
        return observations, {}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every env."""
        simulator, batch = self._simulator, self._simulator.batch
        if not self._started:
            raise ResetNeeded("Call reset() first.")
        if self._over and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"Envs {self._over} are over. Reset them through reset_mask.")
        self._accept(actions)
        restarted = self._over
        for env in restarted:
            self._load(env, None)
        observations = np.empty(self._shape, np.float32)
        ended = self._advance(restarted, observations)
        rewards, truncated = batch.rewards.copy(), batch.truncated.copy()
        stepped = self._all_stepped.copy()
        if restarted:
            stepped[:, restarted] = False
        if self.max_episode_steps:
            self._steps += stepped[0]
            truncated |= self._steps >= self.max_episode_steps
            ended = int(truncated.sum())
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

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The same as `get_attr`, as the methods that take arguments act on the whole batch."""
        if args or kwargs:
            raise InputError(f"call({name!r}) takes no arguments. {_WHOLE_BATCH}")
        return self.get_attr(name)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each env, or what its method returns, as in Gymnasium's vector envs."""
        envs = range(self.num_envs)
        if name == "view":
            return tuple(self.views)
        if name == "metrics":
            return tuple(map(self._metrics, envs))
        if name in ("np_random", "np_random_seed"):
            generators = tuple(map(self._generator, envs))
            return generators if name == "np_random" else tuple(self._generator_seeds)
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        if callable(value := getattr(self, name)):
            raise InputError(f"{name} is no method of a single env. {_WHOLE_BATCH}")
        return (value,) * self.num_envs

    def _metrics(self, env: int) -> dict[str, float]:
        simulator = self._simulator
        return episode_metrics(self.scenario, simulator.worlds[env], simulator.states[env])

    def _switch(self, options: dict[str, Any]) -> None:
        scenario = next_scenario(self.scenario, options)
        self._check_scenario(scenario)
        self._simulator = self._simulator.switched(scenario)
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

    def _generator(self, env: int, seed: int | None = None) -> np.random.Generator:
        if (generator := self._generators[env]) is None or seed is not None:
            generator, self._generator_seeds[env] = np_random(seed)
            self._generators[env] = generator
        return generator

    def _load(self, env: int, seed: int | None) -> None:
        self._simulator.load(env, world_seed(seed, self._generator(env, seed)))
        self._steps[env] = 0

    def _metrics_infos(self) -> dict[str, Any]:
        """The ended episodes' metrics, laid out as Gymnasium lays out a nested info."""
        ended = self._simulator.batch.truncated.copy()  # a step limit gives none
        table: dict[str, Array] = {}
        for env in ended.nonzero()[0].tolist():
            for name, value in self._metrics(env).items():
                if name not in table:
                    table[name] = np.zeros(self.num_envs, type(value))
                    table["_" + name] = ended.copy()
                table[name][env] = value
        return {"metrics": table, "_metrics": ended} if table else {}

    def _restart_at_once(self, infos: dict[str, Any], observations: Array) -> None:
        """Move the ended episodes' last step to `final_obs` and `final_info`, and reset them."""
        final_info = self._metrics_infos()
        ended = np.zeros(self.num_envs, bool)
        ended[self._over] = True
        for name, values in infos.items():
            final_info[name] = np.where(ended, values, values.dtype.type(0))
            values[ended] = 0
        final_obs = np.full(self.num_envs, None, object)
        for env in self._over:
            final_obs[env] = observations[env].copy()
            self._load(env, None)
            self._look(env, observations)
        if ended.all():
            infos.clear()
        self._over = []
        infos |= {"final_obs": final_obs, "_final_obs": ended.copy()}
        infos |= {"final_info": final_info, "_final_info": ended.copy()}
