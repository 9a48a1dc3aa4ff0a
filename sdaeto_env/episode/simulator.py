"""A batch of episodes of one scenario: its arrays, and the calls that reset and step them."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from sdaeto_env.kernel.batching.batch import Batch, step_alone, step_envs
from sdaeto_env.kernel.batching.epochs import play_epoch
from sdaeto_env.kernel.dispatch import DispatchRule
from sdaeto_env.kernel.layout import ENV_VERSIONS, device_observation_size, observation_size
from sdaeto_env.kernel.observation.devices import observe_devices
from sdaeto_env.kernel.observation.v0 import observe_v0
from sdaeto_env.kernel.observation.v1 import observe_v1
from sdaeto_env.kernel.opening import summarise
from sdaeto_env.kernel.reward import reward_terms, set_prices
from sdaeto_env.kernel.step import step
from sdaeto_env.kernel.types import NONE, State, state_layout
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.actions import CLOUD
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import Blocks, block_bytes, by_address, entry_point
from sdaeto_env.support.records import Array, Layout
from sdaeto_env.world.draw import draw_world
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.types import World

MAX_BYTES = 16 * 10**9
_OBSERVERS = {0: observe_v0, 1: observe_v1}

# Seeds that an env draws for itself start here, far from any seed that is typed in.
FIRST_DRAWN_SEED = 2**32


def world_seed(seed: int | None, generator: np.random.Generator) -> int:
    """The seed of the next episode: the given one, or else a draw."""
    return int(generator.integers(FIRST_DRAWN_SEED, 2**63)) if seed is None else int(seed)


class Simulator:
    """The engine under the single env, the vector env and the SB3 adapter."""

    def __init__(
        self,
        scenario: Scenario,
        num_envs: int,
        *,
        record: bool = False,
        version: int = 0,
        devices: bool = False,
    ) -> None:
        """`devices` gives the decisions, rewards and observation of the devices env."""
        if version not in ENV_VERSIONS or isinstance(version, bool):
            raise InputError(f"There is no env version {version!r}. Choose from {ENV_VERSIONS}.")
        if devices and (version or scenario.control == "deployment"):
            raise InputError(
                "The devices env has only version 0, and decides subtasks only. Leave version "
                "and control out."
            )
        self.version, self.reward_terms = version, reward_terms(scenario)
        self.scenario, self.devices = scenario, devices
        self.spec = WorldSpec(scenario, recording=record, version=version, subtasks_only=devices)
        servers = scenario.num_servers
        size = device_observation_size(servers) if devices else observation_size(servers, version)
        self.shape = (num_envs, size)
        self.seeds = [-1] * num_envs
        self.resets = [0] * num_envs
        world, state = self.spec.layout(), state_layout(self.spec)
        _check_memory([world, state], num_envs)
        self.worlds, self.states = Blocks(World, world, num_envs), Blocks(State, state, num_envs)
        self.worlds.all.rules[0] = self.spec.rules
        self.states.all.legal[:, CLOUD] = True  # even before a reset
        self._link()

    def _link(self) -> None:
        """Set up what a copy or a pickle cannot carry, which is machine code."""
        world, state, num_envs = self.worlds[0], self.states[0], len(self.seeds)
        observation = np.empty(self.shape[1], np.float32)
        observe = observe_devices if self.devices else _OBSERVERS[self.version]
        kernel = (
            by_address(step, world, state, NONE),
            by_address(observe, world, state, observation),
        )
        self.batch = Batch(
            self.worlds,
            self.states,
            *kernel,
            actions=np.zeros(num_envs, np.int64),
            rewards=np.zeros((len(state.rewards), num_envs)),
            truncated=np.zeros(num_envs, bool),
            backwards=np.zeros(num_envs, bool),
        )
        self.first_rewards = state.rewards
        self._step_alone = entry_point(step_alone, world, state, *kernel, NONE, observation)
        self.step_alone = partial(self._step_alone, world, state, *kernel)
        """Step the first env, given the action and an array for the observation."""

    def __getstate__(self) -> dict[str, Any]:
        linked = ("batch", "first_rewards", "step_envs", "step_alone", "_step_alone")
        return {name: value for name, value in vars(self).items() if name not in linked}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    @cached_property
    def step_envs(self) -> Any:
        """The machine code that steps a batch. A single env never compiles it."""
        return entry_point(step_envs, self.batch, 0, 0, np.empty((1, 1), np.float32))

    def switched(self, scenario: Scenario, record: bool | None = None) -> "Simulator":
        """A simulator that takes over from this one, with another scenario or with a log."""
        recording = bool(self.spec.rules["recording"])
        record = recording if record is None else bool(record)
        if scenario == self.scenario and record == recording:
            return self
        successor = Simulator(
            scenario, len(self.seeds), record=record, version=self.version, devices=self.devices
        )
        successor.resets = self.resets.copy()
        return successor

    def new_observations(self) -> Array:
        """An array for the kernel to fill."""
        return np.empty(self.shape, np.float32)

    def load(self, env: int, seed: int) -> None:
        """Give an env a new world. Its next step brings up the first decision."""
        scenario, world = self.scenario, self.worlds[env]
        draw_world(self.spec, seed, world)
        summarise(world.summary, world.hosts[: scenario.num_servers], world.first_task[-2])
        if scenario.score_weights:
            set_prices(scenario, world, self.states[env].prices)
        self.seeds[env] = seed
        self.rewind(env)

    def load_like(self, env: int, other: int) -> None:
        """Give an env the world of another, which is quicker than drawing it again."""
        self.worlds.memory[env] = self.worlds.memory[other]
        self.states[env].prices[:] = self.states[other].prices
        self.seeds[env] = self.seeds[other]
        self.rewind(env)

    def rewind(self, env: int) -> None:
        """Go back to the start of the env's world."""
        state = self.states[env]
        state.cursor.view(np.uint8).fill(0)
        state.totals.view(np.uint8).fill(0)
        state.pull_log_s.fill(np.nan)
        self.resets[env] += 1

    def play_epoch(self, env: int, plan: Array, rule: DispatchRule, rewards: Array) -> bool:
        """Play `plan[microservice, server]` for an epoch, adding to `rewards`. True at the end."""
        arguments = (self.worlds[env], self.states[env], self.batch.step, plan, rule, rewards)
        return entry_point(play_epoch, *arguments)(*arguments)

    def look(self, env: int, observations: Array) -> None:
        """Write an env's observation without acting; a fresh env moves to its first decision."""
        kernel = self.batch.step, self.batch.observe
        self._step_alone(self.worlds[env], self.states[env], *kernel, NONE, observations[env])


def _check_memory(layouts: list[Layout], num_envs: int) -> None:
    needed = num_envs * sum(map(block_bytes, layouts))
    if needed > MAX_BYTES:
        raise InputError(
            f"{num_envs} env(s) of this scenario need {needed / 1e9:.0f} GB, above the limit of "
            f"{MAX_BYTES / 1e9:.0f} GB. Use fewer envs, epochs, UEs or services."
        )
