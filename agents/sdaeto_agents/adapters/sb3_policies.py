"""The shared-row network as Stable-Baselines3 policies."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from sdaeto_agents.networks.trainable import CRITIC_HIDDEN, ILLEGAL_RATING, RowNetwork, StateNetwork
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_env import InputError

DEFAULT_HIDDEN = (32, 32)


def _settle(options: dict[str, Any]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Put SB3's options as the network has them. Return the actor's and the critic's layers."""
    if options.get("features_extractor_class", FlattenExtractor) is not FlattenExtractor:
        raise InputError(
            "The shared-row network takes no features_extractor_class. Append features with a "
            "wrapper, or use MlpPolicy."
        )
    if options.get("activation_fn", nn.ReLU) is not nn.ReLU:
        # Not an error, as models that were saved with another one must still load.
        warnings.warn(
            "The shared-row network always uses ReLU, so activation_fn has no effect. Leave it "
            "out, or use MlpPolicy.",
            stacklevel=3,
        )
    given = options.get("net_arch")
    given = DEFAULT_HIDDEN if given is None else given
    layers = given if isinstance(given, dict) else {"pi": given}
    actor, critic = layers.get("pi", DEFAULT_HIDDEN), layers.get("vf", CRITIC_HIDDEN)
    if layers.keys() - {"pi", "vf"} or not (_are_widths(actor) and _are_widths(critic) and critic):
        raise InputError(
            f"net_arch is {given!r}. Give the actor's layers, such as [32, 32], or "
            "dict(pi=[32, 32], vf=[64, 64])."
        )
    options["activation_fn"] = nn.ReLU
    options["net_arch"] = given if isinstance(given, dict) else list(actor)
    return tuple(map(int, actor)), tuple(map(int, critic))


def _are_widths(layers: Any) -> bool:
    return isinstance(layers, Iterable) and all(
        isinstance(width, Integral) and int(width) > 0 for width in layers
    )


class _ActorAndCritic(nn.Module):
    def __init__(
        self, layout: InputLayout, actor: tuple[int, ...], critic: tuple[int, ...]
    ) -> None:
        super().__init__()
        self.rows, self.state = RowNetwork(actor, layout), StateNetwork(layout, critic)
        self.latent_dim_pi, self.latent_dim_vf = 1, self.state.width

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.rows(observations), self.state(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.rows(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.state(observations)


class SharedRowPolicy(MaskableActorCriticPolicy):
    """A policy for MaskablePPO, PPO and A2C.

    It reads the mask from the observation, so it never takes an illegal action. `net_arch` lists
    the actor's hidden layers, or is `dict(pi=..., vf=...)` to give the critic's too.
    """

    def __init__(self, *args: Any, use_sde: bool = False, **kwargs: Any) -> None:
        self._layers = _settle(kwargs)
        if kwargs.get("ortho_init"):
            warnings.warn("ortho_init has no effect on SharedRowPolicy.", stacklevel=2)
        kwargs["ortho_init"] = False
        super().__init__(*args, **kwargs)

    @property
    def rows(self) -> Any:
        return self.mlp_extractor.rows

    def _build_mlp_extractor(self) -> None:
        layout = InputLayout.of_spaces(self.observation_space, self.action_space)
        self.mlp_extractor = _ActorAndCritic(layout, *self._layers)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the ratings are the logits already
        options = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _Duelling(nn.Module):
    def __init__(
        self, layout: InputLayout, actor: tuple[int, ...], critic: tuple[int, ...]
    ) -> None:
        super().__init__()
        self.rows, state = RowNetwork(actor, layout), StateNetwork(layout, critic)
        self.value = nn.Sequential(state, nn.Linear(state.width, 1))

    def forward(self, observations: Tensor) -> Tensor:
        ratings = self.rows(observations)
        advantages = ratings - ratings[:, -1:]
        # Exploration takes illegal actions, which the env carries out as the cloud.
        return self.value(observations) + advantages.where(ratings > ILLEGAL_RATING, -1e-4)


class SharedRowQPolicy(DQNPolicy):
    """The same network for DQN: a rating is the advantage over the cloud."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._layers = _settle(kwargs)
        kwargs["net_arch"] = list(self._layers[0])
        super().__init__(*args, **kwargs)

    @property
    def rows(self) -> Any:
        return self.q_net.q_net.rows

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        layout = InputLayout.of_spaces(self.observation_space, self.action_space)
        network.q_net = _Duelling(layout, *self._layers).to(self.device)  # type: ignore[assignment]
        return network
