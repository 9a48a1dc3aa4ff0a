"""The shared-row network for playing: compiled, without torch, for any number of servers.

Each phase has a ReLU network that rates a target from the item and that target's row. The agent
takes the legal target with the highest rating.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from sdaeto_agents.networks.compiled.choice import choose_all
from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, PLAIN, InputLayout
from sdaeto_env import InputError
from sdaeto_env.internal import Array, V1Observer, entry_point

NUM_PHASES = 2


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

    @property
    def learned_weights(self) -> Array:
        return self.weights

    def with_weights(self, weights: Array) -> "Scorer":
        return replace(self, weights=weights)

    def as_policy(self, name: str, trained: Conditions | None = None) -> "ScorerPolicy":
        return ScorerPolicy(name, self, trained)

    def choose(self, observations: Array, masks: Array) -> tuple[Array, Array] | None:
        """The best allowed action of each env, and all ratings. None if something is amiss.

        Both arrays are contiguous. `masks` has a row for each env, or one for all.
        """
        item, rows, _, ones = self.layout.tables(masks.shape[1])
        actions = np.empty(len(observations), np.int64)
        ratings = np.empty((len(observations), len(rows)), np.float32)
        arguments = (*self.for_playing(), item, rows, ones, observations, masks, ratings, actions)
        return (actions, ratings) if entry_point(choose_all, *arguments)(*arguments) else None

    def for_playing(self) -> tuple[Array, Array, Array, Array, Array]:
        """What `choose` needs of the network, with scratch space of its own."""
        widths, shape = _sizes(self.hidden, self.layout)
        return self.weights, widths, *self._inputs_in_use, np.empty(shape, np.float32)

    @cached_property
    def _inputs_in_use(self) -> tuple[Array, Array]:
        """By phase: the inputs that have a weight, and where the item's and the row's end.

        A last row of inputs counts up, as the later layers use all of theirs.
        """
        count, width = layer_widths(self.hidden, self.layout)[:2]
        used = self.weights[:, : count * width].reshape(NUM_PHASES, count, width).any(axis=2)
        ends = used.cumsum(axis=1).take([self.layout.item_width - 1, -1], axis=1)
        inputs = np.tile(
            np.arange(max(count, *self.hidden, 1), dtype=np.uint32), (NUM_PHASES + 1, 1)
        )
        inputs[:NUM_PHASES, :count] = np.argsort(~used, axis=1, kind="stable")
        return inputs, ends


@cache
def _sizes(hidden: tuple[int, ...], layout: InputLayout) -> tuple[Array, tuple[int, int]]:
    widths = layer_widths(hidden, layout)
    return np.array(widths, np.int64), (len(widths) + 1, max(widths))


class Rater(Protocol):
    """A scorer, or a network that is played in the same way."""

    @property
    def layout(self) -> InputLayout: ...

    def choose(self, observations: Array, masks: Array) -> tuple[Array, Array] | None: ...


class ScorerPolicy(Policy):
    """A trained agent. It takes its best action, but a UE that is asked to draws by its ratings."""

    prefers_batches = True

    def __init__(self, name: str, scorer: Rater, trained: Conditions | None = None) -> None:
        interface = "devices" if scorer.layout.devices else "stepwise"
        if scorer.layout.devices and trained is not None and trained.interface == "ues":
            interface = "ues"
        own = {"interface": interface, "env_version": scorer.layout.version}
        super().__init__(name, (trained or Conditions()).replace(**own))
        self.scorer = scorer
        self._all_allowed: dict[int, Array] = {}
        self._observers: list[V1Observer] = []

    def required(self) -> Conditions:
        layout, version = self.scorer.layout, self.env.conditions.env_version
        # A later version starts with the entries of an earlier one, but moves appended entries.
        reads_start = not layout.appended and layout.version < (version or 0)
        if reads_start or self._translates:
            return self.conditions.replace(env_version=None)
        return self.conditions

    @property
    def _translates(self) -> bool:
        """A program that trains with the defaults and makes a v0 env must keep working."""
        in_v0 = self.env.conditions.env_version == 0 and bool(self.env.views)
        return in_v0 and self.scorer.layout == InputLayout(0, 1)

    def prepare(self) -> None:
        self._all_allowed = {}
        self._observers = [V1Observer(view) for view in self.env.views if self._translates]
        self.env.require_own_actions(self.name)
        if self.env.observation_space is None or self._observers:
            return
        layout, shape = self.scorer.layout, self.env.observation_space.shape or ()
        size = layout.size(self.env.num_actions or 0)
        if layout.appended and shape != (size,):
            wrapper = self.conditions.wrapper_name if self.conditions.needs_wrapper else "a wrapper"
            raise InputError(
                f"{self.name} was trained with {wrapper}, which appended {layout.appended} "
                f"entries, so it takes observations of shape {(size,)}, not {shape}. Pass that "
                "wrapper again, as wrapper= or with --wrapper file.py:name."
            )
        # An agent without entries of its own reads the start of a longer observation.
        if len(shape) != 1 or shape < (size,):
            raise InputError(f"{self.name} {CHANGED_OBSERVATION}")

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> int:
        batch = np.asarray(observation)[np.newaxis]
        return self.act_on_batch(batch, None if mask is None else mask[np.newaxis], memory).item(0)

    def act_on_batch(self, observations: Any, masks: Array | None, memory: Memory) -> Array:
        return self._choose(observations, masks)[0]

    def act_for_ues(self, observations: Any, masks: Array | None, memory: Memory) -> Array:
        best, ratings = self._choose(observations, masks)
        if memory.deterministic or self.interface.name != "ues":
            return best
        # The highest rating after this noise is a draw from the softmax.
        return (ratings + self.own_generator().gumbel(size=ratings.shape)).argmax(axis=1)

    def _choose(self, observations: Any, masks: Array | None) -> tuple[Array, Array]:
        observations = np.asarray(observations, np.float32)
        if observations.ndim != 2:
            raise InputError(f"{self.name} {CHANGED_OBSERVATION}")
        if self._observers:
            if len(observations) != len(self._observers):
                raise InputError(
                    f"{self.name} reads env version 1, so with version 0 it can only play the envs "
                    "that make_policy got. Make the env with version=1."
                )
            observations = np.array([observer.observe() for observer in self._observers])
        all_allowed = self._allow_all(observations.shape[1])
        count = all_allowed.shape[1]
        if masks is not None and masks.shape[1] != count:
            raise InputError(f"action_masks must cover {count} actions, not {masks.shape[1]}.")
        masks = all_allowed if masks is None else np.ascontiguousarray(masks, bool)
        chosen = self.scorer.choose(np.ascontiguousarray(observations), masks)
        if chosen is None:
            if not self.scorer.layout.is_intact(observations, count):
                raise InputError(f"{self.name} {CHANGED_OBSERVATION}")
            raise InputError(
                f"{self.name} met NaN or infinity in an observation or in its weights. Mend the "
                "wrapper, or train with a lower learning_rate."
            )
        return chosen

    def _allow_all(self, size: int) -> Array:
        """One mask for all envs, by the length of their observations. It is kept, for speed."""
        if size not in self._all_allowed:
            count = self.env.num_actions
            if not count or getattr(self.env.observation_space, "shape", None) != (size,):
                count = self.scorer.layout.count_actions(size)  # they come from another env
            self._all_allowed[size] = np.ones((1, count), bool)
        return self._all_allowed[size]

    def check_answer(self, observations: Any, actions: Any, masks: Array | None) -> None:
        if masks is not None and not masks[np.arange(len(masks)), actions].all():
            raise InputError("action_masks rules out every legal action. Allow at least the cloud.")
