"""The adaptive estimate of popularity, on which the claims of the v1 observation rest.

The env's own estimate has one length of memory. That is too short for a steady service, and too
long for one whose trend has ended. A second estimate remembers for longer, and forgets when it is
surprised. That fails where services come and go all the time, so the two compete. Each has a
weight in proportion to the probability that it gave to the requests of the earlier epochs.

The second estimate keeps two sums for each service: c of its own requests, and t of all requests.
Both are 0 for a newcomer. After an epoch with r requests where it expected e, the surprise is
z = 2 (sqrt(r + 3/8) - sqrt(e + 3/8)). Both sums are multiplied by 0.9 / (1 + (z / h)^8), and the
epoch's requests are added. Here h is 2 for a rise and 3 for a fall.

With n services it is (c + p) / (t + n p), normalised. The prior p is half of (the services with
0 < c <= 1, plus 5) / (the services with c = 0, plus 5), and at most 1.
"""

import numpy as np

from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array

MEMORY = 0.9
# The surprise, in standard deviations, at which half of the memory is dropped.
RISE, FALL = 2.0, 3.0
_SHARPNESS = 8
_DOUBT = 5  # in services; keeps the prior sensible where few are rare or silent


@compiled
def adapt_estimate(counts: Array, is_new: Array, ranks: Array, observed: Array) -> Array:
    """The second estimate mixed with `observed[epoch, rank]`, by how well each has predicted.

    The other tables are by [row, place], as in `estimate.py`.
    """
    second, log_odds = _forgetful_estimate(counts, is_new, ranks), 0.0
    mixed = observed.copy()
    for epoch in range(len(ranks)):
        weight = 0.5 + 0.5 * np.tanh(log_odds / 2)
        for place in range(ranks.shape[1]):
            first = observed[epoch, ranks[epoch, place]]
            mixed[epoch, ranks[epoch, place]] += weight * (second[epoch, place] - first)
            if counts[epoch + 1, place]:
                log_odds += counts[epoch + 1, place] * np.log(second[epoch, place] / first)
    return mixed


@compiled
def _forgetful_estimate(counts: Array, is_new: Array, ranks: Array) -> Array:
    """By [epoch, place]."""
    epochs, count = ranks.shape
    estimate = np.empty((epochs, count))
    own, of_all, share = np.zeros(count), np.zeros(count), np.full(count, 1 / count)
    for epoch in range(epochs):  # its row is the one after this
        tasks, rare, silent, total = 0, 0, 0, 0.0
        for place in range(count):
            tasks += counts[epoch, place]
        for place in range(count):
            # Anscombe's transform gives a count a standard deviation of about 1.
            requests, expected = counts[epoch, place], share[place] * tasks
            surprise = 2 * (np.sqrt(requests + 0.375) - np.sqrt(expected + 0.375))
            kept = MEMORY / (1 + (surprise / (RISE if surprise > 0 else FALL)) ** _SHARPNESS)
            stayed = not is_new[epoch + 1, place]
            own[place] = kept * own[place] + requests if stayed else 0.0
            of_all[place] = kept * of_all[place] + tasks if stayed else 0.0
            if own[place] == 0:
                silent += 1
            elif own[place] <= 1:
                rare += 1
        # After Good and Turing: if few services were seen once, the silent ones get few requests.
        prior = min(0.5 * (rare + _DOUBT) / (silent + _DOUBT), 1.0)
        for place in range(count):
            share[place] = (own[place] + prior) / (of_all[place] + prior * count)
            total += share[place]
        for place in range(count):
            share[place] /= total
            estimate[epoch, place] = share[place]
    return estimate
