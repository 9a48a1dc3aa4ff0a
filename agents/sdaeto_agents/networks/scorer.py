"""The shared-row network for playing: compiled, without torch, for any number of servers.

Each phase has a ReLU network that rates a target from the item and that target's row. The agent
takes the legal target with the highest rating.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from sdaeto_agents.networks.compiled.choice import choose_all
from sdaeto_agents.policy.base import Policy, wrapper_doubts
from sdaeto_agents.policy.binding import Binding
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, InputLayout, is_intact
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array, V1Observer

NUM_PHASES = 2
PLAIN = InputLayout()


def layer_widths(hidden: tuple[int, ...], layout: InputLayout) -> list[int]:
    """The width of each layer, from the input to the rating."""
    return [layout.width, *hidden, 1]


def count_weights(hidden: tuple[int, ...], layout: InputLayout) -> int:
    """How many weights one phase's network has."""
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(layer_widths(hidden, layout)))


@dataclass(frozen=True, eq=False)
class Scorer:
    """`weights[phase]` holds each layer's [input, output] matrix and then its bias."""

    hidden: tuple[int, ...]
    weights: Array
    layout: InputLayout = PLAIN

    @classmethod
    def random(
        cls, hidden: tuple[int, ...], generator: np.random.Generator, layout: InputLayout = PLAIN
    ) -> "Scorer":
        layers = [
            generator.normal(0, inputs**-0.5, (NUM_PHASES, (inputs + 1) * outputs))
            for inputs, outputs in pairwise(layer_widths(hidden, layout))
        ]
        return cls(hidden, np.concatenate(layers, axis=1).astype(np.float32), layout)

    def with_weights(self, weights: Array) -> "Scorer":
        return replace(self, weights=weights)

    def as_policy(self, name: str) -> "ScorerPolicy":
        return ScorerPolicy(name, self)

    def for_playing(self) -> tuple[Array, Array, Array, Array, Array]:
        """What `choose` needs of the network, with scratch space of its own."""
        widths, shape = _sizes(self.hidden, self.layout)
        return self.weights, widths, *self._inputs_in_use, np.empty(shape, np.float32)

    @cached_property
    def _inputs_in_use(self) -> tuple[Array, Array]:
        """By phase: the inputs that have a weight, and where the item's and the row's end."""
        count, width = layer_widths(self.hidden, self.layout)[:2]
        used = self.weights[:, : count * width].reshape(NUM_PHASES, count, width).any(axis=2)
        ends = used.cumsum(axis=1).take([len(self.layout.tables(2).item) - 1, -1], axis=1)
        return np.argsort(~used, axis=1, kind="stable").astype(np.uint32), ends


@cache
def _sizes(hidden: tuple[int, ...], layout: InputLayout) -> tuple[Array, tuple[int, int]]:
    widths = layer_widths(hidden, layout)
    return np.array(widths, np.int64), (len(widths) + 1, max(widths))


@dataclass(eq=False, repr=False)
class ScorerPolicy(Policy):
    """A trained agent. It always takes its best action."""

    name: str
    scorer: Scorer
    control: str = "joint"
    wrapper: str | None = None
    """The name of the wrapper that it was trained with, if that changed more than rewards."""

    _batches = True

    def __post_init__(self) -> None:
        self.env_version = self.scorer.layout.version
        self._tables: dict[int, tuple[Array, Array, Array]] = {}
        self._observers: list[V1Observer] = []

    def _reads(self, version: int | None) -> bool:
        # A later version starts with the entries of an earlier one, but moves appended entries.
        layout = self.scorer.layout
        return version == layout.version or (
            not layout.appended and layout.version < (version or 0)
        )

    def _act(self, observation: Any, mask: Array | None = None) -> int:
        batch = np.asarray(observation, np.float32)[np.newaxis]
        return self._act_on_batch(batch, None if mask is None else mask[np.newaxis]).item(0)

    def _act_on_batch(self, observations: Array, masks: Array | None) -> Array:
        if observations.ndim != 2:
            raise InputError(f"{self.name} {CHANGED_OBSERVATION}")
        if self._observers:
            if len(observations) != len(self._observers):
                raise InputError(
                    f"{self.name} reads env version 1, so with version 0 it can only play the envs "
                    "that make_policy got. Make the env with version=1."
                )
            observations = np.array([observer.observe() for observer in self._observers])
        item, rows, all_allowed = self._tables_for(observations.shape[1])
        if masks is not None and masks.shape[1] != len(rows):
            raise InputError(f"action_masks must cover {len(rows)} actions, not {masks.shape[1]}.")
        masks = all_allowed if masks is None else np.ascontiguousarray(masks)
        actions, batch = np.empty(len(observations), np.int64), np.ascontiguousarray(observations)
        if not choose_all(*self.scorer.for_playing(), item, rows, batch, masks, actions):
            if not is_intact(batch, len(rows)):
                raise InputError(f"{self.name} {CHANGED_OBSERVATION}")
            raise InputError(
                f"{self.name} met NaN or infinity in an observation or in its weights. Mend the "
                "wrapper, or train with a lower learning_rate."
            )
        return actions

    def _tables_for(self, size: int) -> tuple[Array, Array, Array]:
        """The index tables, and a mask for all envs. They are kept, as a step is so short."""
        if size not in self._tables:
            layout = self.scorer.layout
            own = getattr(self._binding.observation_space, "shape", None) == (size,)
            count = (own and self._binding.num_actions) or layout.count_actions(size)
            item, rows, _ = layout.tables(count)  # numba is slow to type a named tuple
            self._tables[size] = item, rows, np.ones((1, count), bool)
        return self._tables[size]

    def _require_obeyed(self, actions: Any, masks: Array, observations: Any) -> None:
        if not masks[np.arange(len(masks)), actions].all():
            raise InputError("action_masks rules out every legal action. Allow at least the cloud.")

    def _check_scenario(self, scenario: Scenario) -> None:
        if self.control not in ("joint", scenario.control):
            raise InputError(
                f"{self.name} was trained with control={self.control!r} and cannot play "
                f"{scenario.control!r}. Set control={self.control} in the scenario."
            )

    def _bind(self, binding: Binding) -> Self:
        # A program that trains with the defaults and makes a v0 env must keep working.
        translates = binding.version == 0 and self.scorer.layout == InputLayout(0, 1)
        observers = [V1Observer(view) for view in binding.views if translates]
        bound = super()._bind(replace(binding, version=None) if observers else binding)
        bound._observers = observers
        bound._tables = {}
        binding.require_own_actions(self.name)
        if binding.observation_space is not None and not observers:
            self._check_space(binding.observation_space.shape or (), binding.num_actions or 0)
        return bound

    def _check_space(self, shape: tuple[int, ...], num_actions: int) -> None:
        layout = self.scorer.layout
        size = layout.size(num_actions)
        if layout.appended and shape != (size,):
            raise InputError(
                f"{self.name} was trained with {self.wrapper or 'a wrapper'}, which appended "
                f"{layout.appended} entries, so it takes observations of shape {(size,)}, not "
                f"{shape}. Pass that wrapper again, as wrapper= or with --wrapper file.py:name."
            )
        # An agent without entries of its own reads the start of a longer observation.
        if len(shape) != 1 or shape[0] < size:
            raise InputError(f"{self.name} {CHANGED_OBSERVATION}")

    def _doubts(self, wrapper: str | None, changed: set[str]) -> Iterator[str]:
        return wrapper_doubts(self.wrapper, wrapper, changed)
