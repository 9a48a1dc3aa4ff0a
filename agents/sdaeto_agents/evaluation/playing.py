"""One policy's episodes: in a batch, one by one, or through its wrapper."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdaeto_agents.policy.base import Policy, ViewPolicy
from sdaeto_agents.policy.binding import Binding
from sdaeto_agents.policy.episodes import Metrics, metrics_of
from sdaeto_agents.policy.wrapping import EnvWrapper, WrappedEpisodes
from sdaeto_env import EdgeEnv, EdgeVectorEnv, Scenario
from sdaeto_env.internal import Array

BATCH_SIZE = 128
BATCH_CELLS = 20_000_000  # keeps a batch of large scenarios near a gigabyte


_OF_CHANGE = {
    "action": "changed its actions, so the score belongs to the two together.",
    "mask": "changed its mask. Baselines and models without masks do not follow that.",
    "reset": "asked for another seed or scenario. All policies played the ones given instead.",
}


class Entrant:
    """A policy on its way through an evaluation. A misfit is refused when it is made."""

    def __init__(
        self, policy: Policy, scenario: Scenario, wrapper: EnvWrapper | None, version: int = 0
    ) -> None:
        self.policy, self.scenario = policy, policy._own_scenario(scenario)
        self.warnings: dict[str, None] = {}  # as an ordered set
        self._wrapper = wrapper
        self.version = version if policy.env_version is None else policy.env_version
        self.version *= not policy.interface.by_epoch  # those envs have one version
        if scenario.priority_model and policy.queue_order:
            self._warn("It names its own queue order, so it ran without the priority_model.")
        wrapped = None if wrapper is None else self._wrapped(wrapper)
        self.wrapper_name = None if wrapped is None else wrapped.name
        env = self.make_env() if wrapped is None else wrapped.env
        bound = self._bound_to(env)
        if wrapped is None and policy._batches:  # a model checks the first observation it gets
            bound._act(env.reset(seed=0)[0])

    def play(self, seeds: list[int]) -> Iterator[Metrics]:
        """The env's metrics for each seed. `warnings` is complete after the last."""
        changed: set[str] = set()
        if self._wrapper is not None:
            episodes = self._through_wrapper(self._wrapper, seeds, changed)
        elif isinstance(self.policy, ViewPolicy) and self.policy._template._only_plans():
            episodes = self._by_epoch(seeds)
        elif self.policy._batches and not self.policy.interface.by_epoch:
            episodes = self._together(seeds)
        else:
            episodes = self._in_turn(seeds)
        illegal = 0.0
        for metrics in episodes:
            illegal += metrics["illegal_actions"]
            yield metrics
        if illegal:
            self._warn(
                f"It took {round(illegal / len(seeds), 2):,g} illegal actions an episode, which "
                "the env carried out as the cloud. Choose among the actions that the mask allows."
            )
        for sentence in self.policy._doubts(self.wrapper_name, changed):
            self._warn(sentence)

    def make_env(self) -> Any:
        """An env of the kind that the policy plays, without its wrapper."""
        return self.policy.interface.make_env(self.scenario, self.version)

    def _wrapped(self, wrapper: EnvWrapper) -> WrappedEpisodes:
        return WrappedEpisodes(self.scenario, wrapper, self.version, self.policy.interface)

    def _warn(self, sentence: str) -> None:
        self.warnings[sentence] = None

    def _bound_to(self, env: Any) -> Policy:
        return self.policy._bind(Binding.to(env, self._warn))

    def _through_wrapper(
        self, wrapper: EnvWrapper, seeds: list[int], changed: set[str]
    ) -> Iterator[Metrics]:
        episodes = self._wrapped(wrapper)
        bound = self._bound_to(episodes.env)
        for seed in seeds:
            yield episodes.play(bound, seed)[0]
        episodes.env.close()
        changed |= episodes.changed
        for part in sorted(changed & _OF_CHANGE.keys()):
            self._warn(f"The wrapper {episodes.name} {_OF_CHANGE[part]}")
        if episodes.adapts and self.policy.reads == "observation":
            self._warn(
                "NormalizeObservation gathered its statistics while it played. Give it the obs_rms "
                "from training, and set update_running_mean = False."
            )

    def _in_turn(self, seeds: list[int]) -> Iterator[Metrics]:
        env = self.make_env()
        bound = self._bound_to(env)
        act, step = bound._act, env.step
        takes_masks = bound.reads == "observation" and not bound.interface.by_epoch
        masks = env.action_masks if takes_masks else lambda: None
        for seed in seeds:
            observation, info = env.reset(seed=seed)
            bound._begin_episode()
            over = False
            while not over:
                observation, _, _, over, info = step(act(observation, masks()))
            yield info["metrics"]

    def _by_epoch(self, seeds: list[int]) -> Iterator[Metrics]:
        env = EdgeEnv(self.scenario)
        bound: Any = self._bound_to(env)
        (baseline, view), simulator = bound._players[0], env._simulator
        rewards, plan = np.zeros(len(simulator.batch.rewards)), view.placement.T.copy()
        for seed in seeds:
            env.reset(seed=seed)
            baseline._enter_episode(view)
            over = False
            while not over:
                if view.phase == "deployment":
                    plan = baseline._plan_by_microservice(view)
                over = simulator.play_epoch(0, plan, baseline._builtin_dispatch, rewards)
            yield env.metrics()

    def _together(self, seeds: list[int]) -> Iterator[Metrics]:
        scenario = self.scenario
        per_epoch = scenario.num_services + scenario.num_ues * scenario.slots_per_epoch
        size = min(max(BATCH_CELLS // (per_epoch * (scenario.num_epochs + 1)), 1), BATCH_SIZE)
        for first in range(0, len(seeds), size):
            batch = seeds[first : first + size]
            envs = EdgeVectorEnv(len(batch), scenario, version=self.version)
            binding = Binding.to(envs, self._warn)
            # The envs share a scenario, so one view tells all that a step has to check.
            bound = self.policy._bind(replace(binding, views=binding.views[:1]))
            observations, _ = envs.reset(seed=batch)
            starts: Array = np.ones(len(batch), bool)
            state = None
            finished: dict[int, Metrics] = {}
            while len(finished) < len(batch):
                actions, state = bound.predict(observations, state, starts)
                observations, _, _, starts, infos = envs.step(actions)
                for env in starts.nonzero()[0].tolist():
                    finished.setdefault(env, metrics_of(infos, env))
            yield from (finished[env] for env in range(len(batch)))
