"""A batch of episodes of one scenario: its arrays, and the calls that reset and step them."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from sdaeto_env.kernel.batching.batch import Batch, step_alone, step_envs
from sdaeto_env.kernel.batching.epochs import play_epoch
from sdaeto_env.kernel.batching.pinning import pin
from sdaeto_env.kernel.dispatch import DispatchRule
from sdaeto_env.kernel.layout import ENV_VERSIONS, observation_size
from sdaeto_env.kernel.opening import summarise
from sdaeto_env.kernel.reward import reward_terms, set_prices
from sdaeto_env.kernel.types import NONE, State, state_layout
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import entry_point
from sdaeto_env.support.records import Array, Layout
from sdaeto_env.world.draw import draw_world
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.types import World

MAX_BYTES = 16 * 10**9

# Seeds that an env draws for itself start here, far from any seed that is typed in.
FIRST_DRAWN_SEED = 2**32


def world_seed(seed: int | None, generator: np.random.Generator) -> int:
    """The seed of the next episode: the given one, or else a draw."""
    return int(generator.integers(FIRST_DRAWN_SEED, 2**63)) if seed is None else int(seed)


class Simulator:
    """The engine under the single env, the vector env and the SB3 adapter."""

    def __init__(
        self, scenario: Scenario, num_envs: int, *, record: bool = False, version: int = 0
    ) -> None:
        if version not in ENV_VERSIONS or isinstance(version, bool):
            raise InputError(f"There is no env version {version!r}. Choose from {ENV_VERSIONS}.")
        self.version, self.reward_terms = version, reward_terms(scenario)
        self.scenario = scenario
        self.spec = WorldSpec(scenario, recording=record, version=version)
        self.shape = (num_envs, observation_size(scenario.num_servers, version))
        self.seeds = [-1] * num_envs
        self.resets = [0] * num_envs
        world, state = self.spec.layout(), state_layout(self.spec)
        _check_memory([world, state], num_envs)
        self.batch = Batch(
            World(**_allocate(world, num_envs)),
            State(**_allocate(state, num_envs)),
            actions=np.zeros(num_envs, np.int64),
            rewards=np.zeros((1 + len(self.reward_terms), num_envs)),
            truncated=np.zeros(num_envs, bool),
            backwards=np.zeros(num_envs, bool),
        )
        self.batch.worlds.rules[:] = self.spec.rules
        self.batch.states.legal[:, -1] = True  # the cloud, even before a reset
        self._link()

    def _link(self) -> None:
        """Set up what a copy or a pickle cannot carry: views of the batch, and machine code."""
        self.worlds = [World(*arrays) for arrays in zip(*self.batch.worlds, strict=True)]
        self.states = [State(*arrays) for arrays in zip(*self.batch.states, strict=True)]
        self.first_rewards = self.batch.rewards[:, 0]
        self.step_envs = entry_point(step_envs, self.batch, 0, 0, np.empty((1, 1), np.float32))

    def __getstate__(self) -> dict[str, Any]:
        linked = ("worlds", "states", "first_rewards", "step_envs", "step_alone")
        return {name: value for name, value in vars(self).items() if name not in linked}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Unpickled arrays may be read-only or unaligned, and the kernel does not check.
        worlds, states, *rest = self.batch
        self.batch = Batch(World(*_owned(worlds)), State(*_owned(states)), *_owned(rest))
        self._link()

    @cached_property
    def step_alone(self) -> Any:
        """The machine code for the step of a single env, given the action and the observation."""
        pinned = pin(self.batch)
        return partial(entry_point(step_alone, *pinned, 0, np.empty(1, np.float32)), *pinned)

    def switched(self, scenario: Scenario, record: bool | None = None) -> "Simulator":
        """A simulator that takes over from this one, with another scenario or with a log."""
        recording = bool(self.spec.rules["recording"])
        record = recording if record is None else bool(record)
        if scenario == self.scenario and record == recording:
            return self
        successor = Simulator(scenario, len(self.seeds), record=record, version=self.version)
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

    def rewind(self, env: int) -> None:
        """Go back to the start of the env's world."""
        state = self.states[env]
        state.cursor.view(np.uint8).fill(0)
        state.totals.view(np.uint8).fill(0)
        state.pull_log_s.fill(np.nan)
        self.resets[env] += 1

    def play_epoch(self, env: int, plan: Array, rule: DispatchRule, rewards: Array) -> bool:
        """Play `plan[microservice, server]` for an epoch, adding to `rewards`. True at the end."""
        arguments = (self.batch, env, plan, rule, rewards)
        return entry_point(play_epoch, *arguments)(*arguments)

    def look(self, env: int, observations: Array) -> None:
        """Write an env's observation without acting; a fresh env moves to its first decision."""
        self.batch.actions[env] = NONE
        self.step_envs(self.batch, env, env + 1, observations)


def _allocate(layout: Layout, num_envs: int) -> dict[str, Array]:
    return {name: np.zeros((num_envs, *shape), dtype) for name, (shape, dtype) in layout.items()}


def _owned(arrays: Any) -> list[Array]:
    return [np.require(array, requirements=["C", "A", "W"]) for array in arrays]


def _check_memory(layouts: list[Layout], num_envs: int) -> None:
    arrays = [entry for layout in layouts for entry in layout.values()]
    needed = num_envs * sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in arrays)
    if needed > MAX_BYTES:
        raise InputError(
            f"{num_envs} env(s) of this scenario need {needed / 1e9:.0f} GB, above the limit of "
            f"{MAX_BYTES / 1e9:.0f} GB. Use fewer envs, epochs, UEs or services."
        )
