"""Networks as users would write them."""

import torch
from torch import nn


class Attention(nn.Module):
    def __init__(self, item_size, row_size):
        super().__init__()
        self.embed = nn.Linear(item_size + row_size, 16)
        self.attend = nn.MultiheadAttention(16, 2, dropout=0.5, batch_first=True)
        self.norm, self.rate = nn.BatchNorm1d(16), nn.Linear(16, 1)

    def forward(self, item, rows):
        both = torch.cat([item[:, None].expand(-1, rows.shape[1], -1), rows], dim=2)
        values = self.embed(both).relu()
        values = values + self.attend(values, values, values, need_weights=False)[0]
        return self.rate(self.norm(values.transpose(1, 2)).transpose(1, 2)).squeeze(2)


class Plain(nn.Module):
    def __init__(self, item_size, row_size):
        super().__init__()
        self.rate = nn.Linear(row_size, 1)

    def forward(self, item, rows):
        return self.rate(rows).squeeze(2)


class Unsqueezed(Plain):
    def forward(self, item, rows):
        return self.rate(rows)


class ForOneSize(Plain):
    def forward(self, item, rows):
        return self.rate(rows).view(len(rows), 3)


class GivesNan(Plain):
    def forward(self, item, rows):
        return super().forward(item, rows) / rows[:, :, 1] * rows[:, :, 1]


class Detached(Plain):
    def forward(self, item, rows):
        return super().forward(item, rows).detach()


class TakesNoSizes(Plain):
    def __init__(self):
        super().__init__(1, 1)
