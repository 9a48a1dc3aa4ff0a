"""The shared-row network for learning: the torch twin of `Scorer`, and a critic."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from sdaeto_agents.learned.scorer import INPUT_CENTRE, INPUT_GAIN, NUM_PHASES, Scorer, layer_widths
from sdaeto_env.kernel.layout import ITEM, ITEM_SIZE, ROW, ROW_SIZE, ROWS_START

ILLEGAL_RATING = -1e8


def target_rows(observations: Tensor) -> Tensor:
    """The rows of a batch, by [observation, action, entry]."""
    return observations[:, ROWS_START:].reshape(len(observations), -1, ROW_SIZE)


def _perceptron(widths: list[int]) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


class RowNetwork(nn.Module):
    """Rates every action. Only legal rows are computed, which is most of its speed."""

    def __init__(self, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.hidden = tuple(hidden)
        self.phases = nn.ModuleList(_perceptron(layer_widths(hidden)) for _ in range(NUM_PHASES))

    def forward(self, observations: Tensor) -> Tensor:
        rows = target_rows(observations)
        legal = rows[:, :, ROW.legal] > 0
        ratings = observations.new_full(legal.shape, ILLEGAL_RATING)
        for phase, network in enumerate(self.phases):
            in_phase = observations[:, ITEM.offloading, None] == phase
            env, action = (legal & in_phase).nonzero(as_tuple=True)
            inputs = torch.cat([observations[:, :ITEM_SIZE][env], rows[env, action]], dim=1)
            rated = network(inputs.sub_(INPUT_CENTRE).mul_(INPUT_GAIN)).squeeze(1)
            ratings = ratings.index_put((env, action), rated)
        return ratings

    def to_scorer(self) -> Scorer:
        """A copy for playing and storing."""
        weights = [
            torch.cat([values.t().flatten() for values in network.parameters()])
            for network in self.phases
        ]
        return Scorer(self.hidden, torch.stack(weights).detach().cpu().numpy().astype(np.float32))

    @torch.no_grad()
    def load_scorer(self, scorer: Scorer) -> None:
        """Take over a scorer's weights."""
        for network, weights in zip(self.phases, torch.tensor(scorer.weights), strict=True):
            parameters = list(network.parameters())
            pieces = weights.split([values.numel() for values in parameters])
            for values, piece in zip(parameters, pieces, strict=True):
                values.copy_(piece.reshape(values.t().shape).t())


class StateNetwork(nn.Module):
    """Describes a state for the critic, from the item and the mean awake and legal rows."""

    width = 64

    def __init__(self) -> None:
        super().__init__()
        self.layers = _perceptron([ROWS_START + 2 * ROW_SIZE, self.width, self.width])

    def forward(self, observations: Tensor) -> Tensor:
        rows = target_rows(observations)
        chosen = rows[:, :, [ROW.awake, ROW.legal]].transpose(1, 2)
        means = chosen @ rows / chosen.sum(dim=2, keepdim=True).clamp(min=1)
        inputs = torch.cat([observations[:, :ROWS_START], means.flatten(1)], dim=1)
        return torch.relu(self.layers((inputs - INPUT_CENTRE) * INPUT_GAIN))
