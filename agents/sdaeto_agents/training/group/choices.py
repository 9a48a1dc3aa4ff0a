"""Drawing the plays' actions from their ratings."""

import math

import numpy as np

from sdaeto_env.internal import Array, compiled_lean, uniform

# The gradient of a choice that had the chance p is in proportion to 1 - p. So such a choice is
# learned from with the chance (1 - p) times this, and counts all the more if it is.
KEPT_PER_DOUBT = 2.5


@compiled_lean
def draw_actions(
    ratings: Array,
    usable: Array,
    keys: Array,
    moments: Array,
    actions: Array,
    log_chances: Array,
    weights: Array,
) -> bool:
    """Fill the last three arrays. A weight of 0 means that the choice is not learned from.

    Plays with the same key and moment get the same luck. False if a rating is not finite.
    """
    count = ratings.shape[1]
    for play in range(len(ratings)):
        first, top, best, total = moments[play] * (count + 1), -np.inf, -np.inf, 0.0
        for action in range(count):
            if usable[play, action]:
                rating = ratings[play, action]
                if not abs(rating) < np.inf:
                    return False
                # The highest rating after Gumbel noise is a draw from the softmax.
                noisy = rating - math.log(-math.log(uniform(keys[play], first + action) + 1e-300))
                if noisy > best:
                    best, actions[play] = noisy, action
                top = max(top, rating)
        for action in range(count):
            if usable[play, action]:
                total += math.exp(ratings[play, action] - top)
        log_chances[play] = ratings[play, actions[play]] - top - math.log(total)
        kept = min(KEPT_PER_DOUBT * (1 - math.exp(log_chances[play])), 1.0)
        weights[play] = 1 / kept if uniform(keys[play], first + count) < kept else 0.0
    return True
