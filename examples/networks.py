"""Two networks in which the targets see each other, to train with group-ppo or to copy.

sdaeto train --network examples/networks.py:Attention --out runs/attention
sdaeto compare --network examples/networks.py:Attention --policies lru,runs/attention
"""

import torch
from torch import nn

LEGAL = 0  # the first entry of a row


def centred(entries):
    """All entries lie between 0 and 1, and torch's initial weights suit values around 0."""
    return 3 * (entries - 0.3)


class Attention(nn.Module):
    """Each target attends to the legal ones."""

    def __init__(self, item_size, row_size, width=24):
        super().__init__()
        self.of_item, self.of_row = nn.Linear(item_size, width), nn.Linear(row_size, width)
        self.query_key_value = nn.Linear(width, 3 * 8)
        self.rate = nn.Sequential(nn.Linear(width + 8, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, item, rows):
        targets = (self.of_item(centred(item))[:, None] + self.of_row(centred(rows))).relu()
        query, key, value = self.query_key_value(targets)[:, None].chunk(3, dim=3)
        legal = rows[:, None, None, :, LEGAL] > 0
        seen = nn.functional.scaled_dot_product_attention(query, key, value, attn_mask=legal)
        return self.rate(torch.cat([targets, seen[:, 0]], dim=2)).squeeze(2)


class Pooled(nn.Module):
    """Each legal target sees the mean of all legal ones. Skipping the other rows makes it quick."""

    def __init__(self, item_size, row_size, width=32):
        super().__init__()
        self.of_item, self.of_row = nn.Linear(item_size, width), nn.Linear(row_size, width)
        self.of_own, self.of_mean = nn.Linear(width, width), nn.Linear(width, width)
        self.rate = nn.Linear(width, 1)

    def forward(self, item, rows):
        legal = rows[:, :, LEGAL]
        env, action = legal.nonzero(as_tuple=True)
        own = (self.of_item(centred(item))[env] + self.of_row(centred(rows[env, action]))).relu()
        mean = own.new_zeros(len(rows), own.shape[1]).index_add(0, env, own) / legal.sum(1, True)
        rated = self.rate((self.of_own(own) + self.of_mean(mean)[env]).relu()).squeeze(1)
        return rated.new_zeros(legal.shape).index_put((env, action), rated)
