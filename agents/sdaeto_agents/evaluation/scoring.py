"""One policy's episodes on one scenario, and the warnings that go with their scores."""

from collections.abc import Iterator
from typing import Any

from sdaeto_agents.baselines.base import only_plans, play_by_epoch
from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.env_facts import EnvFacts
from sdaeto_agents.policy.episodes import Metrics, play_batch_steps, play_episode
from sdaeto_agents.policy.handmade import BaselinePolicy
from sdaeto_agents.policy.interfaces import DEFAULT_DISPATCH, STEPWISE, EnvRecipe
from sdaeto_agents.policy.wrapper_warnings import change_warnings, observation_warnings
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_env import Scenario

BATCH_SIZE = 128
BATCH_CELLS = 20_000_000  # keeps a batch of large scenarios near a gigabyte


class Scoring:
    """A policy in the env that it was made for. A misfit is refused before any episode."""

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        wrapper: EnvWrapper | None = None,
        version: int = 0,
        *,
        record: bool = False,
    ) -> None:
        if wrapper is not None:
            policy = policy.for_wrapper(wrapper, scenario)
        made_for = policy.conditions
        interface = policy.interface if version else policy.interface_for(scenario)
        if interface != STEPWISE:
            version = 0  # those envs have no other
        elif made_for.env_version is not None:
            version = made_for.env_version
        dispatch = made_for.dispatch or DEFAULT_DISPATCH
        self._recipe = EnvRecipe(interface, version, dispatch, wrapper)
        self._scenario = policy.own_scenario(scenario)
        self._is_plain = wrapper is None and not record and not interface.by_ue
        self.warnings: dict[str, None] = {}  # as an ordered set
        self.env = self._recipe.make_scored_env(self._scenario, record=record)
        self._policy = policy.bind(EnvFacts.of(self.env), self.warnings.setdefault)
        if scenario.priority_model and made_for.queue_order:
            self._policy.warn("It names its own queue order, so it ran without the priority_model.")
        if self._is_plain and policy.prefers_batches:  # a model checks its first observation
            self._policy.act(self.env.reset(seed=0)[0], None, Memory())

    @property
    def columns(self) -> dict[str, Any]:
        """What is played, as results show it. What does not apply is "" or 0."""
        played = self._policy.env.conditions
        return {
            "reads": self._policy.reads,
            "interface": played.interface,
            "queue_order": self._scenario.queue_order,
            "num_servers": self._scenario.num_servers,
            "wrapper": played.wrapper or "",
            "env_version": played.env_version or 0,
            "dispatch": played.dispatch or "",
        }

    def play(self, seeds: list[int]) -> Iterator[Metrics]:
        """The env's metrics for each seed. `warnings` is complete after the last."""
        policy, illegal = self._policy, 0.0
        for metrics in self._episodes(seeds):
            illegal += metrics["illegal_actions"]
            yield metrics
        self.env.close()
        if self._recipe.wrapper is not None:
            self._judge_wrapper()
        if illegal:
            policy.warn(
                f"It took {round(illegal / len(seeds), 2):,g} illegal actions an episode, which "
                "the env carried out as the cloud. Choose among the actions that the mask allows."
            )

    def _episodes(self, seeds: list[int]) -> Iterator[Metrics]:
        """In the fastest way that the policy allows."""
        policy = self._policy
        if self._is_plain and isinstance(policy, BaselinePolicy) and only_plans(policy.baseline):
            return (play_by_epoch(policy.players[0], self.env, seed) for seed in seeds)
        if self._is_plain and policy.prefers_batches and not policy.interface.by_epoch:
            return self._in_batches(seeds)
        return (play_episode(self.env, policy, seed).metrics for seed in seeds)

    def _in_batches(self, seeds: list[int]) -> Iterator[Metrics]:
        scenario = self._scenario
        per_epoch = scenario.num_services + scenario.num_ues * scenario.slots_per_epoch
        size = min(max(BATCH_CELLS // (per_epoch * (scenario.num_epochs + 1)), 1), BATCH_SIZE)
        for first in range(0, len(seeds), size):
            batch = seeds[first : first + size]
            envs = self._recipe.make_vector_env(len(batch), scenario)
            policy = self._policy.bind(EnvFacts.of(envs), self.warnings.setdefault)
            steps = play_batch_steps(envs, policy, batch)
            finished: dict[int, Metrics] = {}
            while len(finished) < len(batch):
                for env, metrics in next(steps)[1].items():
                    finished.setdefault(env, metrics)
            yield from (finished[env] for env in range(len(batch)))

    def _judge_wrapper(self) -> None:
        sentences = change_warnings(self.env)
        if self._policy.reads == "observation":
            sentences += observation_warnings(self.env, self._recipe)
        for sentence in sentences:
            self._policy.warn(sentence)
        if "observation" in self.env.changed:
            self._policy.check_conditions(Conditions(normalised=True))
