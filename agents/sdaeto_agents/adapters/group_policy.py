"""What `group-ppo` trains: a copy of the network for each phase, and the waking head."""

from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from sdaeto_agents.networks.compiled.choice import INPUT_CENTRE, INPUT_GAIN
from sdaeto_agents.networks.own import ModuleRater, NetworkClass, build_network, network_inputs
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer
from sdaeto_agents.networks.trainable import ILLEGAL_RATING, flat_weights, relu_layers
from sdaeto_agents.networks.waking import WAKING_WIDTHS, WakingAgent, waking_head
from sdaeto_agents.policy.inputs import IS_SUBTASK, LEGAL, InputLayout
from sdaeto_env import InputError
from sdaeto_env.internal import Array, count_actions, function_digest

FIRST_GAIN = 0.5  # of waking, so that all servers may be used until the head has learned


def centred(entries: Tensor) -> Tensor:
    return (entries - INPUT_CENTRE) * INPUT_GAIN


class RowMlp(nn.Module):
    """The default network. It rates each legal action from the item and that action's row."""

    def __init__(self, item_size: int, row_size: int, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.layers = relu_layers([item_size + row_size, *hidden, 1])

    def forward(self, item: Tensor, rows: Tensor) -> Tensor:
        # Most rows are not legal, so leaving them out is most of the speed.
        env, action = rows[:, :, LEGAL].nonzero(as_tuple=True)
        rated = self.layers(centred(torch.cat([item[env], rows[env, action]], dim=1)))
        return rated.new_zeros(rows.shape[:2]).index_put((env, action), rated.squeeze(1))


def _new_waking_head() -> Any:
    head: Any = relu_layers(list(WAKING_WIDTHS))
    nn.init.zeros_(head[-1].weight)
    nn.init.constant_(head[-1].bias, FIRST_GAIN)
    return head


class GroupPolicy(BasePolicy):
    """`network` is a user's class, or None for the default with `hidden` layers."""

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        network: NetworkClass | None = None,
        hidden: tuple[int, ...] = (32, 32),
    ) -> None:
        super().__init__(observation_space, action_space)
        self.layout = layout = InputLayout.of_spaces(observation_space, action_space)
        if not (layout.devices or layout.version):
            raise InputError("group-ppo reads the v1 observation. Give its env version=1.")
        self.kind, self.hidden = network, tuple(hidden)
        self._digest = "" if network is None else function_digest(network)
        kind = partial(RowMlp, hidden=self.hidden) if network is None else network
        self.phases = nn.ModuleList(build_network(kind, layout) for _ in range(NUM_PHASES))
        self.head: Any = None if layout.devices else _new_waking_head()
        self.optimizer = torch.optim.Adam(self.parameters(), fused=True)

    def train(self, mode: bool = True) -> Any:
        """It stays in evaluation mode, as an update must see the chances with which it played."""
        return super().train(False)

    def rate(self, phase: int, observations: Array, usable: Array) -> Tensor:
        """By [observation, action]. An action that is not usable gets no chance."""
        item, rows = map(torch.from_numpy, network_inputs(self.layout, observations, usable))
        is_unusable = rows[:, :, LEGAL] == 0  # before a user's network can change the rows
        ratings: Tensor = self.phases[phase](item, rows)
        return ratings.masked_fill(is_unusable, ILLEGAL_RATING)

    def forward(self, observations: Tensor) -> Tensor:
        """The ratings of the legal actions in either phase, without the waking head."""
        count = self.layout.count_actions(observations.shape[1])
        ratings = observations.new_zeros(len(observations), count)
        for phase in observations[:, IS_SUBTASK].unique():
            in_phase = observations[:, IS_SUBTASK] == phase
            seen = observations[in_phase].numpy()
            ratings[in_phase] = self.rate(int(phase), seen, np.ones((1, count), bool))
        return ratings

    def to_agent(self) -> WakingAgent:
        """A copy for playing and storing. With the default network it needs no torch."""
        rater: Any
        if self.kind is None:
            rater = Scorer(self.hidden, np.array([*map(flat_weights, self.phases)]), self.layout)
        else:
            rater = ModuleRater.of(self.kind, self.phases, self.layout, self._digest)
        if self.head is None:
            return WakingAgent(rater, None)
        scaling = np.repeat([INPUT_CENTRE, INPUT_GAIN, INPUT_GAIN], [WAKING_WIDTHS[0]] * 2 + [1])
        weights = np.concatenate([scaling, flat_weights(self.head)]).astype(np.float32)
        return WakingAgent(rater, waking_head(weights))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        """It takes its best action either way, as a draw could wake a server."""
        policy = self.to_agent().as_policy("GroupPPO")
        return torch.as_tensor(policy.predict(observation.numpy())[0])

    def _get_constructor_parameters(self) -> dict[str, Any]:
        both = {"observation_space": self.observation_space, "action_space": self.action_space}
        return both | {"network": self.kind, "hidden": self.hidden}


def new_policy(
    layout: InputLayout, network: NetworkClass | None, hidden: tuple[int, ...]
) -> GroupPolicy:
    """One that suits any number of servers, for where there is no env."""
    count = count_actions(0)
    observations = spaces.Box(0.0, 1.0, (layout.size(count),))
    vars(observations).update(env_version=layout.version, of_devices=layout.devices)
    return GroupPolicy(observations, spaces.Discrete(count), network, hidden)


def untrained_agent(
    layout: InputLayout, network: NetworkClass | None, hidden: tuple[int, ...]
) -> WakingAgent:
    """One of the right shape. It draws nothing from torch's stream."""
    with torch.random.fork_rng(devices=[]):
        return new_policy(layout, network, hidden).to_agent()
