"""The shared-row network for learning: the torch twin of `Scorer`, and a critic."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from sdaeto_agents.networks.compiled.choice import INPUT_CENTRE, INPUT_GAIN
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, layer_widths
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION, IS_SUBTASK, LEGAL, PLAIN, InputLayout
from sdaeto_env import InputError
from sdaeto_env.internal import DEVICE_ROW, ROW, Array, count_actions

ILLEGAL_RATING = -1e8
CRITIC_HIDDEN = (64, 64)


def _take(observations: Tensor, table: Array) -> Tensor:
    """The entries of a batch that a table lists, in the table's shape."""
    places, shape = table.ravel().astype(np.int64), (len(observations), *table.shape)
    if (np.diff(places) == 1).all():  # a slice copies nothing
        return observations[:, places[0] : places[-1] + 1].reshape(shape)
    index = torch.as_tensor(places, device=observations.device)
    return observations.index_select(1, index).reshape(shape)


def flat_weights(layers: nn.Module) -> Array:
    """Each layer's [input, output] matrix and then its bias, as they are played and stored."""
    return (
        torch.cat([values.t().flatten() for values in layers.parameters()]).detach().cpu().numpy()
    )


def relu_layers(widths: list[int]) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


class RowNetwork(nn.Module):
    """Rates every action. Only legal rows are computed, which is most of its speed."""

    def __init__(self, hidden: tuple[int, ...], layout: InputLayout = PLAIN) -> None:
        super().__init__()
        self.hidden, self.layout = tuple(hidden), layout
        widths = layer_widths(hidden, layout)
        self.phases = nn.ModuleList(relu_layers(widths) for _ in range(NUM_PHASES))

    def forward(self, observations: Tensor) -> Tensor:
        count = self.layout.count_actions(observations.shape[1])
        if not self.layout.is_intact(observations, count):
            raise InputError(f"The shared-row network {CHANGED_OBSERVATION}")
        tables = self.layout.tables(count)
        item, rows = _take(observations, tables.item), _take(observations, tables.rows)
        legal = rows[:, :, LEGAL] > 0
        ratings = observations.new_full(legal.shape, ILLEGAL_RATING)
        for phase, network in enumerate(self.phases):
            in_phase = observations[:, IS_SUBTASK, None] == phase
            env, action = (legal & in_phase).nonzero(as_tuple=True)
            inputs = torch.cat([item[env], rows[env, action]], dim=1)
            rated = network(inputs.sub_(INPUT_CENTRE).mul_(INPUT_GAIN)).squeeze(1)
            ratings = ratings.index_put((env, action), rated)
        return ratings

    def to_scorer(self) -> Scorer:
        """A copy for playing and storing."""
        stacked = np.array([flat_weights(network) for network in self.phases], np.float32)
        return Scorer(self.hidden, stacked, self.layout)

    @torch.no_grad()
    def load_scorer(self, scorer: Scorer) -> None:
        """Take over a scorer's weights."""
        for network, weights in zip(self.phases, torch.tensor(scorer.weights), strict=True):
            parameters = list(network.parameters())
            pieces = weights.split([values.numel() for values in parameters])
            for values, piece in zip(parameters, pieces, strict=True):
                values.copy_(piece.reshape(values.t().shape).t())


class StateNetwork(nn.Module):
    """A state for the critic: the item, and the means of the legal and the awake or late rows."""

    def __init__(self, layout: InputLayout, hidden: tuple[int, ...] = CRITIC_HIDDEN) -> None:
        super().__init__()
        context = layout.tables(count_actions(0)).context
        widths = [len(context) + 2 * layout.row_width, *hidden]
        self.layout, self.width, self.layers = layout, widths[-1], relu_layers(widths)

    def forward(self, observations: Tensor) -> Tensor:
        tables = self.layout.tables(self.layout.count_actions(observations.shape[1]))
        rows = _take(observations, tables.rows)
        chosen = rows[
            :, :, [DEVICE_ROW.late if self.layout.devices else ROW.awake, LEGAL]
        ].transpose(1, 2)
        means = chosen @ rows / chosen.sum(dim=2, keepdim=True).clamp(min=1)
        inputs = torch.cat([_take(observations, tables.context), means.flatten(1)], dim=1)
        return torch.relu(self.layers((inputs - INPUT_CENTRE) * INPUT_GAIN))
