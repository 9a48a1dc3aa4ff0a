"""A user's own torch network: building it, checking it, and playing it from stored weights."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdaeto_agents.networks.scorer import NUM_PHASES
from sdaeto_agents.policy.inputs import IS_SUBTASK, LEGAL, InputLayout
from sdaeto_env import InputError
from sdaeto_env.internal import (
    CLOUD,
    Array,
    count_actions,
    function_digest,
    function_name,
    same_digest,
)

NetworkClass = Callable[[int, int], Any]


def network_inputs(layout: InputLayout, observations: Array, masks: Array) -> tuple[Array, Array]:
    """The items and the rows, in which only the actions that `masks` allow are still legal."""
    tables = layout.tables(masks.shape[1])
    rows = observations.take(tables.rows, axis=1)
    rows[:, :, LEGAL] *= masks
    return observations.take(tables.item, axis=1), rows


def build_network(kind: NetworkClass, layout: InputLayout) -> Any:
    """A new module, after a trial of its shapes. Dropout and the like stay switched off."""
    import torch  # other agents play without it

    call = f"{function_name(kind)}(item_size, row_size)"
    if isinstance(kind, torch.nn.Module | str) or not callable(kind):
        raise InputError(
            f"A network is given as its class, not as a {type(kind).__name__}. On the command "
            "line, write --network file.py:Name."
        )
    try:
        module = kind(layout.item_width, layout.row_width)
    except TypeError as error:
        raise InputError(f"The network is built as {call}, which raised: {error}.") from error
    if not isinstance(module, torch.nn.Module):
        raise InputError(f"{call} must give a torch module, not a {type(module).__name__}.")
    for servers in (1, 3):
        _try_out(module.eval(), function_name(kind), layout, count_actions(servers))
    if not any(weights.requires_grad for weights in module.parameters()):
        raise InputError(f"{call} has no weights to train. Keep its layers in attributes.")
    return module


def _try_out(module: Any, name: str, layout: InputLayout, num_actions: int) -> None:
    import torch

    shape = [2, num_actions]
    item, rows = torch.ones(2, layout.item_width), torch.ones(*shape, layout.row_width)
    wanted = (
        f"The forward of {name} must take item{list(item.shape)} and rows{list(rows.shape)}, and "
        f"give ratings{shape}, for any number of actions."
    )
    try:
        with torch.no_grad():
            ratings = module(item, rows)
    except Exception as error:  # the user's code can raise anything
        raise InputError(f"{wanted} It raised {type(error).__name__}: {error}") from error
    given = list(ratings.shape) if isinstance(ratings, torch.Tensor) else type(ratings).__name__
    if given != shape:
        raise InputError(f"{wanted} It gave {given}.")


def not_finite(name: str) -> InputError:
    return InputError(
        f"The network {name} gave NaN or infinity. Check its forward for a division by 0, or a "
        "softmax over nothing, or lower the learning_rate."
    )


@dataclass(frozen=True, eq=False)
class ModuleRater:
    """`weights[phase]` holds the module's tensors end to end. A folder does not hold `kind`."""

    name: str
    digest: str
    shapes: dict[str, list[int]]
    weights: Array
    layout: InputLayout
    kind: NetworkClass | None = None

    @classmethod
    def of(
        cls, kind: NetworkClass, modules: Any, layout: InputLayout, digest: str
    ) -> "ModuleRater":
        """A copy of a module for each phase."""
        weights = [
            np.concatenate([one.numpy().ravel() for one in module.state_dict().values()])
            for module in modules
        ]
        stacked = np.array(weights, np.float32)
        return cls(function_name(kind), digest, _shapes(modules[0]), stacked, layout, kind)

    def with_weights(self, weights: Array) -> "ModuleRater":
        return replace(self, weights=weights)

    def with_class(self, classes: Sequence[NetworkClass]) -> "ModuleRater":
        """With the one of these that has its name, or else with the only one."""
        named = [one for one in classes if _bare(function_name(one)) == _bare(self.name)]
        chosen = named or (classes if len(classes) == 1 and self.kind is None else [])
        return replace(self, kind=chosen[0]) if chosen else self

    def cautions(self, agent: str) -> list[str]:
        """Refuse to play without a fitting class, and say if its code has changed."""
        if self.kind is None:
            raise InputError(
                f"{agent} was trained with the network {self.name}, and opening a folder runs no "
                "code. Pass the class again, as network= or with --network file.py:Name."
            )
        if _shapes(self._modules[0]) != self.shapes:
            raise InputError(
                f"{agent} was trained with the network {self.name}, whose weights do not fit "
                f"{function_name(self.kind)}. Pass the class as it was in training."
            )
        if same_digest(self.digest, function_digest(self.kind)) is False:
            return [f"It was trained with other code of the network {self.name}. Pass the same."]
        return []

    def choose(self, observations: Array, masks: Array) -> tuple[Array, Array] | None:
        """As a scorer does."""
        import torch

        if not self.layout.is_intact(observations, masks.shape[1]):
            return None
        item, rows = network_inputs(self.layout, observations, masks)
        legal = rows[:, :, LEGAL] > 0
        ratings, has_choice = np.zeros(legal.shape, np.float32), legal.sum(axis=1) > 1
        for phase, module in enumerate(self._modules):
            if len(envs := (has_choice & (item[:, IS_SUBTASK] == phase)).nonzero()[0]):
                with torch.inference_mode():
                    rated = module(torch.from_numpy(item[envs]), torch.from_numpy(rows[envs]))
                ratings[envs] = rated.numpy()
        if not np.isfinite(ratings[legal]).all():
            raise not_finite(self.name)
        ratings[~legal] = -np.inf
        return np.where(legal.any(axis=1), ratings.argmax(axis=1), legal.shape[1] + CLOUD), ratings

    @cached_property
    def _modules(self) -> list[Any]:
        import torch

        assert self.kind is not None
        with torch.random.fork_rng(devices=[]):  # playing must not move the user's stream
            first = build_network(self.kind, self.layout)
        modules = [copy.deepcopy(first) for _ in range(NUM_PHASES)]
        if _shapes(first) == self.shapes:
            sizes = [int(np.prod(shape)) for shape in self.shapes.values()]
            for module, weights in zip(modules, torch.tensor(self.weights), strict=True):
                pieces = zip(self.shapes.items(), weights.split(sizes), strict=True)
                module.load_state_dict({name: one.view(shape) for (name, shape), one in pieces})
        return modules


def _shapes(module: Any) -> dict[str, list[int]]:
    return {name: list(values.shape) for name, values in module.state_dict().items()}


def _bare(name: str) -> str:
    """A class has another prefix when it is imported than when its file is run."""
    return name.rpartition(":")[2]
