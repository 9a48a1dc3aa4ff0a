"""The shared-row network as Stable-Baselines3 policies."""

from typing import Any

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from sdaeto_agents.learned.network import ILLEGAL_RATING, RowNetwork, StateNetwork

DEFAULT_HIDDEN = (32, 32)


class _ActorAndCritic(nn.Module):
    def __init__(self, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.rows, self.state = RowNetwork(hidden), StateNetwork()
        self.latent_dim_pi, self.latent_dim_vf = 1, StateNetwork.width

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.rows(observations), self.state(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.rows(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.state(observations)


class SharedRowPolicy(MaskableActorCriticPolicy):
    """A policy for MaskablePPO, PPO and A2C. `net_arch` lists the actor's hidden layers.

    It reads the mask from the observation, so it never takes an illegal action.
    """

    def __init__(self, *args: Any, use_sde: bool = False, **kwargs: Any) -> None:
        kwargs["net_arch"] = list(kwargs.get("net_arch", DEFAULT_HIDDEN))
        kwargs["ortho_init"] = False
        super().__init__(*args, **kwargs)

    @property
    def rows(self) -> Any:
        return self.mlp_extractor.rows

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _ActorAndCritic(tuple(self.net_arch))  # type: ignore[assignment,arg-type]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the ratings are the logits already
        options = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _Duelling(nn.Module):
    def __init__(self, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.rows = RowNetwork(hidden)
        self.value = nn.Sequential(StateNetwork(), nn.Linear(StateNetwork.width, 1))

    def forward(self, observations: Tensor) -> Tensor:
        ratings = self.rows(observations)
        advantages = ratings - ratings[:, -1:]
        # Exploration takes illegal actions, which the env carries out as the cloud.
        return self.value(observations) + advantages.where(ratings > ILLEGAL_RATING, -1e-4)


class SharedRowQPolicy(DQNPolicy):
    """The same network for DQN: a rating is the advantage over the cloud."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("net_arch", list(DEFAULT_HIDDEN))
        super().__init__(*args, **kwargs)

    @property
    def rows(self) -> Any:
        return self.q_net.q_net.rows

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = _Duelling(tuple(self.net_arch)).to(self.device)  # type: ignore[assignment]
        return network
